// Signs requests with a buckler token, on WebCrypto alone.

const PARAMS_LINE = '"@signature-params": ';
const COVERED_HEADERS = ["content-digest", "content-type", "content-encoding"];
const BODY_HEADERS = [...COVERED_HEADERS, "content-language", "content-length", "content-location"];
const CREDENTIAL_HEADERS = ["authorization", "cookie", "proxy-authorization", "host"];
const REDIRECTS = [301, 302, 303, 307, 308];
const MAX_REDIRECTS = 20;
const MAX_ORIGINS = 64; // whose clock offsets are remembered
const TOLERANCE_MS = 5000; // how far ahead a server lets a clock run

/**
 * @typedef {object} Options
 * @property {string} key The token's key.
 * @property {string | CryptoKey} secret The secret's text, or an HMAC SHA-256 key made of it,
 *   which need not be extractable.
 * @property {"rfc9421" | "shield"} [scheme] Default "rfc9421". Shield's scheme signs the body
 *   alone, so whoever sees a request can replay it.
 * @property {string} [header] The header of Shield's scheme. Default "Authorization".
 * @property {(url: string, init: RequestInit) => Promise<Response>} [fetch] Sends the signed
 *   request. Default the global fetch.
 * @property {() => number} [now] Milliseconds since 1970. Default Date.now.
 */

/**
 * Returns a function like fetch that signs each request.
 *
 * The body is held in memory, because WebCrypto cannot hash a stream. After
 * `signature_expired` the function adopts the server's clock and tries once more.
 * A redirect to another origin is followed unsigned. A browser does not tell where a
 * redirect leads, so there it rejects.
 *
 * @param {Options} options
 * @returns {(input: RequestInfo | URL, init?: RequestInit) => Promise<Response>}
 */
export function createFetch(options) {
  checkOptions(options);
  const { key, secret, scheme = "rfc9421", header = "Authorization", now = Date.now } = options;
  const send = options.fetch ?? ((url, init) => fetch(url, init));
  /** @type {Map<string, number>} By origin, so that one server cannot set the time for another. */
  const offsets = new Map();
  /** @type {Promise<CryptoKey> | undefined} */
  let hmacKey;

  /** @param {Uint8Array<ArrayBuffer>} data */
  async function hmac(data) {
    hmacKey ??= importSecret(secret);
    return new Uint8Array(await crypto.subtle.sign("HMAC", await hmacKey, data));
  }

  return async (input, init) => {
    const request = new Request(input, init);
    const { cache, credentials, integrity, keepalive, mode, referrer, referrerPolicy, signal } = request;
    const settings = { ...init, cache, credentials, integrity, keepalive, mode, referrer, referrerPolicy, signal };

    /** @type {(message: Message, headers: Headers) => Promise<Response>} */
    const transmit = ({ url, method, body }, headers) =>
      // Left to itself, fetch would carry the signature along a redirect.
      send(url.href, { ...settings, method, headers, body: body.length > 0 ? body : null, redirect: "manual" });

    /** @param {Message} message */
    async function transmitSigned(message) {
      if (scheme === "shield") {
        return transmit(message, await signShield(message, key, hmac, header));
      }
      const { origin } = message.url;
      const time = () => now() + (offsets.get(origin) ?? 0);
      const attempt = async () => transmit(message, await signMessage(message, key, hmac, time));
      const response = await attempt();
      const date = Date.parse(response.headers.get("date") ?? "");
      if (Number.isNaN(date) || !(await isExpired(response, message.method, date - time()))) {
        return response;
      }
      if (offsets.size >= MAX_ORIGINS) offsets.clear();
      offsets.set(origin, date - now());
      discard(response);
      return attempt();
    }

    const body = new Uint8Array(await request.arrayBuffer());
    let message = new Message(new URL(request.url), request.method, request.headers, body);
    for (let hops = 0; ; hops++) {
      const response = await (message.foreign ? transmit(message, message.headers) : transmitSigned(message));
      if (request.redirect === "manual" || !isRedirect(response)) {
        return hops > 0 ? Object.defineProperty(response, "redirected", { value: true }) : response;
      }
      discard(response);
      if (request.redirect === "error") throw new TypeError('buckler: the server redirected, and redirect is "error"');
      if (hops === MAX_REDIRECTS) throw new TypeError(`buckler: more than ${MAX_REDIRECTS} redirects`);
      message = follow(message, response);
    }
  };
}

/** @param {Options} options */
function checkOptions({ key, secret, scheme = "rfc9421" }) {
  if (!globalThis.crypto?.subtle) {
    throw new TypeError("buckler: WebCrypto is missing; serve the page over HTTPS or from localhost");
  }
  if (typeof key !== "string" || !/^[!-9;-~]{1,255}$/.test(key)) {
    throw new TypeError("buckler: a key is 1 to 255 visible ASCII characters, with no space or colon");
  }
  if (scheme !== "rfc9421" && scheme !== "shield") {
    throw new TypeError('buckler: the scheme must be "rfc9421" or "shield"');
  }
  if (secret instanceof CryptoKey) {
    const { name, hash } = /** @type {HmacKeyAlgorithm} */ (secret.algorithm);
    if (name !== "HMAC" || hash.name !== "SHA-256" || !secret.usages.includes("sign")) {
      throw new TypeError('buckler: a CryptoKey secret must be HMAC with SHA-256 and the usage "sign"');
    }
  } else if (typeof secret !== "string" || secret === "" || secret !== secret.trim()) {
    throw new TypeError("buckler: the secret is missing or has white space around it; pass its text as it was issued");
  }
}

/** @param {string | CryptoKey} secret */
async function importSecret(secret) {
  if (typeof secret !== "string") return secret;
  return crypto.subtle.importKey("raw", utf8(secret), { name: "HMAC", hash: "SHA-256" }, false, ["sign"]);
}

/** One request, before it is signed. */
class Message {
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
 * Returns the message's headers with an RFC 9421 signature.
 * @param {Message} message
 * @param {string} key
 * @param {(data: Uint8Array<ArrayBuffer>) => Promise<Uint8Array>} hmac
 * @param {() => number} time
 */
async function signMessage({ url, method, headers: unsigned, body }, key, hmac, time) {
  const headers = new Headers(unsigned);
  headers.delete("content-digest");
  if (body.length > 0) {
    const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", body));
    headers.set("content-digest", `sha-256=:${base64(digest)}:`);
  }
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
  const nonce = hex(crypto.getRandomValues(new Uint8Array(16)));
  const params =
    `(${components.map(([name]) => `"${name}"`).join(" ")});created=${Math.floor(time() / 1000)}` +
    `;keyid="${key.replace(/["\\]/g, "\\$&")}";nonce="${nonce}";alg="hmac-sha256"`;
  const base = components.map(([name, value]) => `"${name}": ${value}\n`).join("") + PARAMS_LINE + params;
  headers.set("signature-input", `sig1=${params}`);
  headers.set("signature", `sig1=:${base64(await hmac(utf8(base)))}:`);
  return headers;
}

/**
 * Returns the message's headers with Shield's.
 * @param {Message} message
 * @param {string} key
 * @param {(data: Uint8Array<ArrayBuffer>) => Promise<Uint8Array>} hmac
 * @param {string} header
 */
async function signShield({ headers: unsigned, body }, key, hmac, header) {
  // The hash of a signature base would be a valid RFC 9421 signature of the request it describes.
  const lastLine = body.subarray(body.lastIndexOf(0x0a) + 1);
  if (utf8(PARAMS_LINE).every((byte, i) => lastLine[i] === byte)) {
    throw new TypeError(
      `buckler: the body's last line starts with ${PARAMS_LINE}so Shield's scheme cannot carry it; sign the request by RFC 9421`,
    );
  }
  const headers = new Headers(unsigned);
  headers.set(header, `HMAC-SHA256 ${key}:${hex(await hmac(body))}`);
  return headers;
}

/**
 * @param {Response} response
 * @param {string} method
 * @param {number} skew The server's time less ours, in milliseconds.
 */
async function isExpired(response, method, skew) {
  if (response.status !== 401) return false;
  // An answer to HEAD has no body, and so no code.
  if (method === "HEAD") return Math.abs(skew) > TOLERANCE_MS;
  const refusal = await response.clone().json().catch(() => null);
  return refusal?.code === "signature_expired";
}

/** @param {Response} response */
function isRedirect(response) {
  return response.type === "opaqueredirect" || (REDIRECTS.includes(response.status) && response.headers.has("location"));
}

/**
 * Returns the request that a redirect asks for, by the Fetch standard's rules.
 * @param {Message} message
 * @param {Response} response
 * @returns {Message}
 */
function follow(message, response) {
  const location = response.headers.get("location");
  if (location === null) {
    throw new TypeError("buckler: the server redirected, and a browser does not tell where; request the final URL");
  }
  const next = new Message(new URL(location, message.url), message.method, message.headers, message.body);
  if (next.url.protocol !== "https:" && next.url.protocol !== "http:") {
    throw new TypeError("buckler: the server redirected to a URL that is not HTTP");
  }
  const { status } = response;
  if (status === 303 ? next.method !== "HEAD" : status < 303 && next.method === "POST") {
    next.method = "GET";
    next.body = new Uint8Array();
    for (const name of BODY_HEADERS) next.headers.delete(name);
  }
  // Coming back does not undo this: the other origin would choose what is signed.
  if (message.foreign || next.url.origin !== message.url.origin) {
    next.foreign = true;
    for (const name of CREDENTIAL_HEADERS) next.headers.delete(name);
  }
  return next;
}

/**
 * Frees the connection of a response that nobody will read.
 * @param {Response} response
 */
function discard(response) {
  response.body?.cancel().catch(() => {});
}

/** @param {string} text */
function utf8(text) {
  return new TextEncoder().encode(text);
}

/** @param {Uint8Array} bytes */
function hex(bytes) {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** @param {Uint8Array} bytes */
function base64(bytes) {
  return btoa(String.fromCharCode(...bytes));
}
