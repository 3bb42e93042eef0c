package io.github.bucklerauth;

import java.util.Iterator;
import java.util.List;
import java.util.Objects;
import okhttp3.Interceptor;
import okhttp3.OkHttpClient;
import org.jetbrains.annotations.NotNull;
import org.jetbrains.annotations.Nullable;

/**
 * Makes clients that sign every request with a token, by RFC 9421. It is safe for concurrent use.
 *
 * <pre>{@code
 * OkHttpClient api = new Signer(token).wrap(new OkHttpClient());
 * }</pre>
 *
 * <p>Once a redirect leaves the first request's origin, nothing more is signed. If the server answers
 * signature_expired, the client adopts the server's clock and tries once more.
 */
public final class Signer {
    private final Token token;
    private final @Nullable String shieldHeader;
    private final Clock clock;

    /** Returns a signer for that token. */
    public Signer(@NotNull Token token) {
        this(token, null, new Clock(0));
    }

    Signer(Token token, @Nullable String shieldHeader, Clock clock) {
        this.token = Objects.requireNonNull(token, "token");
        this.shieldHeader = shieldHeader;
        this.clock = clock;
    }

    /**
     * Returns a signer for Shield's scheme in the named header, which is "Authorization" unless the
     * server sets another. Whoever sees such a request can replay it, on any route.
     *
     * @throws IllegalArgumentException if the token has no secret, or the name is not a header's
     */
    public @NotNull Signer withShield(@NotNull String header) {
        if (token.getSecret() == null) {
            throw new IllegalArgumentException(
                    "buckler: Shield's scheme needs a secret; a private key signs by RFC 9421 alone");
        }
        if (!header.matches("[-!#$%&'*+.^_`|~0-9A-Za-z]+")) {
            throw new IllegalArgumentException("buckler: withShield needs a header's name, usually \"Authorization\"");
        }
        return new Signer(token, header, clock);
    }

    /**
     * Returns a copy of the client that signs, and shares its connections and threads. Wrap a client once it
     * has its other interceptors. If it signs already, this signer takes the other's place.
     */
    public @NotNull OkHttpClient wrap(@NotNull OkHttpClient client) {
        return wrap(client, new WireInterceptor(token, shieldHeader, clock), clock);
    }

    /** Returns a copy of the client that signs nothing, and sends no POST twice. */
    static OkHttpClient unsigned(OkHttpClient client, Clock clock) {
        return wrap(client, new WireInterceptor(null, null, clock), clock);
    }

    private static OkHttpClient wrap(OkHttpClient client, WireInterceptor wire, Clock clock) {
        OkHttpClient.Builder builder = client.newBuilder();
        remove(builder.interceptors(), CallInterceptor.class);
        remove(builder.networkInterceptors(), WireInterceptor.class);
        return builder.addInterceptor(new CallInterceptor(wire, clock, client)).addNetworkInterceptor(wire).build();
    }

    private static void remove(List<Interceptor> interceptors, Class<?> kind) {
        for (Iterator<Interceptor> each = interceptors.iterator(); each.hasNext(); ) {
            if (kind.isInstance(each.next())) {
                each.remove();
            }
        }
    }
}
