package io.github.bucklerauth;

import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.util.Locale;
import okhttp3.HttpUrl;
import okhttp3.Request;
import okio.ByteString;
import org.jetbrains.annotations.Nullable;

/** The text that RFC 9421 signs for one attempt. */
final class SignatureBase {
    private static final String[] COVERED_HEADERS = {"content-digest", "content-type", "content-encoding"};

    final String nonce;
    final String text;

    private final Request request;
    private final Token token;
    private final String parameters;

    /** The request's body has been through {@link Body#digest}. */
    SignatureBase(Request unsigned, Token token, long created, String nonce) {
        this.token = token;
        this.nonce = nonce;
        Body body = (Body) unsigned.body();
        request = body == null || body.contentLength() == 0
                ? unsigned.newBuilder().removeHeader("Content-Digest").build()
                : unsigned.newBuilder().header("Content-Digest", "sha-256=:" + body.sha256.base64() + ":").build();

        HttpUrl url = request.url();
        StringBuilder names = new StringBuilder("\"@method\" \"@authority\" \"@path\" \"@query\"");
        StringBuilder lines = new StringBuilder()
                .append("\"@method\": ").append(request.method())
                .append("\n\"@authority\": ").append(authority(url, request.header("Host")))
                .append("\n\"@path\": ").append(url.encodedPath())
                .append("\n\"@query\": ?").append(url.encodedQuery() == null ? "" : url.encodedQuery());
        for (String name : COVERED_HEADERS) {
            String before = "\n\"" + name + "\": ";
            for (String value : request.headers(name)) {
                lines.append(before).append(value.trim());
                before = ", ";
            }
            if (request.header(name) != null) {
                names.append(" \"").append(name).append('"');
            }
        }
        String keyId = token.getKey().replace("\\", "\\\\").replace("\"", "\\\"");
        parameters = "(" + names + ");created=" + created + ";keyid=\"" + keyId + "\";nonce=\"" + nonce
                + "\";alg=\"" + token.algorithm() + "\"";
        text = lines + "\n\"@signature-params\": " + parameters;
    }

    /** Returns the request with its signature. */
    Request sign() throws GeneralSecurityException {
        ByteString signature = ByteString.of(token.sign(text.getBytes(StandardCharsets.UTF_8)));
        return request.newBuilder()
                .header("Signature-Input", "sig1=" + parameters)
                .header("Signature", "sig1=:" + signature.base64() + ":")
                .build();
    }

    /** A WebSocket's handshake has no Host yet, so that one is written as OkHttp will. */
    private static String authority(HttpUrl url, @Nullable String host) {
        if (host == null) {
            host = (url.host().contains(":") ? "[" + url.host() + "]" : url.host()) + ":" + url.port();
        }
        return host.toLowerCase(Locale.ROOT).replaceFirst(url.isHttps() ? ":(443)?$" : ":(80)?$", "");
    }
}
