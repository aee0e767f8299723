import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.BufferedReader;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.lang.reflect.InvocationTargetException;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import org.apache.kafka.common.utils.internals.Exit;

/**
 * Calls the main methods of Kafka's tools one after another, because a JVM for each would cost seconds. A line of JSON
 * on standard input is a Call, and is answered by a Result on standard output.
 */
public class ToolHost {
    public record Call(String className, String[] args, String input) {}

    public record Result(int exitCode, String stdout, String stderr) {}

    /** Unwinds a tool that asked to exit. */
    private static class Exited extends Error {}

    private final ByteArrayOutputStream stdout = new ByteArrayOutputStream();
    private final ByteArrayOutputStream stderr = new ByteArrayOutputStream();
    private final List<Runnable> shutdownHooks = new CopyOnWriteArrayList<>();
    private Result result;

    public static void main(String[] args) throws Exception {
        var json = new ObjectMapper();
        var calls = new BufferedReader(new InputStreamReader(System.in, UTF_8));
        var results = new PrintStream(System.out, true, UTF_8);
        // Tools run on another thread, so that this one sees its parent go even while a tool waits.
        ExecutorService runner = Executors.newSingleThreadExecutor();
        for (String line = calls.readLine(); line != null; line = calls.readLine()) {
            Call call = json.readValue(line, Call.class);
            runner.execute(() -> results.println(json.valueToTree(new ToolHost().run(call))));
        }
        Runtime.getRuntime().halt(0);
    }

    private Result run(Call call) {
        System.setIn(new ByteArrayInputStream(call.input().getBytes(UTF_8)));
        System.setOut(new PrintStream(stdout, true, UTF_8));
        System.setErr(new PrintStream(stderr, true, UTF_8));
        Exit.setShutdownHookAdder((name, hook) -> shutdownHooks.add(hook));
        Exit.setExitProcedure((code, message) -> {
            finish(code);
            throw new Exited();
        });
        try {
            Class.forName(call.className()).getMethod("main", String[].class).invoke(null, (Object) call.args());
            return finish(0);
        } catch (InvocationTargetException error) {
            error.getCause().printStackTrace();
            return finish(1);
        } catch (ReflectiveOperationException error) {
            error.printStackTrace();
            return finish(127);
        }
    }

    /** Only the first call counts: a real process would have done nothing after it. */
    private Result finish(int exitCode) {
        if (result == null) {
            shutdownHooks.forEach(Runnable::run);
            result = new Result(exitCode, stdout.toString(UTF_8), stderr.toString(UTF_8));
        }
        return result;
    }
}
