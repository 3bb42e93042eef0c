package io.github.bucklerauth;

import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.security.PrivateKey;
import java.util.regex.Pattern;
import javax.crypto.Mac;
import javax.crypto.spec.SecretKeySpec;
import org.jetbrains.annotations.NotNull;
import org.jetbrains.annotations.Nullable;

/** A token's key, and the secret or the private key that signs for it. Printing it shows neither of those. */
public final class Token {
    private static final Pattern KEY = Pattern.compile("[!-9;-~]{1,255}");
    private static final Pattern ISSUED_KEY = Pattern.compile("[0-9a-f]{32}");
    private static final Pattern SPACE_AROUND = Pattern.compile("\\A[\\s\\x85\\p{Z}]+|[\\s\\x85\\p{Z}]+\\z");
    private static final int SHORTEST_ISSUED_SECRET = 44;

    private final String key;
    private final @Nullable String secret;
    private final @Nullable DeviceKey deviceKey;

    private Token(String key, @Nullable String secret, @Nullable DeviceKey deviceKey) {
        this.key = trim(key); // read from a file, it ends in a line end
        this.secret = secret;
        this.deviceKey = deviceKey;
        if (!KEY.matcher(this.key).matches()) {
            throw new IllegalArgumentException(
                    "buckler: a key is 1 to 255 visible ASCII characters, with no space or colon");
        }
    }

    /**
     * Returns a token that signs with HMAC. The secret is its text as it was issued, not decoded.
     *
     * @throws IllegalArgumentException if either is malformed, or the two are swapped
     */
    public static @NotNull Token withSecret(@NotNull String key, @NotNull String secret) {
        if (trim(key).length() >= SHORTEST_ISSUED_SECRET && ISSUED_KEY.matcher(secret).matches()) {
            throw new IllegalArgumentException(
                    "buckler: the key and the secret are swapped: the key is the one of 32 hex digits");
        }
        if (secret.isEmpty() || !secret.equals(trim(secret))) {
            throw new IllegalArgumentException(
                    "buckler: the secret is empty or has white space around it; pass its text as it was issued");
        }
        return new Token(key, secret, null);
    }

    /**
     * Returns a token that signs with a P-256 or Ed25519 key. That key is never exported, so it may be the Keystore's.
     *
     * @throws IllegalArgumentException if the token's key is malformed, or the private key is of another kind
     */
    public static @NotNull Token withPrivateKey(@NotNull String key, @NotNull PrivateKey privateKey) {
        return new Token(key, null, new DeviceKey(privateKey));
    }

    /** Returns the key, which names the token and is no secret. */
    public @NotNull String getKey() {
        return key;
    }

    /** Returns the secret, which the server does not send again, or null if a private key signs. */
    public @Nullable String getSecret() {
        return secret;
    }

    @Override
    public @NotNull String toString() {
        return "Token(" + algorithm() + ")"; // not the key, which may be a secret in the wrong place
    }

    String algorithm() {
        return deviceKey == null ? "hmac-sha256" : deviceKey.algorithm();
    }

    byte[] sign(byte[] base) throws GeneralSecurityException {
        return deviceKey == null ? newMac().doFinal(base) : deviceKey.sign(base);
    }

    Mac newMac() throws GeneralSecurityException {
        Mac mac = Mac.getInstance("HmacSHA256");
        mac.init(new SecretKeySpec(secret.getBytes(StandardCharsets.UTF_8), "HmacSHA256"));
        return mac;
    }

    private static String trim(String text) {
        return SPACE_AROUND.matcher(text).replaceAll("");
    }
}
