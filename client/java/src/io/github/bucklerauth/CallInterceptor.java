package io.github.bucklerauth;

import java.io.IOException;
import java.io.InterruptedIOException;
import java.net.ProtocolException;
import java.util.Date;
import okhttp3.Interceptor;
import okhttp3.OkHttpClient;
import okhttp3.Request;
import okhttp3.Response;

/**
 * The application interceptor. It reads the body, repeats a request where that is safe, which a network
 * interceptor may not, and reports an unknown outcome. client/moments.json has the cases.
 */
final class CallInterceptor implements Interceptor {
    private static final String EXPIRED = "signature_expired";
    private static final String REPLAYED = "signature_replayed";

    private final WireInterceptor wire;
    private final Clock clock;
    private final boolean followsRedirects;
    private final boolean retriesOnFailure;

    CallInterceptor(WireInterceptor wire, Clock clock, OkHttpClient settings) {
        this.wire = wire;
        this.clock = clock;
        followsRedirects = settings.followRedirects();
        retriesOnFailure = settings.retryOnConnectionFailure();
    }

    @Override
    public Response intercept(Chain chain) throws IOException {
        Request request = Body.digest(chain.request()); // before a connection waits for it
        Attempts attempts = new Attempts(request.url());
        wire.calls.put(chain.call(), attempts);
        try {
            return deliver(chain, request, attempts);
        } catch (RefusalException | InterruptedIOException e) {
            throw e; // programs catch a timeout by its type
        } catch (IOException e) {
            if (attempts.unanswered == null && !attempts.changed) {
                throw e;
            }
            throw RefusalException.outcomeUnknown(0, attempts.unanswered == null ? e : attempts.unanswered);
        } finally {
            wire.calls.remove(chain.call());
        }
    }

    /** Repeats a request once for a wrong clock, and once for a lost answer. */
    private Response deliver(Chain chain, Request request, Attempts attempts) throws IOException {
        boolean mayResend = true;
        boolean mayCorrectClock = true;
        while (true) {
            Response response;
            try {
                response = send(chain, request, attempts);
            } catch (IOException e) {
                if (!mayResend || !isWorthResending(chain, request, attempts, e)) {
                    throw e;
                }
                mayResend = false;
                continue;
            }
            // Only the last hop is repeated: a POST that redirected has been carried out.
            Request hop = response.priorResponse() == null ? request : response.request();
            boolean repeatable = Attempts.isRepeatable(hop);
            // A copy's failure says nothing of the first attempt. After a sign-out, for one, the token is gone.
            boolean unknown = attempts.unanswered != null && !repeatable && response.code() >= 400;
            String code = refusalCode(response, attempts);
            Date date = response.headers().getDate("Date");
            boolean again = false;
            if (code.equals(REPLAYED)) {
                again = mayResend && repeatable;
                unknown |= !repeatable;
                mayResend = false;
            } else if (code.equals(EXPIRED) && date != null) {
                long delay = System.currentTimeMillis() - attempts.started;
                unknown |= !repeatable && Clock.mayHavePassed(date, attempts.signedAt, delay);
                clock.adopt(attempts.origin, date);
                again = mayCorrectClock;
                mayCorrectClock = false;
            }
            if (unknown) {
                response.close();
                throw RefusalException.outcomeUnknown(response.code(), attempts.unanswered);
            }
            if (!again) {
                return tag(response, attempts);
            }
            response.close();
            request = hop;
        }
    }

    private Response send(Chain chain, Request request, Attempts attempts) throws IOException {
        if ("websocket".equalsIgnoreCase(request.header("Upgrade"))) { // OkHttp runs no network interceptor for it
            if (followsRedirects) {
                throw new IOException("buckler: a redirect would carry a WebSocket's signature along; "
                        + "wrap a client that has followRedirects(false)");
            }
            request = wire.sign(request, attempts);
        }
        return chain.proceed(request);
    }

    /** OkHttp resends only what failed on a connection that it had kept. This covers a new connection. */
    private boolean isWorthResending(Chain chain, Request request, Attempts attempts, IOException failure) {
        boolean gaveUp = failure instanceof InterruptedIOException || chain.call().isCanceled();
        boolean broke = attempts.failures == 1 && !gaveUp && !(failure instanceof ProtocolException);
        boolean oneShot = request.body() != null && ((Body) request.body()).isOneShot();
        return broke && retriesOnFailure && !oneShot && !attempts.redirected && Attempts.isRepeatable(request);
    }

    /** Returns why the server refused an RFC 9421 signature, or "". */
    private String refusalCode(Response response, Attempts attempts) {
        if (response.code() != 401 || attempts.signed == null) {
            return "";
        }
        if (!response.request().method().equals("HEAD")) {
            return Answer.peek(response).text("code");
        }
        // An answer to HEAD has no body, so assume whichever cause a second attempt could mend.
        Date date = response.headers().getDate("Date");
        return date != null && clock.differs(attempts.origin, date) ? EXPIRED : REPLAYED;
    }

    /** Lets {@link RefusalException#check} see what the call went through. */
    private static Response tag(Response response, Attempts attempts) {
        if (response.code() < 400) {
            return response;
        }
        Request tagged = response.request().newBuilder().tag(Attempts.class, attempts).build();
        return response.newBuilder().request(tagged).build();
    }
}
