// Signs in to a buckler server, and signs requests with its tokens, with no dependencies.
// Code generated from src by `npm run build` in test/js. DO NOT EDIT.

// Bytes from text, and text from bytes.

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

// When a request may be repeated, and when its outcome is unknown. client/moments.json has the cases.

const OUTCOME_UNKNOWN = "outcome_unknown";
const SAFE_METHODS = ["GET", "HEAD", "OPTIONS", "TRACE"];
/** The codes by which Node says that it made no connection. A browser never says so. */
const NOT_CONNECTED = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT|UNABLE_TO_VERIFY_\w+)$|CERT/;

/** @type {WeakSet<Response>} The failures that do not show whether their request was carried out. */
const unknownOutcomes = new WeakSet();

/** Tells whether the method is one that may change something at the server. @param {Message} message */
function mayChange({ method }) {
  return !SAFE_METHODS.includes(method);
}

/** Tells whether carrying the request out twice does no more than carrying it out once. @param {Message} message */
function isRepeatable(message) {
  if (message.method === "PUT" || message.method === "DELETE") return true;
  return !mayChange(message) || Boolean(message.headers.get("idempotency-key"));
}

/** Tells whether an error of fetch is the network's, and the request may have left. @param {any} error */
function isLostAnswer(error) {
  if (error?.name !== "TypeError" || error.message.startsWith("buckler:")) return false;
  return error.cause?.syscall !== "connect" && !NOT_CONNECTED.test(error.cause?.code ?? "");
}

/**
 * Adds the code to a TypeError, which stays what programs expect of fetch. An abort's reason is the caller's own.
 * @param {any} error
 */
function markUnknown(error) {
  if (error?.name === "TypeError") error.code = OUTCOME_UNKNOWN;
  return error;
}

// Where React Native's URL and fetch fall short of the standards.

/** React Native's own URL does not spell a URL as it is sent, so it would sign another. */
function checkURLClass() {
  if (new URL("https://a:443/b c").href !== "https://a/b%20c") {
    throw new TypeError(
      "buckler: the class URL does not follow the standard; in React Native, import " +
        "react-native-url-polyfill/auto first",
    );
  }
}

/** Tells whether fetch is built on XMLHttpRequest, as React Native's is. Such a fetch has no setting for redirects. */
function isPolyfilled() {
  return !("redirect" in Request.prototype);
}

/** @type {(request: Request, input: unknown, init?: RequestInit) => Promise<Uint8Array<ArrayBuffer>>} */
async function readBody(request, input, init) {
  const body = init?.body;
  // The polyfill would read these through a Blob and a FileReader, if at all.
  if (isPolyfilled()) {
    if (typeof body === "string" || body instanceof URLSearchParams) return utf8(String(body));
    if (!body && (!(input instanceof Request) || ["GET", "HEAD"].includes(request.method))) return new Uint8Array();
    if (body instanceof FormData)
      throw new TypeError("buckler: this fetch does not show the bytes of a FormData; send a string or bytes");
  }
  return new Uint8Array(await request.arrayBuffer());
}

/**
 * Returns send, or the global fetch. Where fetch follows redirects unasked, their answers are rejected.
 * @param {(url: string, init: RequestInit) => Promise<Response>} [send]
 * @returns {(url: string, init: RequestInit) => Promise<Response>}
 */
function chooseFetch(send = (url, init) => fetch(url, init)) {
  if (!isPolyfilled()) return send;
  /** The system may escape more characters than URL does. @param {string} url */
  const plain = (url) =>
    new URL(url).href
      .split("#")[0]
      .replace(/%([0-9a-f]{2})/gi, (_, code) => String.fromCharCode(parseInt(code, 16)))
      .toLowerCase();
  return async (url, init) => {
    const response = await send(url, init);
    if (response.url && plain(response.url) !== plain(url)) {
      throw new TypeError("buckler: the server redirected, and this fetch followed unasked; request the final URL");
    }
    return response;
  };
}

// A server's refusal, and where its signature base differs from the one that was signed.

/** @type {WeakMap<Response, string>} The base that was signed for each answer of 401. */
const signedBases = new WeakMap();

/** The lines of a base whose values a server shows. Of any other it shows the name alone. */
const SHOWN_LINE = /^"(@|content-digest"|content-type")/;
/** A server cuts a key that could be a secret, and an error must not hold one. */
const KEY_ID = /;keyid="(?:[^"\\\n]|\\.)*"/g;

/**
 * A server's refusal, from checkResponse or a call of createAccounts. Its message is fit to show to the user.
 * The code "outcome_unknown" is no refusal: the request may have been carried out, so do not simply send it again.
 */
export class RefusalError extends Error {
  name = "RefusalError";

  /**
   * @param {Response} response
   * @param {{message?: string, code?: string, hint?: string, signature_base?: string} | null} answer
   */
  constructor(response, answer) {
    // No client sends a nonce twice by choice, so a replay means that the request had arrived before.
    const unknown = answer?.code === "signature_replayed" || unknownOutcomes.has(response);
    if (unknown) {
      answer = {
        code: OUTCOME_UNKNOWN,
        message: "The request may have been carried out. Check before you send it again.",
      };
    }
    super(answer?.message ?? `The server answered ${response.status}.`);
    this.status = response.status;
    /** The cause, such as "invalid_credentials". Empty if the answer is not buckler's. */
    this.code = answer?.code ?? "";
    /** How many seconds the server asks to wait, or 0. */
    this.retryAfter = unknown ? 0 : Number(response.headers.get("retry-after")) || 0;
    /** For a developer: the mistake that the server found in a wrong signature, or "". */
    this.hint = answer?.hint ?? "";
    /**
     * For a developer: the first line where the signed base and the server's differ, or that none does. "" if either is
     * unknown.
     */
    this.difference = compareBases(signedBases.get(response), answer?.signature_base);
  }
}

/**
 * Returns the response if its status is 2xx, and otherwise rejects with a RefusalError.
 * The body is left for the caller to read.
 *
 * @param {Response} response As the function from createFetch returned it.
 * @returns {Promise<Response>}
 */
export async function checkResponse(response) {
  if (response.ok) return response;
  throw new RefusalError(response, await peekAnswer(response));
}

/** Returns a response's JSON or null, and leaves its body unread. @param {Response} response */
async function peekAnswer(response) {
  return response.bodyUsed
    ? null
    : response
        .clone()
        .json()
        .catch(() => null);
}

/** @type {(response: Response, base: string | undefined) => Response} */
function rememberBase(response, base) {
  if (base && response.status === 401) signedBases.set(response, base);
  return response;
}

/** @type {(signed: string | undefined, built: unknown) => string} */
function compareBases(signed, built) {
  if (!signed || !built || typeof built !== "string") return "";
  const [ours, theirs] = [signed, built].map((base) => base.replace(KEY_ID, ';keyid="..."').split("\n"));
  const shown = (line = "") => (SHOWN_LINE.test(line) ? line : line.split(":")[0]);
  for (let i = 0; i < Math.max(ours.length, theirs.length); i++) {
    if (shown(ours[i]) !== shown(theirs[i])) {
      return (
        `line ${i + 1} of the signature base differs: the client signed ${quoteLine(ours[i])}, ` +
        `and the server built ${quoteLine(theirs[i])}`
      );
    }
  }
  return (
    "the server shows the signature base that the client signed: check the key and the secret, " +
    "and that no proxy changes a signed header"
  );
}

/** Keeps a server's text from steering a terminal. A true base is ASCII. */
function quoteLine(line = "") {
  return `\`${line.replace(/[^ -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`)}\``;
}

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
function unshared(bytes) {
  return /** @type {Uint8Array<ArrayBuffer>} */ (bytes);
}

function checkWebCrypto() {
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
function choosePrimitives(given) {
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

// What signs for a token: its secret, or a private key that stays on the device.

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
async function exportPublicKey({ publicKey, privateKey }) {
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
function secretSigner(secret, primitives) {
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
function privateSigner(privateKey) {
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

// A token and how to sign with it.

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
function readOptions(options) {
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

// The two schemes.

const PARAMS_LINE = '"@signature-params": ';
const COVERED_HEADERS = ["content-digest", "content-type", "content-encoding"];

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
function createSigner(options) {
  checkURLClass();
  const signer = readOptions(options);
  return (message, time) =>
    signer.scheme === "shield" ? signShield(message, signer) : signMessage(message, signer, time);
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

// A fetch that signs, corrects its clock and follows redirects.

const BODY_HEADERS = [...COVERED_HEADERS, "content-language", "content-length", "content-location"];
const CREDENTIAL_HEADERS = ["authorization", "cookie", "proxy-authorization", "host"];
const REDIRECTS = [301, 302, 303, 307, 308];
const SEE_OTHER = [302, 303, 0]; // a browser shows every redirect as 0
const MAX_REDIRECTS = 20;
const MAX_ORIGINS = 64; // whose clock offsets are remembered
const TOLERANCE_MS = 5000; // how far ahead a server lets a clock run
const USUAL_MAX_AGE_MS = 60_000; // how old a server lets a signature be, by default

/**
 * Returns a function like fetch that signs each request.
 *
 * The body is held in memory, because WebCrypto cannot hash a stream. After
 * `signature_expired` the function adopts the server's clock and tries once more.
 * A redirect to another origin is followed unsigned. In a browser and in React Native
 * a redirect rejects. Any other refusal, a 429 too, is the caller's to judge.
 *
 * If an answer is lost, the function signs the request afresh, once, provided that its method is
 * idempotent or it has an Idempotency-Key. For any other, the TypeError that it rejects with, or
 * the RefusalError of checkResponse, has the code "outcome_unknown".
 *
 * @param {Options | DeviceOptions} options
 * @returns {(input: string | URL | Request, init?: RequestInit) => Promise<Response>}
 */
export function createFetch(options) {
  const signer = createSigner(options);
  const { now = Date.now } = options;
  const send = chooseFetch(options.fetch ?? undefined);
  /** @type {Map<string, number>} By origin, so that one server cannot set the time for another. */
  const offsets = new Map();

  return async (input, init) => {
    const request = new Request(input, init);
    const { cache, credentials, integrity, keepalive, mode, referrer, referrerPolicy, signal } = request;
    const settings = { ...init, cache, credentials, integrity, keepalive, mode, referrer, referrerPolicy, signal };

    /** @type {(message: Message, headers: Headers) => Promise<Response>} */
    const transmit = ({ url, method, body }, headers) =>
      // Left to itself, fetch would carry the signature along a redirect.
      send(url.href, { ...settings, method, headers, body: body.length > 0 ? body : null, redirect: "manual" });

    /** Repeats a request once for a wrong clock, and once for a lost answer. @param {Message} message */
    async function deliver(message) {
      const { origin } = message.url;
      const time = () => now() + (offsets.get(origin) ?? 0);
      let mayResend = isRepeatable(message);
      let mayCorrectClock = true;
      for (;;) {
        const started = now();
        const signedAt = time();
        const { headers, base } = message.foreign ? { headers: message.headers } : await signer(message, time);
        let response;
        try {
          response = rememberBase(await transmit(message, headers), base);
        } catch (error) {
          if (!isLostAnswer(error)) throw error;
          if (!mayResend) throw mayChange(message) ? markUnknown(error) : error;
          mayResend = false;
          continue;
        }
        const date = Date.parse(response.headers.get("date") ?? "");
        const code = base ? await refusalCode(response, message.method, Math.abs(date - time())) : "";
        if (code === "signature_replayed" && mayResend) {
          mayResend = false;
        } else if (code === "signature_expired" && !Number.isNaN(date)) {
          const mayBeResend = mayHavePassed(date - signedAt, now() - started);
          if (offsets.size >= MAX_ORIGINS) offsets.clear();
          offsets.set(origin, date - now());
          if (mayBeResend && !isRepeatable(message)) unknownOutcomes.add(response);
          if (unknownOutcomes.has(response) || !mayCorrectClock) return response;
          mayCorrectClock = false;
        } else {
          if (mayChange(message) && (await isProxyFailure(response))) unknownOutcomes.add(response);
          return response;
        }
        discard(response);
      }
    }

    const body = await readBody(request, input, init);
    const redirect = request.redirect ?? init?.redirect;
    let message = new Message(new URL(request.url), request.method, request.headers, body);
    let changed = false; // whether a redirect has answered a change, which the server may therefore have made
    try {
      for (let hops = 0; ; hops++) {
        const response = await deliver(message);
        if (redirect === "manual" || !isRedirect(response)) {
          if (changed && response.status >= 400) unknownOutcomes.add(response);
          return hops > 0 ? Object.defineProperty(response, "redirected", { value: true }) : response;
        }
        discard(response);
        if (mayChange(message) && SEE_OTHER.includes(response.status)) changed = true;
        if (redirect === "error") throw new TypeError('buckler: the server redirected, and redirect is "error"');
        if (hops === MAX_REDIRECTS) throw new TypeError(`buckler: more than ${MAX_REDIRECTS} redirects`);
        message = follow(message, response);
      }
    } catch (error) {
      throw changed ? markUnknown(error) : error;
    }
  };
}

/**
 * Returns why the server refused a signature, if it did.
 * @param {Response} response
 * @param {string} method
 * @param {number} skew How far the server's time is from ours, in milliseconds.
 * @returns {Promise<string | undefined>}
 */
async function refusalCode(response, method, skew) {
  if (response.status !== 401) return undefined;
  // An answer to HEAD has no body, so assume whichever cause a second attempt could mend.
  if (method === "HEAD") return skew > TOLERANCE_MS ? "signature_expired" : "signature_replayed";
  return (await peekAnswer(response))?.code;
}

/**
 * Tells whether a signature that the server calls expired may have been good when it left. Then the refused
 * request may be a copy that a proxy or the browser sent after the first.
 * @param {number} age How old the signature is by the server's clock, in milliseconds.
 * @param {number} delay How long the answer took.
 */
function mayHavePassed(age, delay) {
  // A clock that is behind by less than the usual age passes at first, and a long delay does the rest.
  const margin = delay > TOLERANCE_MS ? USUAL_MAX_AGE_MS : TOLERANCE_MS;
  return -TOLERANCE_MS <= age && age <= delay + margin;
}

/** Tells whether a proxy says that it got no answer from the server. @param {Response} response */
async function isProxyFailure(response) {
  return [502, 504].includes(response.status) && !(await peekAnswer(response))?.code;
}

/** @param {Response} response */
function isRedirect(response) {
  return (
    response.type === "opaqueredirect" || (REDIRECTS.includes(response.status) && response.headers.has("location"))
  );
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

// A client for the account routes.

/**
 * A device's token, for createFetch.
 * @typedef {{key: string, secret: string, name: string, scopes: string[], user_id?: string}} Token
 */

/**
 * Returns a client for a server's account routes. Its functions take the password as typed,
 * and reject with a RefusalError, or a RangeError if a new password is not 8 to 1,024 bytes.
 * Under "hmac" a wrong clock is corrected from the server's Date. Redirects are not followed.
 *
 * @param {{url: string | URL, method: "password" | "prehashed" | "hmac"} & Pick<Options, "fetch" | "now" |
 *   "primitives">} options
 *   Where the routes are mounted, such as "https://api.example.com/auth", and the server's accounts.method.
 */
export function createAccounts({ url, method, fetch: givenFetch, now = Date.now, primitives: givenPrimitives }) {
  /**
   * @template Fields
   * @typedef {{
   *   <Pair extends KeyPair>(fields: Fields & {keyPair: Pair}): Promise<Omit<Token, "secret"> & Pick<Pair,
   *   "privateKey">>,
   *   (fields: Fields): Promise<Token>,
   * }} SignIn A call that returns a new token. With a keyPair, the token holds its private key in place of a secret.
   */

  /**
   * What signs for a token.
   * @typedef {Pick<Options, "key" | "secret"> | Pick<DeviceOptions, "key" | "privateKey">} Credentials
   */

  const [send, primitives] = [chooseFetch(givenFetch), choosePrimitives(givenPrimitives)];
  if (!["password", "prehashed", "hmac"].includes(method)) {
    throw new TypeError(`buckler: the method must be the server's accounts.method: "password", "prehashed" or "hmac"`);
  }
  const root = new Request(url).url.replace(/\/?$/, "/");
  let offset = 0;

  /** @type {typeof send} */
  const unsigned = (url, init) =>
    send(url, init).catch((error) => Promise.reject(isLostAnswer(error) ? markUnknown(error) : error));

  /** @type {(route: string, body: object, via?: typeof send) => Promise<Response>} */
  const post = (route, body, via = unsigned) =>
    via(root + route, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify(body),
      redirect: "error",
    });

  /** @type {(email: string, password: string, prefix?: string) => Promise<object>} */
  async function credential(email, password, prefix = "") {
    // Under two of the methods the server never sees the password, so only this can check it.
    const { length } = utf8(password);
    if (length < 8 || length > 1024) throw new RangeError("The password must have 8 to 1,024 bytes.");
    return {
      [prefix + (method === "hmac" ? "secret" : "password")]: await derive(
        primitives,
        method,
        normalize(email),
        password,
      ),
    };
  }

  /** @type {(route: string, body: object, email: string, password: string, via?: typeof send) => Promise<Response>} */
  async function prove(route, body, email, password, via) {
    const username = normalize(email);
    const derived = await derive(primitives, method, username, password);
    if (method !== "hmac") return post(route, { ...body, email: asSent(email), password: derived }, via);
    for (let retried = false; ; retried = true) {
      const at = new Date(now() + offset);
      const hmac = hex(await primitives.hmac("SHA-512", utf8(derived), utf8(username + at.getTime())));
      const response = await post(route, { ...body, username, timestamp: at.toISOString(), hmac }, via);
      if (retried || response.status !== 401 || !adoptClock(response, at.getTime())) return response;
      discard(response);
    }
  }

  /**
   * Takes the time from an answer, if it is far from the time `at`.
   * @type {(response: Response, at: number) => boolean}
   */
  function adoptClock(response, at) {
    const date = Date.parse(response.headers.get("date") ?? "");
    if (!(Math.abs(date - at) > TOLERANCE_MS)) return false;
    // Whole seconds, or two clients that adopted one Date would make the same proof, which works once.
    offset = Math.round((date - now()) / 1000) * 1000;
    return true;
  }

  /**
   * The signing fetch is new for each attempt, or its own correction of the clock would add to ours.
   * @type {(token: Credentials) => typeof send}
   */
  function signedBy(token) {
    if (!token) throw new TypeError("buckler: this call needs the token, as in { token }");
    const options = {
      ...token,
      scheme: undefined,
      fetch: givenFetch,
      now: () => now() + offset,
      primitives: givenPrimitives,
    };
    return (url, init) => createFetch(options)(url, init);
  }

  /** @type {(token: Credentials, method: string, route: string) => Promise<Response>} */
  async function call(token, method, route) {
    const response = await signedBy(token)(root + route, { method, redirect: "error" });
    adoptClock(response, now() + offset); // or each call by a wrong clock would be refused once
    return response;
  }

  /**
   * @type {(fields: {device: string, keyPair?: KeyPair}, request: (body: object) => Promise<Response>) => Promise<any>}
   */
  async function signIn({ device, keyPair }, request) {
    const answer = await readAnswer(
      await request({ device, public_key: keyPair ? await exportPublicKey(keyPair) : undefined }),
    );
    if (!answer?.key || !(answer.secret || keyPair))
      throw new TypeError("buckler: the answer holds no token; check the URL of the account routes");
    if (!keyPair) return answer;
    if (answer.secret)
      throw new TypeError(
        "buckler: the server ignored the public key, and issued a secret; upgrade the server, or " +
          "sign in without keyPair",
      );
    return { ...answer, privateKey: keyPair.privateKey };
  }

  return {
    /** Mails an activation link. @type {(fields: {email: string}) => Promise<void>} */
    register: async ({ email }) => accept(await post("register", { email: asSent(email) })),
    /** Creates the account. @type {SignIn<{link: string, email: string, password: string, device: string}>} */
    activate: (
      /** @type {{link: string, email: string, password: string, device: string}} */ { link, email, password, ...rest },
    ) =>
      signIn(rest, async (body) =>
        post("activate", { ...body, link, email: normalize(email), ...(await credential(email, password)) }),
      ),
    /** Returns a new token named device. @type {SignIn<{email: string, password: string, device: string}>} */
    login: (/** @type {{email: string, password: string, device: string}} */ { email, password, ...rest }) =>
      signIn(rest, (body) => prove("login", body, email, password)),
    /** Mails a reset link. @type {(fields: {email: string}) => Promise<void>} */
    forgotPassword: async ({ email }) => accept(await post("password/forgot", { email: asSent(email) })),
    /**
     * Revokes all the user's tokens.
     * @type {(fields: {link: string, email: string, password: string}) => Promise<void>}
     */
    resetPassword: async ({ link, email, password }) =>
      accept(await post("password/reset", { link, email: normalize(email), ...(await credential(email, password)) })),
    /**
     * Signs with token, and revokes the user's other ones.
     * @type {(fields: {token: Credentials, email: string, password: string, newPassword: string}) => Promise<void>}
     */
    changePassword: async ({ token, email, password, newPassword }) =>
      accept(
        await prove("password/change", await credential(email, newPassword, "new_"), email, password, signedBy(token)),
      ),
    /**
     * Says whose the token is. The code "invalid_token" means that it was revoked.
     * @type {(fields: {token: Credentials}) => Promise<{user_id: string, email: string, key: string, name: string,
     *   scopes: string[], expires_at: string | null, api_key: boolean}>}
     */
    me: async ({ token }) => {
      const answer = await readAnswer(await call(token, "GET", "me"));
      if (!answer?.user_id)
        throw new TypeError("buckler: the answer names no user; check the URL of the account routes");
      return answer;
    },
    /** Revokes the token. @type {(fields: {token: Credentials}) => Promise<void>} */
    logout: async ({ token }) => accept(await call(token, "POST", "logout")),
    /**
     * Deletes the account, and so ends all of its tokens.
     * @type {(fields: {token: Credentials, email: string, password: string}) => Promise<void>}
     */
    deleteAccount: async ({ token, email, password }) =>
      accept(await prove("account/delete", {}, email, password, signedBy(token))),
  };
}

/**
 * Lowers only A to Z, and leaves the rest to the server: in lower case, the Kelvin sign would name another mailbox.
 * @param {string} email
 */
function asSent(email) {
  return email.trim().replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

/** @param {string} email */
function normalize(email) {
  return email.trim().toLowerCase();
}

/**
 * Returns what stands for the password under a method.
 * @type {(primitives: Required<Primitives>, method: string, email: string, password: string) => Promise<string>}
 */
async function derive(primitives, method, email, password) {
  if (typeof password !== "string") throw new TypeError("buckler: the password must be a string");
  if (method === "password") return password;
  if (method === "hmac") return hex(await primitives.digest("SHA-512", utf8(email + password)));
  return hex(await primitives.pbkdf2("SHA-512", utf8(password), utf8(email), 5000, 64));
}

/**
 * Checks the answer of a route that returns nothing. Such a route answers 202 or 204, whereas a site that
 * serves its page for every URL answers 200.
 * @param {Response} response
 */
async function accept(response) {
  if (!response.ok) throw new RefusalError(response, await response.json().catch(() => null));
  discard(response);
  const isPage = response.status !== 204 && /^text\/html/i.test(response.headers.get("content-type") ?? "");
  if (isPage || response.status === 200) {
    throw new TypeError("buckler: the answer is not the API's; check the URL of the account routes");
  }
}

/** Returns the JSON of a success, or null. @param {Response} response */
async function readAnswer(response) {
  const answer = await response.json().catch(() => null);
  if (!response.ok) throw new RefusalError(response, answer);
  return answer;
}
