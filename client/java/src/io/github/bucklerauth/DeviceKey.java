package io.github.bucklerauth;

import java.math.BigInteger;
import java.security.GeneralSecurityException;
import java.security.PrivateKey;
import java.security.Signature;
import java.security.SignatureException;
import java.security.interfaces.ECKey;
import java.security.spec.ECParameterSpec;
import java.util.Arrays;

/** A private key that makes RFC 9421's signatures. */
final class DeviceKey {
    private static final BigInteger P256_ORDER =
            new BigInteger("ffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551", 16);
    private static final int SCALAR = 32;

    private final PrivateKey key;
    private final boolean ecdsa;

    DeviceKey(PrivateKey key) {
        this.key = key;
        String kind = key.getAlgorithm(); // each provider has its own name
        ecdsa = Arrays.asList("EC", "ECDSA").contains(kind);
        if (!ecdsa && !Arrays.asList("Ed25519", "EdDSA", "1.3.101.112").contains(kind)) {
            throw new IllegalArgumentException(
                    "buckler: the private key is " + kind + ", and must be P-256 or Ed25519");
        }
        ECParameterSpec curve = ecdsa && key instanceof ECKey ? ((ECKey) key).getParams() : null;
        if (curve != null && !curve.getOrder().equals(P256_ORDER)) {
            throw new IllegalArgumentException("buckler: the private key's curve must be P-256, also named secp256r1");
        }
    }

    String algorithm() {
        return ecdsa ? "ecdsa-p256-sha256" : "ed25519";
    }

    byte[] sign(byte[] base) throws GeneralSecurityException {
        // With no provider named, initSign picks the one that holds the key.
        Signature signature = Signature.getInstance(ecdsa ? "SHA256withECDSA" : "Ed25519");
        signature.initSign(key);
        signature.update(base);
        return ecdsa ? fromDer(signature.sign()) : signature.sign();
    }

    /** Turns SEQUENCE { INTEGER r, INTEGER s } into r and s, of 32 bytes each. */
    static byte[] fromDer(byte[] der) throws SignatureException {
        require(der.length >= 2 && der[0] == 0x30 && der[1] == der.length - 2);
        byte[] raw = new byte[2 * SCALAR];
        int at = 2;
        for (int end = SCALAR; end <= raw.length; end += SCALAR) {
            require(at + 2 < der.length && der[at] == 0x02);
            int length = der[at + 1];
            at += 2;
            require(length > 0 && at + length <= der.length && der[at] >= 0);
            if (der[at] == 0) { // it keeps a high first bit from reading as a sign
                at++;
                length--;
            }
            require(length <= SCALAR);
            System.arraycopy(der, at, raw, end - length, length);
            at += length;
        }
        require(at == der.length);
        return raw;
    }

    private static void require(boolean wellFormed) throws SignatureException {
        if (!wellFormed) {
            throw new SignatureException("the key's signature is not the DER of a P-256 signature");
        }
    }
}
