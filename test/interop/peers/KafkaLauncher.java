import java.io.IOException;
import java.io.OutputStream;
import java.util.Map;
import org.apache.kafka.clients.admin.Admin;

/** Formats the storage and runs a broker, in one JVM. Arguments: properties file, cluster id, bootstrap address. */
public class KafkaLauncher {
    public static void main(String[] args) throws Exception {
        new Thread(KafkaLauncher::endWithParent).start();
        try {
            String[] format = {"format", "--cluster-id=" + args[1], "--config", args[0]};
            if (kafka.tools.StorageTool.execute(format, System.out) != 0) Runtime.getRuntime().halt(1);
            var config = kafka.server.KafkaConfig.fromProps(org.apache.kafka.common.utils.Utils.loadProps(args[0]));
            new kafka.server.KafkaRaftServer(config, org.apache.kafka.common.utils.Time.SYSTEM).startup();
            // The port opens a moment before the broker lists itself in its own metadata.
            try (Admin admin = Admin.create(Map.<String, Object>of("bootstrap.servers", args[2]))) {
                while (admin.describeCluster().nodes().get().isEmpty()) Thread.sleep(20);
            }
            System.out.println("Kafka is serving");
        } catch (Throwable error) {
            error.printStackTrace();
            Runtime.getRuntime().halt(1);
        }
    }

    /** Standard input closes when the parent dies, even by SIGKILL. */
    private static void endWithParent() {
        try {
            System.in.transferTo(OutputStream.nullOutputStream());
        } catch (IOException error) {
            error.printStackTrace();
        }
        Runtime.getRuntime().halt(0);
    }
}
