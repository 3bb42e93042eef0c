// Signs the page's requests with this browser's key, and notices when its token has ended.

import { checkResponse, createFetch, RefusalError } from "../../client/js/buckler.js";
import { ROOT, Superseded } from "./dom.js";
import { forgetSession, loadSession, saveSession } from "./session.js";

/** @typedef {import("./session.js").Session} Session */

/** The refusals that signing again cannot mend. A wrong password or a wrong clock is not among them. */
const ENDED = ["invalid_token", "token_expired", "owner_blocked"];

/** @type {Session | undefined} */
let session;
/**
 * One for each session, since it remembers how wrong the clock is.
 * @type {WeakMap<Session, ReturnType<typeof createFetch>>}
 */
const fetchers = new WeakMap();
/** @type {(notice: string) => void} */
let showSignedOut;

/** @param {typeof showSignedOut} onEnd Runs whenever the session ends. */
export async function resume(onEnd) {
  showSignedOut = onEnd;
  const stored = await loadSession();
  if (stored?.privateKey) session = stored;
  else if (stored) await forgetSession(stored.key); // another program at this address left it
}

/** @param {Session} next */
export async function begin(next) {
  await saveSession(next);
  session = next;
}

/** @param {string} notice */
export async function end(notice) {
  const ended = session;
  session = undefined;
  try {
    if (ended) await forgetSession(ended.key);
  } finally {
    showSignedOut(notice);
  }
}

export function current() {
  return session;
}

/**
 * Runs a signed call. If the token has ended, the page signs out. An answer that
 * arrives after a sign-out is dropped, so that the next user never sees it.
 * @template T
 * @param {(token: Session) => Promise<T>} send
 * @returns {Promise<T>}
 */
export async function withToken(send) {
  const token = session;
  if (!token) throw new Superseded();
  try {
    const result = await send(token);
    if (session === token) return result;
  } catch (error) {
    if (session === token) {
      if (!(error instanceof RefusalError && ENDED.includes(error.code))) throw error;
      await end("This browser’s token no longer works. Sign in again.");
    }
  }
  throw new Superseded();
}

/**
 * Calls an account route, and returns its JSON if it has any.
 * @template T
 * @param {string} method
 * @param {string} path Under /auth.
 * @param {object} [fields]
 * @returns {Promise<T>}
 */
export function call(method, path, fields) {
  const content = fields && { body: JSON.stringify(fields), headers: { "content-type": "application/json" } };
  return withToken(async (token) => {
    const send = fetchers.get(token) ?? createFetch(token);
    fetchers.set(token, send);
    const response = await checkResponse(await send(new URL(`auth/${path}`, ROOT), { method, ...content }));
    return response.status === 204 ? undefined : response.json();
  });
}

/**
 * Revokes a device or an API key, unless that was done elsewhere in the meantime.
 * @param {"devices" | "keys"} kind
 * @param {string} key
 */
export async function revoke(kind, key) {
  await call("DELETE", `${kind}/${encodeURIComponent(key)}`).catch((error) => {
    if (!(error instanceof RefusalError && error.code === "not_found")) throw error;
  });
}
