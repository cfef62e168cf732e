import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.springframework.boot.Banner;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.WebApplicationType;
import org.springframework.boot.context.event.ApplicationEnvironmentPreparedEvent;
import org.springframework.boot.context.properties.bind.Bindable;
import org.springframework.boot.context.properties.bind.Binder;
import org.springframework.boot.env.OriginTrackedMapPropertySource;
import org.springframework.context.ApplicationListener;
import org.springframework.core.Ordered;
import org.springframework.core.env.ConfigurableEnvironment;
import org.springframework.core.env.MapPropertySource;
import org.springframework.core.env.SystemEnvironmentPropertySource;

/**
 * Starts an empty Spring Boot application for each line of JSON on standard input, on the files
 * that are in the working directory by then, and answers with a line that has its settings.
 */
public class Oracle {
    /** A launch, and the type to bind each key to. */
    public record Question(
            Map<String, Object> variables,
            Map<String, Object> properties,
            List<String> arguments,
            List<List<String>> bindings) {}

    /** A JVM cannot change its environment, so this stands in for it before Spring reads it. */
    record Surroundings(Question question)
            implements ApplicationListener<ApplicationEnvironmentPreparedEvent>, Ordered {
        @Override
        public void onApplicationEvent(ApplicationEnvironmentPreparedEvent event) {
            var sources = event.getEnvironment().getPropertySources();
            var properties = new HashMap<>(event.getEnvironment().getSystemProperties());
            properties.putAll(question.properties());
            sources.replace("systemProperties", new MapPropertySource("systemProperties", properties));
            sources.replace(
                    "systemEnvironment",
                    new SystemEnvironmentPropertySource("systemEnvironment", question.variables()));
        }

        @Override
        public int getOrder() {
            return Ordered.HIGHEST_PRECEDENCE;
        }
    }

    /** The application, which has no beans. */
    public static class Empty {}

    private static final Map<String, Bindable<?>> TYPES = Map.of(
            "text", Bindable.of(String.class),
            "list", Bindable.listOf(String.class),
            "switch", Bindable.of(Boolean.class),
            "integer", Bindable.of(Long.class),
            "duration", Bindable.of(Duration.class));

    public static void main(String[] args) throws Exception {
        var json = new ObjectMapper();
        var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        var output = new PrintStream(System.out, true, StandardCharsets.UTF_8);
        System.setOut(System.err);
        for (String line = input.readLine(); line != null; line = input.readLine()) {
            output.println(json.writeValueAsString(answer(json.readValue(line, Question.class))));
        }
    }

    private static Map<String, Object> answer(Question question) {
        var application = new SpringApplication(Empty.class);
        application.setWebApplicationType(WebApplicationType.NONE);
        application.setBannerMode(Banner.Mode.OFF);
        application.setLogStartupInfo(false);
        application.setRegisterShutdownHook(false);
        application.addListeners(new Surroundings(question));
        try (var context = application.run(question.arguments().toArray(String[]::new))) {
            ConfigurableEnvironment environment = context.getEnvironment();
            String[] active = environment.getActiveProfiles();
            return Map.of(
                    "profiles", active.length > 0 ? active : environment.getDefaultProfiles(),
                    "documents", documents(environment),
                    "values", question.bindings().stream().map(it -> bind(environment, it)).toList());
        } catch (RuntimeException failure) {
            return Map.of("failure", failure.toString());
        }
    }

    private static Map<String, Object> bind(ConfigurableEnvironment environment, List<String> binding) {
        try {
            Object value = Binder.get(environment).bind(binding.get(0), TYPES.get(binding.get(1))).orElse(null);
            return value == null ? Map.of() : Map.of("value", value instanceof Duration time ? time.toNanos() : value);
        } catch (RuntimeException failure) {
            return Map.of("failure", failure.toString());
        }
    }

    /** The active documents of the files outside the class path, strongest first. */
    private static List<Map<String, String>> documents(ConfigurableEnvironment environment) {
        List<Map<String, String>> documents = new ArrayList<>();
        for (var source : environment.getPropertySources()) {
            if (source instanceof OriginTrackedMapPropertySource file && !file.getName().contains("class path")) {
                Map<String, String> values = new HashMap<>();
                file.getSource().forEach((key, value) -> values.put(key, value.toString()));
                documents.add(values);
            }
        }
        return documents;
    }
}
