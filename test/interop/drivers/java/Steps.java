import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.List;

/** The contract that driver.ts describes. */
interface Steps {
    List<String> run(List<String> words) throws Exception;

    static void serve(Steps steps) throws Exception {
        // The clients' own threads would keep a failed driver alive.
        Thread.setDefaultUncaughtExceptionHandler((thread, error) -> {
            error.printStackTrace();
            Runtime.getRuntime().halt(1);
        });
        var lines = new BufferedReader(new InputStreamReader(System.in));
        for (String line = lines.readLine(); line != null; line = lines.readLine()) {
            System.out.println(String.join(" ", steps.run(List.of(line.split(" ")))));
        }
        System.exit(0);
    }
}
