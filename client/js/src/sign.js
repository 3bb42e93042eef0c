// The two schemes.

import { base64, hex, utf8 } from "./bytes.js";
import { readOptions } from "./options.js";
import { checkURLClass } from "./platform.js";
/** @import { DeviceOptions, Options } from "./options.js" */

const PARAMS_LINE = '"@signature-params": ';
export const COVERED_HEADERS = ["content-digest", "content-type", "content-encoding"];

/**
 * Returns a request's headers with a signature added, for a sender other than fetch, such as
 * axios or a WebSocket. Their names are in lower case. They work for one attempt: sign a retry
 * afresh, and do not let the sender follow redirects.
 *
 * @param {Omit<Options, "fetch"> | Omit<DeviceOptions, "fetch">} options
 * @param {object} request
 * @param {string | URL} request.url The whole URL, with its query: http, https, ws or wss. It is
 *   signed as `new URL(url).href` spells it, so send that.
 * @param {string} [request.method] Default "GET". It is signed in upper case.
 * @param {RequestInit["headers"]} [request.headers]
 * @param {string | ArrayBuffer | ArrayBufferView | null} [request.body] The very text or bytes that are sent.
 * @returns {Promise<Record<string, string>>}
 */
export async function sign(options, request) {
  const signer = createSigner(options);
  const url = wholeURL(request?.url);
  const message = new Message(
    url,
    (request.method ?? "GET").toUpperCase(),
    new Headers(request.headers),
    copyBody(request.body ?? ""),
  );
  const { headers } = await signer(message, options.now ?? Date.now);
  return Object.fromEntries(headers);
}

/** @param {string | URL} text */
function wholeURL(text) {
  try {
    const url = new URL(text);
    if (/^(http|ws)s?:$/.test(url.protocol)) return url;
  } catch {
    // The same advice helps.
  }
  throw new TypeError("buckler: sign(options, { url }) needs the whole URL, starting with http, https, ws or wss");
}

/** Refuses what a sender would serialize in a way of its own. @param {unknown} body */
function copyBody(body) {
  if (typeof body === "string") return utf8(body);
  if (body instanceof ArrayBuffer) return new Uint8Array(body).slice();
  if (ArrayBuffer.isView(body)) return new Uint8Array(body.buffer, body.byteOffset, body.byteLength).slice();
  throw new TypeError("buckler: the body must be a string or bytes; serialize it once, then sign and send the result");
}

/**
 * Checks the options, and returns a function that signs a message by their scheme.
 * @param {Options | DeviceOptions} options
 * @returns {(message: Message, time: () => number) => Promise<{headers: Headers, base?: string}>}
 */
export function createSigner(options) {
  checkURLClass();
  const signer = readOptions(options);
  return (message, time) =>
    signer.scheme === "shield" ? signShield(message, signer) : signMessage(message, signer, time);
}

/** One request, before it is signed. */
export class Message {
  /** Whether redirects have been at another origin. */
  foreign = false;

  /**
   * @param {URL} url
   * @param {string} method
   * @param {Headers} headers
   * @param {Uint8Array<ArrayBuffer>} body
   */
  constructor(url, method, headers, body) {
    this.url = url;
    this.method = method;
    this.headers = new Headers(headers);
    this.body = body;
  }
}

/**
 * Returns the message's headers with an RFC 9421 signature, and the base that it signs.
 * @param {Message} message
 * @param {ReturnType<typeof readOptions>} signer
 * @param {() => number} time
 */
async function signMessage({ url, method, headers: unsigned, body }, { key, algorithm, sign, primitives }, time) {
  // React Native's polyfill of URL leaves such a name as it is.
  if (/[^!-~]/.test(url.host)) throw new TypeError("buckler: write an international host name in its xn-- form");
  const headers = new Headers(unsigned);
  headers.delete("content-digest");
  if (body.length > 0) headers.set("content-digest", `sha-256=:${base64(await primitives.digest("SHA-256", body))}:`);
  const components = [
    ["@method", method],
    ["@authority", url.host],
    ["@path", url.pathname],
    ["@query", url.search || "?"],
  ];
  for (const name of COVERED_HEADERS) {
    const value = headers.get(name);
    if (value === null) continue;
    if (/[^\t -~]/.test(value)) throw new TypeError(`buckler: the ${name} header must be ASCII to be signed`);
    components.push([name, value]);
  }
  const nonce = hex(await primitives.random(16));
  const params =
    `(${components.map(([name]) => `"${name}"`).join(" ")});created=${Math.floor(time() / 1000)}` +
    `;keyid="${key.replace(/["\\]/g, "\\$&")}";nonce="${nonce}";alg="${algorithm}"`;
  const base = components.map(([name, value]) => `"${name}": ${value}\n`).join("") + PARAMS_LINE + params;
  headers.set("signature-input", `sig1=${params}`);
  headers.set("signature", `sig1=:${base64(await sign(utf8(base)))}:`);
  return { headers, base };
}

/**
 * Returns the message's headers with Shield's.
 * @param {Message} message
 * @param {ReturnType<typeof readOptions>} signer
 */
async function signShield({ headers: unsigned, body }, { key, sign, header }) {
  // The hash of a signature base would be a valid RFC 9421 signature of the request it describes.
  const lastLine = body.subarray(body.lastIndexOf(0x0a) + 1);
  if (utf8(PARAMS_LINE).every((byte, i) => lastLine[i] === byte)) {
    throw new TypeError(
      `buckler: the body's last line starts with ${PARAMS_LINE}so Shield's scheme cannot carry it; ` +
        `sign the request by RFC 9421`,
    );
  }
  const headers = new Headers(unsigned);
  headers.set(header, `HMAC-SHA256 ${key}:${hex(await sign(body))}`);
  return { headers };
}
