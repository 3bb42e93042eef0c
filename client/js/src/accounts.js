// A client for the account routes.

import { hex, utf8 } from "./bytes.js";
import { createFetch, discard, TOLERANCE_MS } from "./fetch.js";
import { exportPublicKey } from "./keys.js";
import { isLostAnswer, markUnknown } from "./outcome.js";
import { chooseFetch } from "./platform.js";
import { choosePrimitives } from "./primitives.js";
import { RefusalError } from "./refusal.js";
/** @import { KeyPair } from "./keys.js" */
/** @import { DeviceOptions, Options } from "./options.js" */
/** @import { Primitives } from "./primitives.js" */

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
