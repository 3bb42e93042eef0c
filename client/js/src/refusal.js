// A server's refusal, and where its signature base differs from the one that was signed.

import { OUTCOME_UNKNOWN, unknownOutcomes } from "./outcome.js";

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
export async function peekAnswer(response) {
  return response.bodyUsed
    ? null
    : response
        .clone()
        .json()
        .catch(() => null);
}

/** @type {(response: Response, base: string | undefined) => Response} */
export function rememberBase(response, base) {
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
