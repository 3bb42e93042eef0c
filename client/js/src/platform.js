// Where React Native's URL and fetch fall short of the standards.

import { utf8 } from "./bytes.js";

/** React Native's own URL does not spell a URL as it is sent, so it would sign another. */
export function checkURLClass() {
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
export async function readBody(request, input, init) {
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
export function chooseFetch(send = (url, init) => fetch(url, init)) {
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
