package io.github.bucklerauth;

import java.io.BufferedReader;
import java.io.ByteArrayInputStream;
import java.io.File;
import java.io.IOException;
import java.io.InputStreamReader;
import java.net.InetAddress;
import java.net.Proxy;
import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.KeyStore;
import java.security.cert.CertificateFactory;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.Arrays;
import java.util.Collections;
import java.util.Iterator;
import java.util.concurrent.CompletableFuture;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;
import okhttp3.Cache;
import okhttp3.Interceptor;
import okhttp3.MediaType;
import okhttp3.MultipartBody;
import okhttp3.OkHttpClient;
import okhttp3.Request;
import okhttp3.RequestBody;
import okhttp3.Response;
import okhttp3.WebSocket;
import okhttp3.WebSocketListener;
import okio.Buffer;
import okio.BufferedSink;
import okio.ByteString;
import okio.GzipSink;
import okio.Okio;
import org.json.JSONException;
import org.json.JSONObject;

/** Takes JSON lines: one with "key" makes a client, and any other is a call by it. The Go tests hold the assertions. */
final class Caller {
    private static OkHttpClient client;

    private static OkHttpClient client(JSONObject json) throws Exception {
        OkHttpClient.Builder builder = new OkHttpClient.Builder()
                .proxy(Proxy.NO_PROXY)
                .dns(name -> Collections.singletonList(InetAddress.getByName("127.0.0.1")))
                .followRedirects(!json.optBoolean("stay"));
        if (json.has("cache")) {
            builder.cache(new Cache(new File(json.getString("cache")), 1 << 20));
        }
        if (json.has("gzip")) {
            (json.getString("gzip").equals("network") ? builder.networkInterceptors() : builder.interceptors()).add(Caller::compress);
        }
        if (json.has("certificate")) {
            trust(builder, bytes(json, "certificate"));
        }
        Token token = token(json.optString("algorithm"), json.getString("key"), json.getString("secret"));
        Signer signer = new Signer(token, null, new Clock(json.optLong("skew")));
        if (json.has("shield")) {
            signer = signer.withShield(json.getString("shield"));
        }
        // The second signer must take the first one's place.
        OkHttpClient wrapped = signer.wrap(new Signer(Token.withSecret("earlier", "earlier")).wrap(builder.build()));
        if (!json.has("replace")) {
            return wrapped;
        }
        RequestBody other = body(json.getJSONObject("replace"));
        return wrapped.newBuilder()
                .addInterceptor(chain -> chain.proceed(new Request.Builder().url(chain.request().url()).post(other).build()))
                .build();
    }

    /** Under a public-key algorithm, the secret is the base64 of the private key in PKCS #8. */
    static Token token(String algorithm, String key, String secret) throws GeneralSecurityException {
        if (!algorithm.matches("ed25519|ecdsa-p256-sha256")) {
            return Token.withSecret(key, secret);
        }
        KeyFactory keys = KeyFactory.getInstance(algorithm.equals("ed25519") ? "Ed25519" : "EC");
        return Token.withPrivateKey(key, keys.generatePrivate(new PKCS8EncodedKeySpec(ByteString.decodeBase64(secret).toByteArray())));
    }

    private static Response compress(Interceptor.Chain chain) throws IOException {
        Buffer compressed = new Buffer();
        try (BufferedSink sink = Okio.buffer(new GzipSink(compressed))) {
            chain.request().body().writeTo(sink);
        }
        RequestBody body = body(new JSONObject(Collections.singletonMap("body_base64", compressed.readByteString().base64())));
        return chain.proceed(chain.request().newBuilder().header("Content-Encoding", "gzip").post(body).build());
    }

    private static void trust(OkHttpClient.Builder builder, byte[] certificate) throws Exception {
        KeyStore store = KeyStore.getInstance(KeyStore.getDefaultType());
        store.load(null);
        store.setCertificateEntry("test", CertificateFactory.getInstance("X.509").generateCertificate(new ByteArrayInputStream(certificate)));
        TrustManagerFactory trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
        trust.init(store);
        SSLContext tls = SSLContext.getInstance("TLS");
        tls.init(null, trust.getTrustManagers(), null);
        builder.sslSocketFactory(tls.getSocketFactory(), (X509TrustManager) trust.getTrustManagers()[0]);
    }

    static Request request(JSONObject json) throws JSONException {
        Request.Builder builder = new Request.Builder().url(json.getString("url"));
        JSONObject headers = json.optJSONObject("headers");
        for (Iterator<?> names = headers == null ? Collections.emptyIterator() : headers.keys(); names.hasNext(); ) {
            String name = (String) names.next();
            builder.header(name, headers.getString(name));
        }
        String method = json.optString("method", "GET");
        RequestBody body = method.matches("GET|HEAD") ? null : body(json);
        if (json.optBoolean("multipart")) {
            body = new MultipartBody.Builder().setType(MultipartBody.FORM).addFormDataPart("file", "a.bin", body).build();
        }
        return builder.method(method, body).build();
    }

    /** The body is "body_base64" and then "zeros" zero bytes. With "once", a second reading gives only the zeros. */
    private static RequestBody body(JSONObject json) {
        Buffer head = new Buffer().write(bytes(json, "body_base64"));
        long zeros = json.optLong("zeros");
        long length = json.optBoolean("chunked") ? -1 : head.size() + zeros;
        return new RequestBody() {
            @Override
            public MediaType contentType() {
                return MediaType.parse(json.optString("type"));
            }

            @Override
            public long contentLength() {
                return length;
            }

            public boolean isOneShot() {
                return json.optBoolean("oneShot");
            }

            public boolean isDuplex() {
                return json.optBoolean("duplex");
            }

            @Override
            public void writeTo(BufferedSink sink) throws IOException {
                sink.writeAll(json.optBoolean("once") ? head : head.clone());
                byte[] block = new byte[8192];
                for (long left = zeros; left > 0; left -= block.length) {
                    sink.write(block, 0, (int) Math.min(left, block.length));
                }
                if (json.optBoolean("closes")) {
                    sink.close();
                }
            }
        };
    }

    private static byte[] bytes(JSONObject json, String name) {
        return ByteString.decodeBase64(json.optString(name)).toByteArray();
    }

    private static JSONObject call(JSONObject json) throws Exception {
        JSONObject result = new JSONObject();
        if (json.optBoolean("websocket")) { // the example has none, so a handshake that passes gets a plain 200
            CompletableFuture<Object> outcome = new CompletableFuture<>();
            client.newWebSocket(request(json), new WebSocketListener() {
                @Override
                public void onFailure(WebSocket socket, Throwable cause, Response response) {
                    outcome.complete(response == null ? cause.toString() : response.code());
                }
            });
            return result.put(outcome.get() instanceof String ? "error" : "status", outcome.get());
        }
        try (Response response = client.newCall(request(json)).execute()) {
            try {
                RefusalException.check(response);
            } catch (RefusalException e) {
                result.put("code", e.getCode()).put("message", e.getMessage()).put("retryAfter", e.getRetryAfterSeconds())
                        .put("hint", e.getHint()).put("difference", e.getDifference()).put("printed", e.toString());
            }
            return result.put("status", response.code()).put("protocol", response.protocol().toString()).put("body", response.body().string());
        }
    }

    private static boolean hasOneShot() {
        return Arrays.stream(RequestBody.class.getMethods()).anyMatch(method -> method.getName().equals("isOneShot"));
    }

    public static void main(String[] args) throws Exception {
        BufferedReader in = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        for (String line; (line = in.readLine()) != null; ) {
            JSONObject json = new JSONObject(line);
            try {
                if (json.has("key")) {
                    client = client(json);
                }
                System.out.println(json.has("key") ? new JSONObject().put("hasOneShot", hasOneShot()) : call(json));
            } catch (RefusalException e) {
                System.out.println(new JSONObject().put("error", e.toString()).put("code", e.getCode()));
            } catch (IOException | IllegalArgumentException e) {
                System.out.println(new JSONObject().put("error", e.toString()));
            }
        }
    }
}
