export type Options = {
    /**
     * The token's key.
     */
    key: string;
    /**
     * The secret's text, or an HMAC SHA-256 key made of it,
     * which need not be extractable.
     */
    secret: string | CryptoKey;
    /**
     * Default "rfc9421". Shield's scheme signs the body
     * alone, so whoever sees a request can replay it.
     */
    scheme?: "rfc9421" | "shield";
    /**
     * The header of Shield's scheme. Default "Authorization".
     */
    header?: string;
    /**
     * Sends the signed
     * request. Default the global fetch.
     */
    fetch?: (url: string, init: RequestInit) => Promise<Response>;
    /**
     * Milliseconds since 1970. Default Date.now.
     */
    now?: () => number;
};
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
export declare function createFetch(options: Options): (input: RequestInfo | URL, init?: RequestInit) => Promise<Response>;
