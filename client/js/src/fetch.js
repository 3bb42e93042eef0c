// A fetch that signs, corrects its clock and follows redirects.

import { isLostAnswer, isRepeatable, markUnknown, mayChange, unknownOutcomes } from "./outcome.js";
import { chooseFetch, readBody } from "./platform.js";
import { peekAnswer, rememberBase } from "./refusal.js";
import { COVERED_HEADERS, createSigner, Message } from "./sign.js";
/** @import { DeviceOptions, Options } from "./options.js" */

const BODY_HEADERS = [...COVERED_HEADERS, "content-language", "content-length", "content-location"];
const CREDENTIAL_HEADERS = ["authorization", "cookie", "proxy-authorization", "host"];
const REDIRECTS = [301, 302, 303, 307, 308];
const SEE_OTHER = [302, 303, 0]; // a browser shows every redirect as 0
const MAX_REDIRECTS = 20;
const MAX_ORIGINS = 64; // whose clock offsets are remembered
export const TOLERANCE_MS = 5000; // how far ahead a server lets a clock run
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
export function discard(response) {
  response.body?.cancel().catch(() => {});
}
