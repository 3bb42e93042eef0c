package io.github.bucklerauth;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.security.KeyPair;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Objects;
import okhttp3.HttpUrl;
import okhttp3.MediaType;
import okhttp3.OkHttpClient;
import okhttp3.Request;
import okhttp3.RequestBody;
import okhttp3.Response;
import okio.BufferedSink;
import okio.ByteString;
import org.jetbrains.annotations.NotNull;
import org.jetbrains.annotations.Nullable;
import org.json.JSONObject;

/**
 * Calls the account routes of a server whose accounts.method is "password". It is safe for concurrent use.
 *
 * <p>Each call blocks, so keep it off Android's main thread. A refusal is a {@link RefusalException}.
 * Redirects are not followed, since they would carry the password along.
 */
public final class Accounts {
    private final OkHttpClient client;
    private final HttpUrl url;
    private final Clock clock = new Clock(0);

    /**
     * Returns a client for the routes at that URL, such as "https://api.example.com/auth".
     *
     * @throws IllegalArgumentException if the URL is not a full one
     */
    public Accounts(@NotNull OkHttpClient client, @NotNull String url) {
        this.client = Signer.unsigned(client.newBuilder().followRedirects(false).build(), clock);
        this.url = HttpUrl.parse(url);
        if (this.url == null) {
            throw new IllegalArgumentException(
                    "buckler: the account routes need a full URL, such as \"https://api.example.com/auth\"");
        }
    }

    /** Asks for an activation link to be mailed. It succeeds for a taken address too. */
    public void register(@NotNull String email) throws IOException {
        confirm(null, "register", new Form().add("email", email));
    }

    /** Creates the account from the whole link that was mailed, and signs in as {@link #login} does. */
    public @NotNull SignIn activate(
            @NotNull String link, @NotNull String email, @NotNull String password, @NotNull String device,
            @Nullable KeyPair keys) throws IOException {
        return signIn("activate", credentials(email, password).add("link", link), device, keys);
    }

    /**
     * Signs in, for a new token that is named after the device. With a P-256 or Ed25519 key pair, the server
     * gets the public key and the token signs with the private one. With null, the token has a secret.
     */
    public @NotNull SignIn login(
            @NotNull String email, @NotNull String password, @NotNull String device, @Nullable KeyPair keys)
            throws IOException {
        return signIn("login", credentials(email, password), device, keys);
    }

    /** Asks for a reset link to be mailed. It succeeds for an unknown address too. */
    public void forgotPassword(@NotNull String email) throws IOException {
        confirm(null, "password/forgot", new Form().add("email", email));
    }

    /** Sets a new password with the link that was mailed, and so revokes all the user's tokens. */
    public void resetPassword(
            @NotNull String link, @NotNull String email, @NotNull String newPassword) throws IOException {
        confirm(null, "password/reset", credentials(email, newPassword).add("link", link));
    }

    /** Sets a new password, and revokes the user's other tokens. */
    public void changePassword(
            @NotNull Token token, @NotNull String email, @NotNull String password, @NotNull String newPassword)
            throws IOException {
        confirm(signer(token), "password/change", credentials(email, password).add("new_password", newPassword));
    }

    /** Returns the token's owner. */
    public @NotNull User me(@NotNull Token token) throws IOException {
        User user = new User(send(signer(token), "me", null));
        if (user.getId().isEmpty()) {
            throw new IOException("buckler: the answer names no user; check the URL of the account routes");
        }
        return user;
    }

    /** Revokes the token. */
    public void logout(@NotNull Token token) throws IOException {
        confirm(signer(token), "logout", new Form());
    }

    /** Deletes the account, and so ends all its tokens. */
    public void deleteAccount(
            @NotNull Token token, @NotNull String email, @NotNull String password) throws IOException {
        confirm(signer(token), "account/delete", credentials(email, password));
    }

    private SignIn signIn(String route, Form form, String device, @Nullable KeyPair keys) throws IOException {
        if (keys != null) {
            new DeviceKey(keys.getPrivate()); // throws before a token is made for a key that cannot sign
            form.add("public_key", ByteString.of(keys.getPublic().getEncoded()).base64());
        }
        Answer answer = send(null, route, form.add("device", device));
        String key = answer.text("key");
        String secret = answer.text("secret");
        if (keys != null && !secret.isEmpty()) {
            throw new IOException("buckler: the server ignored the public key and issued a secret; it needs a "
                    + "later release of buckler");
        }
        try {
            Token token = keys == null ? Token.withSecret(key, secret) : Token.withPrivateKey(key, keys.getPrivate());
            return new SignIn(token, answer);
        } catch (IllegalArgumentException e) {
            throw new IOException("buckler: the answer holds no token; check the URL of the account routes", e);
        }
    }

    private Signer signer(Token token) {
        return new Signer(token, null, clock);
    }

    /** Calls a route that returns JSON. */
    private Answer send(@Nullable Signer signer, String route, @Nullable Form form) throws IOException {
        try (Response response = execute(signer, route, form)) {
            RefusalException.check(response);
            return Answer.read(response);
        }
    }

    /** Calls a route that answers 202 or 204. A site that serves its page for every URL answers 200. */
    private void confirm(@Nullable Signer signer, String route, Form form) throws IOException {
        try (Response response = execute(signer, route, form)) {
            RefusalException.check(response);
            boolean isPage = response.code() != 204 && response.header("Content-Type", "").matches("(?i)text/html.*");
            if (isPage || response.code() == 200) {
                throw new IOException("buckler: the answer is not the API's; check the URL of the account routes");
            }
        }
    }

    /** Posts the form, or gets the route if there is none. */
    private Response execute(@Nullable Signer signer, String route, @Nullable Form form) throws IOException {
        Request request = new Request.Builder()
                .url(url.newBuilder().addPathSegments(route).build())
                .method(form == null ? "GET" : "POST", form)
                .build();
        return (signer == null ? client : signer.wrap(client)).newCall(request).execute();
    }

    private static Form credentials(String email, String password) {
        return new Form().add("email", email).add("password", password);
    }

    /** A JSON object of strings. */
    private static final class Form extends RequestBody {
        private final Map<String, String> fields = new LinkedHashMap<>();

        Form add(String name, String value) {
            // Half a surrogate pair would be sent as "?", which is another password.
            if (!StandardCharsets.UTF_8.newEncoder().canEncode(Objects.requireNonNull(value, name))) {
                throw new IllegalArgumentException("buckler: the " + name + " is not Unicode text");
            }
            fields.put(name, value);
            return this;
        }

        @Override
        public @Nullable MediaType contentType() {
            return MediaType.parse("application/json");
        }

        @Override
        public long contentLength() {
            return bytes().length;
        }

        @Override
        public void writeTo(BufferedSink sink) throws IOException {
            sink.write(bytes());
        }

        private byte[] bytes() {
            return new JSONObject(fields).toString().getBytes(StandardCharsets.UTF_8);
        }
    }
}
