package io.github.bucklerauth;

import java.io.IOException;
import java.util.Arrays;
import java.util.List;
import okhttp3.HttpUrl;
import okhttp3.Request;
import org.jetbrains.annotations.Nullable;

/** What the two interceptors know of one call, which OkHttp may send many times. */
final class Attempts {
    private static final List<String> SAFE_METHODS = Arrays.asList("GET", "HEAD", "OPTIONS", "TRACE");

    final String origin;
    /**
     * Whether the call was ever at another origin. Coming back does not help: that origin would choose what is signed.
     */
    boolean leftOrigin;
    /** What the last attempt signed, or null if that was not by RFC 9421. */
    @Nullable SignatureBase signed;
    /** When that signature was dated, in milliseconds, by the server's clock as it was known then. */
    long signedAt;
    /** The same moment by this machine's clock. */
    long started;
    /** How many attempts have failed after they may have arrived. */
    int failures;
    /** How an attempt failed that may have changed something, and that no later answer has settled. */
    @Nullable IOException unanswered;
    /** Whether a redirect has answered a change, which the server may therefore have made. */
    boolean changed;
    /** Whether any redirect was seen. */
    boolean redirected;

    Attempts(HttpUrl first) {
        origin = originOf(first);
    }

    /** Reports whether the request's method is one that may change something at the server. */
    static boolean mayChange(Request request) {
        return !SAFE_METHODS.contains(request.method());
    }

    /** Reports whether carrying the request out twice does no more than carrying it out once. */
    static boolean isRepeatable(Request request) {
        String key = request.header("Idempotency-Key");
        boolean hasKey = key != null && !key.isEmpty();
        return hasKey || !mayChange(request) || request.method().equals("PUT") || request.method().equals("DELETE");
    }

    void visit(@Nullable HttpUrl url) {
        leftOrigin |= url != null && !originOf(url).equals(origin);
    }

    private static String originOf(HttpUrl url) {
        return url.scheme() + "://" + url.host() + ":" + url.port();
    }
}
