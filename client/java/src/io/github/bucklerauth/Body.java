package io.github.bucklerauth;

import java.io.IOException;
import java.lang.reflect.Method;
import java.net.ProtocolException;
import okhttp3.MediaType;
import okhttp3.Request;
import okhttp3.RequestBody;
import okio.Buffer;
import okio.BufferedSink;
import okio.ByteString;
import okio.ForwardingSink;
import okio.HashingSink;
import okio.Okio;
import okio.Sink;
import org.jetbrains.annotations.Nullable;

/**
 * A request's body whose digest and length are known. It is read once and held, since many a body that
 * cannot be read again does not say so. Only one that declares more than the limit is read for each use.
 */
final class Body extends RequestBody {
    /** Also a server's default limit on a body. */
    private static final long MAX_HELD = 32 << 20;
    private static final @Nullable Method IS_ONE_SHOT;
    private static final @Nullable Method IS_DUPLEX;

    static {
        Method isOneShot = null;
        Method isDuplex = null;
        try { // by literal names, which R8 follows when it shrinks an app
            isOneShot = RequestBody.class.getMethod("isOneShot");
            isDuplex = RequestBody.class.getMethod("isDuplex");
        } catch (NoSuchMethodException e) {
            // OkHttp has neither before 3.14.
        }
        IS_ONE_SHOT = isOneShot;
        IS_DUPLEX = isDuplex;
    }

    final ByteString sha256;

    private final RequestBody source;
    private final @Nullable Buffer held;
    private final long length;

    private Body(RequestBody source) throws IOException {
        this.source = source;
        if (ask(IS_DUPLEX, source)) {
            throw new ProtocolException("buckler: a duplex body cannot be signed, since its digest is sent before it");
        }
        held = source.contentLength() > MAX_HELD ? null : new Buffer();
        if (held == null && isOneShot()) {
            throw new ProtocolException(
                    "buckler: a body over 32 MiB is read twice, to sign it and to send it, so it cannot be one-shot");
        }
        Reading reading = held == null ? new Reading(Okio.blackhole(), Long.MAX_VALUE) : new Reading(held, MAX_HELD);
        sha256 = reading.digest(source);
        length = reading.length;
    }

    /** Returns the request with its body, if it has one, as a Body. */
    static Request digest(Request request) throws IOException {
        if (request.body() == null || request.body() instanceof Body) {
            return request;
        }
        Body body = new Body(request.body());
        return request.newBuilder()
                .method(request.method(), body)
                .header("Content-Length", Long.toString(body.length))
                .removeHeader("Transfer-Encoding")
                .build();
    }

    @Override
    public @Nullable MediaType contentType() {
        return source.contentType();
    }

    @Override
    public long contentLength() {
        return length;
    }

    /** Overrides OkHttp's method from 3.14 on, by which an app forbids it to send a request again. */
    public boolean isOneShot() {
        return ask(IS_ONE_SHOT, source);
    }

    @Override
    public void writeTo(BufferedSink sink) throws IOException {
        if (held != null) {
            sink.writeAll(held.clone()); // a clone shares the bytes
        } else if (!new Reading(sink, Long.MAX_VALUE).digest(source).equals(sha256)) {
            throw new ProtocolException("buckler: the body changed after it was signed; one over 32 MiB must "
                    + "give the same bytes each time");
        }
    }

    private static boolean ask(@Nullable Method question, RequestBody body) {
        try {
            return question != null && (Boolean) question.invoke(body);
        } catch (ReflectiveOperationException e) {
            throw new IllegalStateException("buckler: the body's " + question.getName() + " failed", e);
        }
    }

    /** One pass over a body. */
    private static final class Reading extends ForwardingSink {
        private final long limit;
        long length;

        Reading(Sink target, long limit) {
            super(target);
            this.limit = limit;
        }

        ByteString digest(RequestBody body) throws IOException {
            HashingSink hashing = HashingSink.sha256(this);
            try (BufferedSink sink = Okio.buffer(hashing)) {
                body.writeTo(sink);
            }
            return hashing.hash();
        }

        @Override
        public void write(Buffer bytes, long count) throws IOException {
            length += count;
            if (length > limit) {
                throw new ProtocolException("buckler: the body is over 32 MiB; give it a contentLength, so that "
                        + "it need not be held in memory");
            }
            super.write(bytes, count);
        }

        @Override
        public void close() {
            // The target is OkHttp's to close.
        }
    }
}
