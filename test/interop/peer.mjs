// Does in Node what the Go tests ask: a job comes as JSON on stdin, and its result leaves on stdout.
import { createHash, createPrivateKey, createPublicKey, randomUUID } from "node:crypto";
import { once } from "node:events";
import { json } from "node:stream/consumers";
import { createSigner, createVerifier, httpbis } from "http-message-signatures";
import WebSocket from "ws";
import { createFetch, sign } from "../../client/js/buckler.js";

/** @typedef {{method: string, url: string, headers: Record<string, string>, body: string}} Message */

/** @type {Record<string, () => BodyInit | undefined>} */
const bodies = {
  none: () => undefined,
  string: () => '{"name":"Zoë 🔑"}\n',
  bytes: () => new Uint8Array([9, 0, 255, 13, 10, 9]).subarray(1, 5),
  blob: () => new Blob(["x".repeat(1 << 20)], { type: "text/plain" }),
  form() {
    const form = new FormData();
    form.set("title", "Zoë");
    form.set("file", new Blob([new Uint8Array([0, 255])]), "a.bin");
    return form;
  },
};

/**
 * Returns the algorithm and the keys of a secret, or of a private key in PEM.
 * @param {string} secret
 */
function keysOf(secret) {
  if (!secret.startsWith("-----BEGIN")) return { alg: "hmac-sha256", signing: Buffer.from(secret), verifying: Buffer.from(secret) };
  const signing = createPrivateKey(secret);
  return { alg: signing.asymmetricKeyType === "ec" ? "ecdsa-p256-sha256" : "ed25519", signing, verifying: createPublicKey(signing) };
}

const jobs = {
  /**
   * Returns the headers with which http-message-signatures signs each message.
   * @param {{key: string, secret: string, messages: (Message & {fields: string[], digest: string})[]}} job
   */
  sign: ({ key, secret, messages }) =>
    messages.map(async ({ fields, digest, body, ...message }) => {
      if (body) {
        message.headers["Content-Digest"] = `${digest}=:${createHash(digest.replace("-", "")).update(body).digest("base64")}:`;
      }
      const { alg, signing } = keysOf(secret);
      const config = {
        key: createSigner(signing, alg, key),
        fields,
        params: ["keyid", "alg", "created", "expires", "nonce"],
        paramValues: { nonce: randomUUID() },
      };
      return (await httpbis.signMessage(config, message)).headers;
    }),

  /**
   * Returns whether http-message-signatures accepts each message.
   * @param {{key: string, secret: string, messages: (Message & {fields: string[]})[]}} job
   */
  verify: ({ key, secret, messages }) =>
    messages.map(({ fields, ...message }) => {
      const { alg, verifying } = keysOf(secret);
      const verifier = { algs: [alg], verify: createVerifier(verifying, alg) };
      const config = {
        keyLookup: async (/** @type {{keyid?: string}} */ { keyid }) => (keyid === key ? verifier : null),
        requiredFields: fields,
        requiredParams: ["created", "keyid", "nonce"],
        maxAge: 60,
      };
      return httpbis.verifyMessage(config, message);
    }),

  /**
   * Sends each call through buckler's client, and returns its answer and the hash of the body that left.
   * @param {{key: string, secret: string, scheme: "rfc9421" | "shield", skew: number,
   *   calls: {method: string, url: string, body: string}[]}} job
   */
  send: ({ key, secret, scheme, skew, calls }) =>
    calls.map(async ({ method, url, body }) => {
      let sent = "";
      /** @type {(url: string, init: RequestInit) => Promise<Response>} */
      const spy = (url, init) => {
        sent = createHash("sha256").update(init.body ?? "").digest("hex");
        return fetch(url, init);
      };
      const api = createFetch({ key, secret, scheme, fetch: spy, now: () => Date.now() + skew });
      const response = await api(url, { method, body: bodies[body]() });
      return { status: response.status, body: await response.text(), sent };
    }),

  /**
   * Returns the plain HTTP answer to a signed WebSocket handshake at each URL.
   * @param {{key: string, secret: string, urls: string[]}} job
   */
  handshake: ({ key, secret, urls }) =>
    urls.map(async (url) => {
      const socket = new WebSocket(url, { headers: await sign({ key, secret }, { url }) });
      const [, response] = await once(socket, "unexpected-response");
      const connection = response.socket;
      const body = JSON.stringify(await json(response));
      connection.destroy();
      return { status: response.statusCode, body };
    }),

  /**
   * Validates each OpenAPI file, and returns the headers that each of its ways to authenticate needs.
   * @param {{files: string[]}} job
   */
};

console.log(JSON.stringify(await Promise.all(jobs[process.argv[2]](await json(process.stdin)))));
