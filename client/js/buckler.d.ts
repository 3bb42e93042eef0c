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
export type Token = {
    key: string;
    secret: string;
    name: string;
    scopes: string[];
};
/** @typedef {{key: string, secret: string, name: string, scopes: string[]}} Token A device's token, for createFetch. */
/** A server's refusal of a call of createAccounts. Its message is fit to show to the user. */
export declare class RefusalError extends Error {
    status: number;
    /** The cause, such as "invalid_credentials". Empty if the answer is not buckler's. */
    code: string;
    /** How many seconds the server asks to wait, or 0. */
    retryAfter: number;
    name: string;
    /**
     * @param {Response} response
     * @param {{message?: string, code?: string} | null} answer
     */
    constructor(response: Response, answer: {
        message?: string;
        code?: string;
    } | null);
}
/**
 * Returns a client for a server's account routes. Its functions take the password as typed,
 * and reject with a RefusalError, or a RangeError if a new password is not 8 to 1,024 bytes.
 * Under "hmac" a wrong clock is corrected from the server's Date. Redirects are not followed.
 *
 * @param {{url: string | URL, method: "password" | "prehashed" | "hmac"} & Pick<Options, "fetch" | "now">} options
 *   Where the routes are mounted, such as "https://api.example.com/auth", and the server's accounts.method.
 */
export declare function createAccounts({ url, method, fetch: send, now }: {
    url: string | URL;
    method: "password" | "prehashed" | "hmac";
} & Pick<Options, "fetch" | "now">): {
    /** Mails an activation link. @type {(fields: {email: string}) => Promise<void>} */
    register: (fields: {
        email: string;
    }) => Promise<void>;
    /** Creates the account. @type {(fields: {link: string, email: string, password: string, device: string}) => Promise<Token>} */
    activate: (fields: {
        link: string;
        email: string;
        password: string;
        device: string;
    }) => Promise<Token>;
    /** Returns a new token named device. @type {(fields: {email: string, password: string, device: string}) => Promise<Token>} */
    login: (fields: {
        email: string;
        password: string;
        device: string;
    }) => Promise<Token>;
    /** Mails a reset link. @type {(fields: {email: string}) => Promise<void>} */
    forgotPassword: (fields: {
        email: string;
    }) => Promise<void>;
    /** Revokes all the user's tokens. @type {(fields: {link: string, email: string, password: string}) => Promise<void>} */
    resetPassword: (fields: {
        link: string;
        email: string;
        password: string;
    }) => Promise<void>;
    /**
     * Signs with token, and revokes the user's other ones.
     * @type {(fields: {token: Pick<Options, "key" | "secret">, email: string, password: string, newPassword: string}) => Promise<void>}
     */
    changePassword: (fields: {
        token: Pick<Options, "key" | "secret">;
        email: string;
        password: string;
        newPassword: string;
    }) => Promise<void>;
};
