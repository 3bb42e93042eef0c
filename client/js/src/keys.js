// What signs for a token: its secret, or a private key that stays on the device.

import { base64, utf8 } from "./bytes.js";
import { checkWebCrypto, unshared } from "./primitives.js";
/** @import { Primitives } from "./primitives.js" */

/**
 * @typedef {Awaited<ReturnType<typeof crypto.subtle.importKey>>} WebCryptoKey A CryptoKey, which has no global name in
 *   Node's types.
 */

/**
 * @typedef {object} KeyPair
 * @property {WebCryptoKey | string} publicKey A CryptoKey, or the base64 of a P-256 key's SubjectPublicKeyInfo.
 * @property {WebCryptoKey | ((data: Uint8Array) => Uint8Array | Promise<Uint8Array>)} privateKey
 *   A P-256 or Ed25519 CryptoKey. Or a function that signs data by ECDSA with P-256 and SHA-256, and returns the
 *   signature in DER, as a phone's key store does.
 */

const ECDSA = "ecdsa-p256-sha256";
/** Nothing else is sent as text, so that a private key in its place stays on the device. */
const P256_PUBLIC_KEY = /^MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAE[A-Za-z0-9+/]{86}==$/;

/**
 * Returns a P-256 key pair for login or activate. No script can read its private key, but IndexedDB can store it.
 * @returns {Promise<{publicKey: WebCryptoKey, privateKey: WebCryptoKey}>}
 */
export async function generateKeyPair() {
  checkWebCrypto();
  return crypto.subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, false, ["sign", "verify"]);
}

/** Returns the field public_key, once it is sure that the pair can sign. @param {KeyPair} keyPair */
export async function exportPublicKey({ publicKey, privateKey }) {
  privateSigner(privateKey);
  if (isCryptoKey(publicKey) && publicKey.type === "public")
    return base64(new Uint8Array(await crypto.subtle.exportKey("spki", publicKey)));
  const text = typeof publicKey === "string" ? publicKey.replace(/\s/g, "") : "";
  if (P256_PUBLIC_KEY.test(text)) return text;
  throw new TypeError(
    "buckler: publicKey must be a public CryptoKey, or the base64 of a P-256 key's SubjectPublicKeyInfo",
  );
}

/**
 * @param {string | CryptoKey | undefined} secret
 * @param {Primitives} primitives
 * @returns {{algorithm: string, sign: (data: Uint8Array) => Uint8Array | Promise<Uint8Array>}}
 */
export function secretSigner(secret, primitives) {
  const algorithm = "hmac-sha256";
  if (isCryptoKey(secret)) {
    const { name, hash } = /** @type {HmacKeyAlgorithm} */ (secret.algorithm);
    if (name !== "HMAC" || hash.name !== "SHA-256" || !secret.usages.includes("sign")) {
      throw new TypeError(
        'buckler: a CryptoKey secret must be HMAC with SHA-256 and the usage "sign"; pass a private key as privateKey',
      );
    }
    return { algorithm, sign: signWith("HMAC", secret) };
  }
  if (typeof secret !== "string" || secret === "" || secret !== secret.trim()) {
    throw new TypeError("buckler: the secret is missing or has white space around it; pass its text as it was issued");
  }
  return { algorithm, sign: (data) => primitives.hmac("SHA-256", utf8(secret), data) };
}

/** @type {(privateKey: KeyPair["privateKey"]) => ReturnType<typeof secretSigner>} */
export function privateSigner(privateKey) {
  if (typeof privateKey === "function")
    return { algorithm: ECDSA, sign: async (data) => fromDER(await privateKey(data)) };
  if (isCryptoKey(privateKey) && privateKey.usages.includes("sign")) {
    const { name, namedCurve } = /** @type {EcKeyAlgorithm} */ (privateKey.algorithm);
    if (name === "ECDSA" && namedCurve === "P-256")
      return { algorithm: ECDSA, sign: signWith({ name, hash: "SHA-256" }, privateKey) };
    if (name === "Ed25519") return { algorithm: "ed25519", sign: signWith(name, privateKey) };
  }
  throw new TypeError(
    'buckler: privateKey must be a P-256 or Ed25519 CryptoKey with the usage "sign", or a function that signs',
  );
}

/** @type {(value: unknown) => value is CryptoKey} */
function isCryptoKey(value) {
  return typeof CryptoKey === "function" && value instanceof CryptoKey;
}

/** @type {(algorithm: string | EcdsaParams, key: CryptoKey) => (data: Uint8Array) => Promise<Uint8Array>} */
function signWith(algorithm, key) {
  return async (data) => new Uint8Array(await crypto.subtle.sign(algorithm, key, unshared(data)));
}

/** Returns r and s, 32 bytes each, as RFC 9421 sends them. @param {Uint8Array} der */
function fromDER(der) {
  const malformed = () =>
    new TypeError("buckler: the function privateKey must return a Uint8Array with a P-256 signature in DER");
  if (!(der instanceof Uint8Array) || der[0] !== 0x30 || der[1] !== der.length - 2) throw malformed();
  const raw = new Uint8Array(64);
  let at = 2;
  for (const end of [32, 64]) {
    const integer = der.subarray(at + 2, at + 2 + der[at + 1]);
    // A leading zero stands only before a byte that would read as a minus sign.
    const digits = integer[0] === 0 && integer[1] >= 0x80 ? integer.subarray(1) : integer;
    if (der[at] !== 0x02 || integer[0] >= 0x80 || !digits[0] || digits.length > 32) throw malformed();
    raw.set(digits, end - digits.length);
    at += 2 + der[at + 1];
  }
  if (at !== der.length) throw malformed();
  return raw;
}
