// The hashes and the random bytes: WebCrypto's, or the caller's where there is none.

/**
 * @typedef {object} Primitives Stand in for WebCrypto where it is missing, as in React Native.
 * @property {(length: number) => Uint8Array | Promise<Uint8Array>} random Bytes from the system's secure generator.
 * @property {(hash: "SHA-256" | "SHA-512", data: Uint8Array) => Uint8Array | Promise<Uint8Array>} digest
 * @property {(hash: "SHA-256" | "SHA-512", key: Uint8Array, data: Uint8Array) => Uint8Array | Promise<Uint8Array>} hmac
 * @property {(hash: "SHA-512", password: Uint8Array, salt: Uint8Array, iterations: number, length: number) =>
 *   Uint8Array | Promise<Uint8Array>} [pbkdf2]
 *   Returns length bytes. Only the sign-in method "prehashed" needs it.
 */

const HASH_BYTES = { "SHA-256": 32, "SHA-512": 64 };

/** @type {Required<Primitives>} */
const WEB_CRYPTO = {
  random: (length) => crypto.getRandomValues(new Uint8Array(length)),
  digest: async (hash, data) => new Uint8Array(await crypto.subtle.digest(hash, unshared(data))),
  async hmac(hash, key, data) {
    const imported = await crypto.subtle.importKey("raw", unshared(key), { name: "HMAC", hash }, false, ["sign"]);
    return new Uint8Array(await crypto.subtle.sign("HMAC", imported, unshared(data)));
  },
  async pbkdf2(hash, password, salt, iterations, length) {
    const imported = await crypto.subtle.importKey("raw", unshared(password), "PBKDF2", false, ["deriveBits"]);
    return new Uint8Array(
      await crypto.subtle.deriveBits({ name: "PBKDF2", hash, salt: unshared(salt), iterations }, imported, length * 8),
    );
  },
};

/** Tells the type checker that no array of this client lies in a SharedArrayBuffer. @param {Uint8Array} bytes */
export function unshared(bytes) {
  return /** @type {Uint8Array<ArrayBuffer>} */ (bytes);
}

export function checkWebCrypto() {
  if (!globalThis.crypto?.subtle) {
    throw new TypeError(
      "buckler: WebCrypto is missing. In a browser, serve the page over HTTPS or from localhost. " +
        "In React Native, pass the option primitives, and make any key pair with a native module",
    );
  }
}

/**
 * Returns the caller's primitives with their results checked, or else WebCrypto's.
 * @param {Primitives | undefined} given
 * @returns {Required<Primitives>}
 */
export function choosePrimitives(given) {
  if (!given) {
    checkWebCrypto();
    return WEB_CRYPTO;
  }
  /** @type {(name: keyof Primitives, length: number, ...args: unknown[]) => Promise<Uint8Array>} */
  async function call(name, length, ...args) {
    const primitive = given?.[name];
    if (typeof primitive !== "function") throw new TypeError(`buckler: primitives.${name} must be a function`);
    const result = await Reflect.apply(primitive, given, args);
    // Hex text or an ArrayBuffer would be encoded as something else, and could then stand for a password.
    if (result instanceof Uint8Array && result.length === length) return result;
    throw new TypeError(`buckler: primitives.${name} must return a Uint8Array of ${length} bytes`);
  }
  return {
    random: (length) => call("random", length, length),
    digest: (hash, data) => call("digest", HASH_BYTES[hash], hash, data),
    hmac: (hash, key, data) => call("hmac", HASH_BYTES[hash], hash, key, data),
    pbkdf2: (hash, password, salt, iterations, length) =>
      call("pbkdf2", length, hash, password, salt, iterations, length),
  };
}
