import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import org.apache.kafka.clients.consumer.ConsumerRebalanceListener;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.TopicPartition;

/**
 * Consumers that stay in a group between steps, and commit what they read.
 *
 * <p>Steps: `join NAME PROTOCOL TOPIC GROUP`, `leave NAME`, and three questions: `partitions NAME`, `values NAME`, and
 * `callbacks NAME`, which lists the rebalance callbacks so far.
 */
public final class Members implements Steps {
    private final Map<String, Member> members = new HashMap<>();
    private final String bootstrap;

    private Members(String bootstrap) {
        this.bootstrap = bootstrap;
    }

    public static void main(String[] args) throws Exception {
        Steps.serve(new Members(args[0]));
    }

    @Override
    public List<String> run(List<String> words) throws Exception {
        Member member = members.get(words.get(1));
        return switch (words.get(0)) {
            case "join" -> join(words.get(1), words.get(2), words.get(3), words.get(4));
            case "leave" -> member.leave();
            case "partitions" -> new ArrayList<>(member.partitions);
            case "values" -> member.values;
            case "callbacks" -> member.callbacks;
            default -> throw new IllegalArgumentException("Unknown step " + words.get(0));
        };
    }

    private List<String> join(String name, String protocol, String topic, String group) {
        Map<String, Object> config = protocol.equals("classic") ? Map.of("heartbeat.interval.ms", 100) : Map.of();
        var member = new Member(new Driver(bootstrap, protocol).consumer(group, config), topic);
        members.put(name, member);
        member.start();
        return List.of();
    }

    private static final class Member extends Thread implements ConsumerRebalanceListener {
        final Collection<String> partitions = ConcurrentHashMap.newKeySet();
        final List<String> values = new CopyOnWriteArrayList<>();
        final List<String> callbacks = new CopyOnWriteArrayList<>();
        private final KafkaConsumer<String, String> consumer;
        private final String topic;
        private volatile boolean leaving;

        Member(KafkaConsumer<String, String> consumer, String topic) {
            this.consumer = consumer;
            this.topic = topic;
        }

        @Override
        public void run() {
            try (consumer) {
                consumer.subscribe(List.of(topic), this);
                while (!leaving) {
                    var records = consumer.poll(Duration.ofMillis(50));
                    if (records.isEmpty()) continue;
                    consumer.commitSync();
                    records.forEach(record -> values.add(record.value()));
                }
            }
        }

        List<String> leave() throws InterruptedException {
            leaving = true;
            join();
            return List.of();
        }

        @Override
        public void onPartitionsAssigned(Collection<TopicPartition> assigned) {
            callbacks.add("assigned");
            assigned.forEach(each -> partitions.add(String.valueOf(each.partition())));
        }

        @Override
        public void onPartitionsRevoked(Collection<TopicPartition> revoked) {
            callbacks.add("revoked");
            revoked.forEach(each -> partitions.remove(String.valueOf(each.partition())));
        }

        @Override
        public void onPartitionsLost(Collection<TopicPartition> lost) {
            callbacks.add("lost");
            onPartitionsRevoked(lost);
        }
    }
}
