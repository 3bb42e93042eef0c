// Takes JSON lines, as Caller.java does: one with "key" makes a client, and any other is a call by it.

import { createInterface } from "node:readline";
import { checkResponse, createFetch } from "../../client/js/buckler.js";

let api;
for await (const line of createInterface({ input: process.stdin })) {
  const { key, secret, skew, url, method, headers, body_base64: body } = JSON.parse(line);
  if (key) {
    api = createFetch({ key, secret, now: () => Date.now() + skew });
    console.log("{}");
    continue;
  }
  try {
    const response = await api(url, { method, headers: headers ?? {}, body: body && Buffer.from(body, "base64") });
    await checkResponse(response);
    await response.text();
    console.log(JSON.stringify({ status: response.status }));
  } catch (error) {
    console.log(JSON.stringify({ status: error.status, code: error.code, retryAfter: error.retryAfter, error: String(error) }));
  }
}
