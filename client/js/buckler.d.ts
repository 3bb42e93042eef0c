/**
 * A server's refusal, from checkResponse or a call of createAccounts. Its message is fit to show to the user.
 * The code "outcome_unknown" is no refusal: the request may have been carried out, so do not simply send it again.
 */
export declare class RefusalError extends Error {
    status: number;
    /** The cause, such as "invalid_credentials". Empty if the answer is not buckler's. */
    code: string;
    /** How many seconds the server asks to wait, or 0. */
    retryAfter: number;
    /** For a developer: the mistake that the server found in a wrong signature, or "". */
    hint: string;
    /**
     * For a developer: the first line where the signed base and the server's differ, or that none does. "" if either is
     * unknown.
     */
    difference: string;
    name: string;
    /**
     * @param {Response} response
     * @param {{message?: string, code?: string, hint?: string, signature_base?: string} | null} answer
     */
    constructor(response: Response, answer: {
        message?: string;
        code?: string;
        hint?: string;
        signature_base?: string;
    } | null);
}
/**
 * Returns the response if its status is 2xx, and otherwise rejects with a RefusalError.
 * The body is left for the caller to read.
 *
 * @param {Response} response As the function from createFetch returned it.
 * @returns {Promise<Response>}
 */
export declare function checkResponse(response: Response): Promise<Response>;
export type Primitives = {
    /**
     * Bytes from the system's secure generator.
     */
    random: (length: number) => Uint8Array | Promise<Uint8Array>;
    digest: (hash: "SHA-256" | "SHA-512", data: Uint8Array) => Uint8Array | Promise<Uint8Array>;
    hmac: (hash: "SHA-256" | "SHA-512", key: Uint8Array, data: Uint8Array) => Uint8Array | Promise<Uint8Array>;
    /**
     * Returns length bytes. Only the sign-in method "prehashed" needs it.
     */
    pbkdf2?: (hash: "SHA-512", password: Uint8Array, salt: Uint8Array, iterations: number, length: number) => Uint8Array | Promise<Uint8Array>;
};
export type WebCryptoKey = Awaited<ReturnType<typeof crypto.subtle.importKey>>;
export type KeyPair = {
    /**
     * A CryptoKey, or the base64 of a P-256 key's SubjectPublicKeyInfo.
     */
    publicKey: WebCryptoKey | string;
    /**
     *   A P-256 or Ed25519 CryptoKey. Or a function that signs data by ECDSA with P-256 and SHA-256, and returns the
     *   signature in DER, as a phone's key store does.
     */
    privateKey: WebCryptoKey | ((data: Uint8Array) => Uint8Array | Promise<Uint8Array>);
};
/**
 * Returns a P-256 key pair for login or activate. No script can read its private key, but IndexedDB can store it.
 * @returns {Promise<{publicKey: WebCryptoKey, privateKey: WebCryptoKey}>}
 */
export declare function generateKeyPair(): Promise<{
    publicKey: WebCryptoKey;
    privateKey: WebCryptoKey;
}>;
export type Options = {
    /**
     * The token's key.
     */
    key: string;
    /**
     * The secret's text, or an HMAC SHA-256 key made of it,
     * which need not be extractable.
     */
    secret: string | WebCryptoKey;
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
    /**
     * Default WebCrypto's.
     */
    primitives?: Primitives;
};
export type DeviceOptions = Omit<Options, "secret"> & Pick<KeyPair, "privateKey">;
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
export declare function sign(options: Omit<Options, "fetch"> | Omit<DeviceOptions, "fetch">, request: {
    url: string | URL;
    method?: string;
    headers?: RequestInit["headers"];
    body?: string | ArrayBuffer | ArrayBufferView | null;
}): Promise<Record<string, string>>;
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
export declare function createFetch(options: Options | DeviceOptions): (input: string | URL | Request, init?: RequestInit) => Promise<Response>;
export type Token = {
    key: string;
    secret: string;
    name: string;
    scopes: string[];
    user_id?: string;
};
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
export declare function createAccounts({ url, method, fetch: givenFetch, now, primitives: givenPrimitives }: {
    url: string | URL;
    method: "password" | "prehashed" | "hmac";
} & Pick<Options, "fetch" | "now" | "primitives">): {
    /** Mails an activation link. @type {(fields: {email: string}) => Promise<void>} */
    register: (fields: {
        email: string;
    }) => Promise<void>;
    /** Creates the account. @type {SignIn<{link: string, email: string, password: string, device: string}>} */
    activate: {
        <Pair extends KeyPair>(fields: {
            link: string;
            email: string;
            password: string;
            device: string;
        } & {
            keyPair: Pair;
        }): Promise<Omit<Token, "secret"> & Pick<Pair, "privateKey">>;
        (fields: {
            link: string;
            email: string;
            password: string;
            device: string;
        }): Promise<Token>;
    };
    /** Returns a new token named device. @type {SignIn<{email: string, password: string, device: string}>} */
    login: {
        <Pair extends KeyPair>(fields: {
            email: string;
            password: string;
            device: string;
        } & {
            keyPair: Pair;
        }): Promise<Omit<Token, "secret"> & Pick<Pair, "privateKey">>;
        (fields: {
            email: string;
            password: string;
            device: string;
        }): Promise<Token>;
    };
    /** Mails a reset link. @type {(fields: {email: string}) => Promise<void>} */
    forgotPassword: (fields: {
        email: string;
    }) => Promise<void>;
    /**
     * Revokes all the user's tokens.
     * @type {(fields: {link: string, email: string, password: string}) => Promise<void>}
     */
    resetPassword: (fields: {
        link: string;
        email: string;
        password: string;
    }) => Promise<void>;
    /**
     * Signs with token, and revokes the user's other ones.
     * @type {(fields: {token: Credentials, email: string, password: string, newPassword: string}) => Promise<void>}
     */
    changePassword: (fields: {
        token: Pick<Options, "key" | "secret"> | Pick<DeviceOptions, "key" | "privateKey">;
        email: string;
        password: string;
        newPassword: string;
    }) => Promise<void>;
    /**
     * Says whose the token is. The code "invalid_token" means that it was revoked.
     * @type {(fields: {token: Credentials}) => Promise<{user_id: string, email: string, key: string, name: string,
     *   scopes: string[], expires_at: string | null, api_key: boolean}>}
     */
    me: (fields: {
        token: Pick<Options, "key" | "secret"> | Pick<DeviceOptions, "key" | "privateKey">;
    }) => Promise<{
        user_id: string;
        email: string;
        key: string;
        name: string;
        scopes: string[];
        expires_at: string | null;
        api_key: boolean;
    }>;
    /** Revokes the token. @type {(fields: {token: Credentials}) => Promise<void>} */
    logout: (fields: {
        token: Pick<Options, "key" | "secret"> | Pick<DeviceOptions, "key" | "privateKey">;
    }) => Promise<void>;
    /**
     * Deletes the account, and so ends all of its tokens.
     * @type {(fields: {token: Credentials, email: string, password: string}) => Promise<void>}
     */
    deleteAccount: (fields: {
        token: Pick<Options, "key" | "secret"> | Pick<DeviceOptions, "key" | "privateKey">;
        email: string;
        password: string;
    }) => Promise<void>;
};
