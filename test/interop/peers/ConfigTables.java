import com.fasterxml.jackson.databind.ObjectMapper;
import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.apache.kafka.common.config.ConfigDef;
import org.apache.kafka.coordinator.group.GroupConfig;
import org.apache.kafka.server.config.AbstractKafkaConfig;
import org.apache.kafka.server.config.DynamicBrokerConfig;
import org.apache.kafka.server.config.DynamicConfig;
import org.apache.kafka.server.config.ServerTopicConfigSynonyms;
import org.apache.kafka.storage.internals.log.LogConfig;

/** Prints Kafka's topic, broker and group config definitions as JSON, for scripts/generate-configs.ts. */
public class ConfigTables {
    public static void main(String[] args) throws Exception {
        var topic = table(LogConfig.configKeys());
        ServerTopicConfigSynonyms.ALL_TOPIC_CONFIG_SYNONYMS.forEach((name, synonyms) -> topic.get(name).put(
            "synonyms",
            synonyms.stream().map(each -> synonym(each.name(), each.converter().apply("1"))).toList()));

        var broker = table(DynamicConfig.Broker.configKeys());
        broker.values().forEach(row -> row.put("dynamicOnly", true));
        broker.putAll(table(AbstractKafkaConfig.CONFIG_DEF.configKeys()));
        var modes = DynamicBrokerConfig.dynamicConfigUpdateModes();
        for (String name : DynamicConfig.Broker.names()) {
            broker.get(name).put("dynamic", modes.getOrDefault(name, "cluster-wide"));
        }

        var group = table(GroupConfig.CONFIG_DEF.configKeys());
        group.forEach((name, row) ->
            GroupConfig.brokerSynonym(name).ifPresent(other -> row.put("synonyms", List.of(synonym(other, "1")))));

        System.out.println(new ObjectMapper().writeValueAsString(Map.of("topic", topic, "broker", broker, "group", group)));
    }

    private static Map<String, Object> synonym(String name, String multiplier) {
        return Map.of("name", name, "multiplier", Long.parseLong(multiplier));
    }

    private static Map<String, Map<String, Object>> table(Map<String, ConfigDef.ConfigKey> keys) throws Exception {
        Map<String, Map<String, Object>> table = new TreeMap<>();
        for (var key : keys.values()) {
            Map<String, Object> row = new LinkedHashMap<>();
            row.put("type", key.type.name());
            row.put("default", key.hasDefault() ? ConfigDef.convertToString(key.defaultValue, key.type) : null);
            row.put("internal", key.internalConfig);
            row.put("validator", reflect(key.validator));
            table.put(key.name, row);
        }
        return table;
    }

    /** A validator's class and fields. Numbers become text, which keeps longs exact. */
    private static Object reflect(Object value) throws Exception {
        if (value instanceof Number) return value.toString();
        if (value instanceof Collection<?> items) {
            var reflected = new java.util.ArrayList<Object>();
            for (Object item : items) reflected.add(reflect(item));
            return reflected;
        }
        if (!(value instanceof ConfigDef.Validator)) return value;
        Map<String, Object> fields = new LinkedHashMap<>();
        fields.put("class", value.getClass().getName().replaceAll(".*\\.", ""));
        if (value instanceof ConfigDef.LambdaValidator) return Map.of("class", fields.get("class"), "text", value.toString());
        for (Field field : value.getClass().getDeclaredFields()) {
            if (Modifier.isStatic(field.getModifiers())) continue;
            field.setAccessible(true);
            fields.put(field.getName(), reflect(field.get(value)));
        }
        return fields;
    }
}
