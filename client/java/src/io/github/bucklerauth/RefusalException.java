package io.github.bucklerauth;

import java.io.IOException;
import okhttp3.Request;
import okhttp3.Response;
import org.jetbrains.annotations.NotNull;
import org.jetbrains.annotations.Nullable;

/**
 * A server's refusal, from {@link #check} or a call of {@link Accounts}.
 *
 * <p>The code "outcome_unknown" is no refusal: the request may have been carried out, so do not simply send it
 * again. A signed call throws this one itself when its answer is lost.
 */
public final class RefusalException extends IOException {
    private static final long serialVersionUID = 1;

    private final int status;
    private final String code;
    private final String message;
    private final int retryAfterSeconds;
    private final String hint;
    private final String difference;

    private RefusalException(Response response, Answer answer) {
        status = response.code();
        code = answer.text("code");
        message = answer.text("message").isEmpty() ? "The server answered " + status + "." : answer.text("message");
        String retryAfter = response.header("Retry-After");
        retryAfterSeconds = retryAfter != null && retryAfter.matches("[0-9]{1,9}") ? Integer.parseInt(retryAfter) : 0;
        hint = answer.text("hint");
        Attempts attempts = response.request().tag(Attempts.class);
        SignatureBase signed = attempts == null ? null : attempts.signed;
        String built = answer.text("signature_base");
        difference = signed == null || built.isEmpty() ? "" : Difference.between(signed.text, built);
    }

    private RefusalException(int status, @Nullable IOException cause) {
        super(cause);
        this.status = status;
        code = "outcome_unknown";
        message = "The request may have been carried out. Check before you send it again.";
        retryAfterSeconds = 0;
        hint = "";
        difference = "";
    }

    static RefusalException outcomeUnknown(int status, @Nullable IOException cause) {
        return new RefusalException(status, cause);
    }

    /** Throws unless the response's status is 2xx. The body is left for the caller to read and close. */
    public static void check(@NotNull Response response) throws RefusalException {
        if (response.isSuccessful()) {
            return;
        }
        RefusalException refusal = new RefusalException(response, Answer.peek(response));
        throw refusal.leavesOutcomeOpen(response.request()) ? outcomeUnknown(refusal.status, null) : refusal;
    }

    private boolean leavesOutcomeOpen(Request request) {
        // No client sends a nonce twice by choice, so a replay means that the request had arrived before.
        if (code.equals("signature_replayed")) {
            return true;
        }
        Attempts attempts = request.tag(Attempts.class);
        boolean proxyFailed = (status == 502 || status == 504) && code.isEmpty();
        return attempts != null && (attempts.changed || (proxyFailed && Attempts.mayChange(request)));
    }

    /** Returns the HTTP status, or 0 if no answer came. */
    public int getStatus() {
        return status;
    }

    /** Returns the cause, such as "invalid_credentials", or "" if the answer is not buckler's. */
    public @NotNull String getCode() {
        return code;
    }

    /** Returns the server's explanation, in English. */
    @Override
    public @NotNull String getMessage() {
        return message;
    }

    /** Returns how long the server asks to wait, or 0. */
    public int getRetryAfterSeconds() {
        return retryAfterSeconds;
    }

    /** Returns, for a developer, the mistake that the server found in a wrong signature, or "". */
    public @NotNull String getHint() {
        return hint;
    }

    /**
     * Returns, for a developer, the first line where the signed base and the server's differ, or that none does; "" if
     * either is unknown.
     */
    public @NotNull String getDifference() {
        return difference;
    }

    /** Returns all of it in one line for a log, with the server's text quoted. */
    @Override
    public @NotNull String toString() {
        return getClass().getName() + (status == 0 ? ": no answer came:" : ": the server answered " + status)
                + " " + Difference.quote(code) + " " + Difference.quote(message)
                + (hint.isEmpty() ? "" : "; hint: " + Difference.quote(hint))
                + (difference.isEmpty() ? "" : "; " + difference);
    }
}
