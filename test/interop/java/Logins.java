import com.fasterxml.jackson.databind.ObjectMapper;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import javax.security.auth.callback.Callback;
import javax.security.auth.login.AppConfigurationEntry;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.common.security.auth.AuthenticateCallbackHandler;
import org.apache.kafka.common.security.oauthbearer.OAuthBearerToken;
import org.apache.kafka.common.security.oauthbearer.OAuthBearerTokenCallback;

/** Reads a JSON list of attempts, and prints for each the topics that it saw, or its error. */
public class Logins {
    public record Attempt(String bootstrap, String protocol, String mechanism, String name, String secret, String ca,
            String identity, boolean renews) {}

    /** It claims a long life, so that the client sends even an expired one. */
    public record Token(String value, Set<String> scope, long lifetimeMs, String principalName, Long startTimeMs)
            implements OAuthBearerToken {}

    public static class GivenToken implements AuthenticateCallbackHandler {
        private String value;

        public void configure(Map<String, ?> configs, String mechanism, List<AppConfigurationEntry> entries) {
            value = (String) entries.get(0).getOptions().get("password");
        }

        public void handle(Callback[] callbacks) {
            long now = System.currentTimeMillis();
            for (Callback callback : callbacks) {
                if (callback instanceof OAuthBearerTokenCallback wanted) {
                    wanted.token(new Token(value, Set.of(), now + 3_600_000, "alice", now));
                }
            }
        }

        public void close() {}
    }

    public static void main(String[] args) throws Exception {
        var json = new ObjectMapper();
        var outcomes = new ArrayList<String>();
        for (Attempt attempt : json.readValue(System.in, Attempt[].class)) {
            try (Admin admin = Admin.create(configOf(attempt))) {
                String topics = String.join(",", admin.listTopics().names().get());
                while (attempt.renews() && total(admin, "successful-reauthentication-total") < 2) {
                    if (total(admin, "failed-reauthentication-total") > 0) throw new Exception("A renewal failed");
                    Thread.sleep(100);
                    admin.listTopics().names().get();
                }
                outcomes.add(topics);
            } catch (Exception error) {
                outcomes.add("refused: " + error);
            }
        }
        System.out.println(json.writeValueAsString(outcomes));
    }

    private static double total(Admin admin, String name) {
        return admin.metrics().values().stream()
            .filter(metric -> metric.metricName().name().equals(name))
            .mapToDouble(metric -> (Double) metric.metricValue())
            .sum();
    }

    private static Map<String, Object> configOf(Attempt attempt) {
        var config = new HashMap<String, Object>();
        config.put("bootstrap.servers", attempt.bootstrap());
        config.put("security.protocol", attempt.protocol());
        config.put("request.timeout.ms", 20_000);
        config.put("default.api.timeout.ms", 20_000);
        config.put("ssl.truststore.type", "PEM");
        config.put("ssl.truststore.location", attempt.ca());
        if (attempt.identity() != null) {
            config.put("ssl.keystore.type", "PEM");
            config.put("ssl.keystore.location", attempt.identity());
        }
        if (attempt.mechanism() == null) return config;
        String module = switch (attempt.mechanism()) {
            case "PLAIN" -> "plain.PlainLoginModule";
            case "OAUTHBEARER" -> "oauthbearer.OAuthBearerLoginModule";
            default -> "scram.ScramLoginModule";
        };
        config.put("sasl.mechanism", attempt.mechanism());
        config.put("sasl.jaas.config", "org.apache.kafka.common.security.%s required username=\"%s\" password=\"%s\";"
            .formatted(module, attempt.name(), attempt.secret()));
        if (attempt.mechanism().equals("OAUTHBEARER")) config.put("sasl.login.callback.handler.class", GivenToken.class);
        return config;
    }
}
