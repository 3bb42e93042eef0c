// A token and how to sign with it.

import { privateSigner, secretSigner } from "./keys.js";
import { choosePrimitives } from "./primitives.js";
/** @import { KeyPair, WebCryptoKey } from "./keys.js" */
/** @import { Primitives } from "./primitives.js" */

/**
 * @typedef {object} Options
 * @property {string} key The token's key.
 * @property {string | WebCryptoKey} secret The secret's text, or an HMAC SHA-256 key made of it,
 *   which need not be extractable.
 * @property {"rfc9421" | "shield"} [scheme] Default "rfc9421". Shield's scheme signs the body
 *   alone, so whoever sees a request can replay it.
 * @property {string} [header] The header of Shield's scheme. Default "Authorization".
 * @property {(url: string, init: RequestInit) => Promise<Response>} [fetch] Sends the signed
 *   request. Default the global fetch.
 * @property {() => number} [now] Milliseconds since 1970. Default Date.now.
 * @property {Primitives} [primitives] Default WebCrypto's.
 */

/**
 * @typedef {Omit<Options, "secret"> & Pick<KeyPair, "privateKey">} DeviceOptions The options of a device-bound token,
 *   which has no secret.
 */

/** Checks the options, and returns what signs by them. @param {Options | DeviceOptions} options */
export function readOptions(options) {
  const {
    secret,
    privateKey,
    scheme = "rfc9421",
    header = "Authorization",
  } = /** @type {Partial<Options & DeviceOptions>} */ (options);
  const primitives = choosePrimitives(options.primitives);
  const key = options.key?.trim?.(); // read from a file, it ends in a line end
  if (typeof key !== "string" || !/^[!-9;-~]{1,255}$/.test(key)) {
    throw new TypeError("buckler: a key is 1 to 255 visible ASCII characters, with no space or colon");
  }
  if (scheme !== "rfc9421" && scheme !== "shield") {
    throw new TypeError('buckler: the scheme must be "rfc9421" or "shield"');
  }
  if (privateKey && secret) throw new TypeError("buckler: a token has a secret or a privateKey, not both");
  if (privateKey && scheme === "shield")
    throw new TypeError("buckler: a private key signs only by RFC 9421; leave the scheme out");
  if (typeof secret === "string" && key.length >= 44 && /^[0-9a-f]{32}$/.test(secret)) {
    // Signing would send the real secret in clear.
    throw new TypeError("buckler: the key and the secret are swapped: the key is the one of 32 hex digits");
  }
  return {
    key,
    scheme,
    header,
    primitives,
    ...(privateKey ? privateSigner(privateKey) : secretSigner(secret, primitives)),
  };
}
