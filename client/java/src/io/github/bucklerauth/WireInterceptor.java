package io.github.bucklerauth;

import java.io.IOException;
import java.net.ProtocolException;
import java.security.GeneralSecurityException;
import java.security.SecureRandom;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import okhttp3.Call;
import okhttp3.Interceptor;
import okhttp3.Request;
import okhttp3.Response;
import okio.ByteString;
import org.jetbrains.annotations.Nullable;

/**
 * The network interceptor, which signs. Only here has a request its final Host and Content-Type, and only
 * here are OkHttp's own retries and redirects seen. What it adds is not copied to the next hop.
 */
final class WireInterceptor implements Interceptor {
    private static final SecureRandom RANDOM = new SecureRandom();

    /** The calls under way. A request's tag would not survive every interceptor. */
    final Map<Call, Attempts> calls = new ConcurrentHashMap<>();

    /** Null for the account calls that are not signed, which must not be sent twice either. */
    private final @Nullable Token token;
    private final @Nullable String shieldHeader;
    private final Clock clock;

    WireInterceptor(@Nullable Token token, @Nullable String shieldHeader, Clock clock) {
        this.token = token;
        this.shieldHeader = shieldHeader;
        this.clock = clock;
    }

    @Override
    public Response intercept(Chain chain) throws IOException {
        Attempts attempts = calls.get(chain.call());
        if (attempts == null) {
            throw new ProtocolException(
                    "buckler: the client has lost one of the two interceptors that Signer.wrap added");
        }
        Request request = sign(chain.request(), attempts);
        Response response;
        try {
            response = chain.proceed(request);
        } catch (IOException e) {
            attempts.failures++;
            // A body that Body has found changed does not match its signature, so the server refuses it.
            boolean badBody = e instanceof ProtocolException && String.valueOf(e.getMessage()).startsWith("buckler:");
            if (Attempts.mayChange(request) && !badBody) {
                attempts.unanswered = e;
            }
            throw e;
        }
        String location = response.isRedirect() ? response.header("Location") : null;
        if (location != null) {
            boolean seeOther = response.code() == 302 || response.code() == 303;
            attempts.changed |= seeOther && Attempts.mayChange(request);
            attempts.redirected = true;
            attempts.unanswered = null;
            attempts.visit(request.url().resolve(location));
        }
        // A cached redirect would be followed unseen, and the cache would write Shield's header to disk.
        if (location != null || (shieldHeader != null && !attempts.leftOrigin)) {
            return response.newBuilder().header("Cache-Control", "no-store").build();
        }
        // OkHttp sends a request again at once if a 503 says to wait 0 seconds.
        if (token == null && response.code() == 503 && response.header("Retry-After", "").matches("0+")) {
            return response.newBuilder().removeHeader("Retry-After").build();
        }
        return response;
    }

    /** Returns the request for the call's next attempt. */
    Request sign(Request request, Attempts attempts) throws IOException {
        // OkHttp silently resends even a POST whose connection broke. Under the same nonce it passes at most once.
        boolean mustPassOnce = attempts.unanswered != null && !Attempts.isRepeatable(request);
        SignatureBase last = attempts.signed;
        if (mustPassOnce && last == null) {
            // OkHttp gives up on this type.
            throw new ProtocolException("buckler: a request with no nonce is not sent twice");
        }
        attempts.signed = null;
        attempts.visit(request.url());
        if (attempts.leftOrigin || token == null) {
            return request;
        }
        request = Body.digest(request); // an interceptor may have replaced the body
        try {
            if (shieldHeader != null) {
                return request.newBuilder().header(shieldHeader, ShieldHash.header(token, request.body())).build();
            }
            if (!mustPassOnce) {
                attempts.started = System.currentTimeMillis();
                attempts.signedAt = clock.millisAt(attempts.origin);
            }
            String nonce = mustPassOnce ? last.nonce : newNonce();
            attempts.signed = new SignatureBase(request, token, attempts.signedAt / 1000, nonce);
            return attempts.signed.sign();
        } catch (GeneralSecurityException | RuntimeException e) {
            // The Keystore throws unchecked exceptions too, which would end an app. OkHttp does not retry this type.
            ProtocolException failure = new ProtocolException("buckler: signing failed: " + e);
            failure.initCause(e);
            throw failure;
        }
    }

    private static String newNonce() {
        byte[] nonce = new byte[16];
        RANDOM.nextBytes(nonce);
        return ByteString.of(nonce).hex();
    }
}
