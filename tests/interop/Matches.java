import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.Base64;
import java.util.regex.Pattern;
import java.util.regex.PatternSyntaxException;

/** Reads a pattern and a text from each line, in base64, and prints true, false or invalid. */
public class Matches {
    public static void main(String[] arguments) {
        new BufferedReader(new InputStreamReader(System.in)).lines().forEach(line -> {
            String[] parts = line.split(" ", -1);
            try {
                System.out.println(Pattern.matches(decode(parts[0]), decode(parts[1])));
            } catch (PatternSyntaxException invalid) {
                System.out.println("invalid");
            }
        });
    }

    private static String decode(String base64) {
        return new String(Base64.getDecoder().decode(base64), StandardCharsets.UTF_8);
    }
}
