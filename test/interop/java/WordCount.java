import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.CloseOptions;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Grouped;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.kstream.Produced;

/**
 * Sends standard input to the topic "lines", counts its words into "counts" with Kafka Streams, and prints what a
 * read_committed consumer finds there. When the input ends, it stops Streams and reads "counts" to the end.
 * Arguments: bootstrap address, state directory.
 */
public class WordCount {
    private static volatile boolean stopped;

    public static void main(String[] args) throws Exception {
        Thread.setDefaultUncaughtExceptionHandler((thread, error) -> fail(error));
        Map<String, Object> connection = Map.of("bootstrap.servers", args[0]);
        KafkaStreams streams = countWords(args[0], args[1]);
        streams.setUncaughtExceptionHandler(error -> {
            fail(error);
            return null;
        });
        streams.start();
        Thread reader = new Thread(() -> printCounts(args[0]));
        reader.start();

        var input = new BufferedReader(new InputStreamReader(System.in, UTF_8));
        var producer = new KafkaProducer<>(connection, Serdes.String().serializer(), Serdes.String().serializer());
        int sent = 0;
        for (String line = input.readLine(); line != null; line = input.readLine()) {
            producer.send(new ProducerRecord<>("lines", String.valueOf(sent++), line), (metadata, error) -> {
                if (error != null) fail(error);
            });
        }
        producer.close();
        streams.close(CloseOptions.groupMembershipOperation(CloseOptions.GroupMembershipOperation.LEAVE_GROUP));
        stopped = true;
        reader.join();
    }

    private static KafkaStreams countWords(String bootstrap, String stateDirectory) {
        var builder = new StreamsBuilder();
        builder.stream("lines", Consumed.with(Serdes.String(), Serdes.String()))
            .flatMapValues(line -> List.of(line.split(" ")))
            .groupBy((key, word) -> word, Grouped.with("words", Serdes.String(), Serdes.String()))
            .count(Materialized.as("totals"))
            .toStream()
            .to("counts", Produced.with(Serdes.String(), Serdes.Long()));

        var config = new Properties();
        config.put("application.id", "wordcount");
        config.put("bootstrap.servers", bootstrap);
        config.put("state.dir", stateDirectory);
        config.put("processing.guarantee", "exactly_once_v2");
        // By default, purging waits for half a minute and compaction for a week.
        config.put("repartition.purge.interval.ms", "200");
        config.put("topic.segment.ms", "500");
        config.put("topic.min.cleanable.dirty.ratio", "0.01");
        return new KafkaStreams(builder.build(), config);
    }

    private static void printCounts(String bootstrap) {
        Map<String, Object> config = Map.of(
            "bootstrap.servers", bootstrap,
            "isolation.level", "read_committed",
            "auto.offset.reset", "none");
        try (var consumer = new KafkaConsumer<>(config, Serdes.String().deserializer(), Serdes.Long().deserializer())) {
            var partitions = consumer.partitionsFor("counts").stream()
                .map(info -> new TopicPartition(info.topic(), info.partition()))
                .toList();
            consumer.assign(partitions);
            consumer.seekToBeginning(partitions);
            while (!stopped || !isAtEnd(consumer)) {
                for (var record : consumer.poll(Duration.ofMillis(100))) {
                    System.out.println(record.key() + " " + record.value());
                }
            }
        }
    }

    private static boolean isAtEnd(KafkaConsumer<?, ?> consumer) {
        return consumer.endOffsets(consumer.assignment()).entrySet().stream()
            .allMatch(end -> consumer.position(end.getKey()) >= end.getValue());
    }

    private static void fail(Throwable error) {
        error.printStackTrace();
        Runtime.getRuntime().halt(1);
    }
}
