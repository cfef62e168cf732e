import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import javax.cache.expiry.CreatedExpiryPolicy;
import javax.cache.expiry.Duration;
import org.apache.ignite.Ignition;
import org.apache.ignite.client.ClientCache;
import org.apache.ignite.client.IgniteClient;
import org.apache.ignite.configuration.ClientConfiguration;

/**
 * Runs the file "calls" through Ignite's own thin client, and writes the file "answers". The first
 * line names the cache. Files are UTF-8 whatever the locale, which arguments are not.
 */
class JavaClient {
    public static void main(String[] args) throws Exception {
        List<String> lines = Files.readAllLines(Path.of("calls"));
        List<String> answers = new ArrayList<>();
        var node = new ClientConfiguration().setAddresses(args[0]).setClusterDiscoveryEnabled(false);
        try (IgniteClient client = Ignition.startClient(node)) {
            ClientCache<String, String> cache = client.cache(lines.get(0));
            for (String line : lines.subList(1, lines.size())) {
                answers.add(String.valueOf(run(cache, line.split("\t"))));
            }
        }
        Files.write(Path.of("answers"), answers);
    }

    private static Object run(ClientCache<String, String> cache, String[] call) {
        if (call[0].equals("get")) {
            return cache.get(call[1]);
        }
        var ttl = new Duration(TimeUnit.SECONDS, Long.parseLong(call[3]));
        return cache.withExpirePolicy(new CreatedExpiryPolicy(ttl)).putIfAbsent(call[1], call[2]);
    }
}
