package io.github.bucklerauth;

import java.util.Locale;
import java.util.regex.Pattern;

/** Finds where the base that was signed differs from the one that the server built. */
final class Difference {
    /** The lines whose values a server shows. Of any other it shows the name alone. */
    private static final Pattern SHOWN_LINE = Pattern.compile("\"(@|content-digest\"|content-type\")");
    /** A server cuts a key that could be a secret, and an exception must not hold one. */
    private static final Pattern KEY_ID = Pattern.compile(";keyid=\"(?:[^\"\\\\\\n]|\\\\.){0,255}+\"");

    private Difference() {}

    static String between(String signed, String built) {
        String[] ours = lines(signed);
        String[] theirs = lines(built);
        for (int i = 0; i < Math.max(ours.length, theirs.length); i++) {
            String our = i < ours.length ? ours[i] : "";
            String their = i < theirs.length ? theirs[i] : "";
            if (!shown(our).equals(shown(their))) {
                return "line " + (i + 1) + " of the signature base differs: the client signed " + quote(our)
                        + ", and the server built " + quote(their);
            }
        }
        return "the server shows the signature base that the client signed: check the key and what signs for it, "
                + "and that no proxy changes the body or a signed header";
    }

    /** Keeps a server's text from steering a terminal or forging a log's line. */
    static String quote(String text) {
        StringBuilder quoted = new StringBuilder("`");
        for (char c : text.toCharArray()) {
            if (c < ' ' || c > '~') {
                quoted.append(String.format(Locale.ROOT, "\\u%04x", (int) c));
            } else {
                quoted.append(c);
            }
        }
        return quoted.append('`').toString();
    }

    private static String[] lines(String base) {
        return KEY_ID.matcher(base).replaceAll(";keyid=\"...\"").split("\n");
    }

    private static String shown(String line) {
        return SHOWN_LINE.matcher(line).lookingAt() ? line : line.split(":", 2)[0];
    }
}
