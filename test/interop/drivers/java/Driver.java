import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.consumer.OffsetAndMetadata;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.StringDeserializer;
import org.apache.kafka.common.serialization.StringSerializer;

public record Driver(String bootstrap, String protocol) implements Steps {
    public static void main(String[] args) throws Exception {
        Steps.serve(new Driver(args[0], args[1]));
    }

    @Override
    public List<String> run(List<String> words) throws Exception {
        String topic = words.get(1);
        return switch (words.get(0)) {
            case "produce" -> produce(topic, words.get(2), words.subList(3, words.size()));
            case "consume" -> consume(topic, words.get(2), Integer.parseInt(words.get(3)));
            case "copy" -> copy(topic, words.get(2), Integer.parseInt(words.get(3)), words.get(4), words.get(5));
            default -> throw new IllegalArgumentException("Unknown step " + words.get(0));
        };
    }

    KafkaConsumer<String, String> consumer(String group, Map<String, Object> extra) {
        var config = new HashMap<>(extra);
        config.put("bootstrap.servers", bootstrap);
        config.put("group.id", group);
        config.put("group.protocol", protocol);
        config.put("auto.offset.reset", "earliest");
        config.put("enable.auto.commit", false);
        config.put("isolation.level", "read_committed");
        return new KafkaConsumer<>(config, new StringDeserializer(), new StringDeserializer());
    }

    private KafkaProducer<String, String> producer(String setting, String value) {
        Map<String, Object> config = Map.of("bootstrap.servers", bootstrap, setting, value);
        return new KafkaProducer<>(config, new StringSerializer(), new StringSerializer());
    }

    private static void send(KafkaProducer<String, String> producer, String topic, List<String> values)
            throws Exception {
        var results = values.stream().map(value -> producer.send(new ProducerRecord<>(topic, value))).toList();
        for (var result : results) result.get();
    }

    private static List<String> read(KafkaConsumer<String, String> consumer, String topic, int count) {
        consumer.subscribe(List.of(topic));
        var values = new ArrayList<String>();
        while (values.size() < count) {
            consumer.poll(Duration.ofMillis(100)).forEach(record -> values.add(record.value()));
        }
        return values;
    }

    private List<String> produce(String topic, String codec, List<String> values) throws Exception {
        try (var producer = producer("compression.type", codec)) {
            send(producer, topic, values);
            return List.of();
        }
    }

    private List<String> consume(String topic, String group, int count) {
        try (var consumer = consumer(group, Map.of())) {
            var values = read(consumer, topic, count);
            consumer.commitSync();
            return values;
        }
    }

    private List<String> copy(String topic, String group, int count, String target, String outcome) throws Exception {
        try (var producer = producer("transactional.id", group); var consumer = consumer(group, Map.of())) {
            producer.initTransactions();
            var values = read(consumer, topic, count);
            producer.beginTransaction();
            send(producer, target, values);
            var partition = new TopicPartition(topic, 0);
            var offsets = Map.of(partition, new OffsetAndMetadata(consumer.position(partition)));
            producer.sendOffsetsToTransaction(offsets, consumer.groupMetadata());
            if (outcome.equals("commit")) producer.commitTransaction();
            else producer.abortTransaction();
            return values;
        }
    }
}
