// When a request may be repeated, and when its outcome is unknown. client/moments.json has the cases.

/** @import { Message } from "./sign.js" */

export const OUTCOME_UNKNOWN = "outcome_unknown";
const SAFE_METHODS = ["GET", "HEAD", "OPTIONS", "TRACE"];
/** The codes by which Node says that it made no connection. A browser never says so. */
const NOT_CONNECTED = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT|UNABLE_TO_VERIFY_\w+)$|CERT/;

/** @type {WeakSet<Response>} The failures that do not show whether their request was carried out. */
export const unknownOutcomes = new WeakSet();

/** Tells whether the method is one that may change something at the server. @param {Message} message */
export function mayChange({ method }) {
  return !SAFE_METHODS.includes(method);
}

/** Tells whether carrying the request out twice does no more than carrying it out once. @param {Message} message */
export function isRepeatable(message) {
  if (message.method === "PUT" || message.method === "DELETE") return true;
  return !mayChange(message) || Boolean(message.headers.get("idempotency-key"));
}

/** Tells whether an error of fetch is the network's, and the request may have left. @param {any} error */
export function isLostAnswer(error) {
  if (error?.name !== "TypeError" || error.message.startsWith("buckler:")) return false;
  return error.cause?.syscall !== "connect" && !NOT_CONNECTED.test(error.cause?.code ?? "");
}

/**
 * Adds the code to a TypeError, which stays what programs expect of fetch. An abort's reason is the caller's own.
 * @param {any} error
 */
export function markUnknown(error) {
  if (error?.name === "TypeError") error.code = OUTCOME_UNKNOWN;
  return error;
}
