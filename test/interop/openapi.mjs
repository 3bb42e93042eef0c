// Holds the example's OpenAPI document to its answers. It calls every operation, and exits with an error at the first
// request or answer that the document does not describe. Mailed links come as lines on stdin.

import assert from "node:assert/strict";
import { createInterface } from "node:readline";
import SwaggerParser from "@apidevtools/swagger-parser";
import Ajv from "ajv/dist/2020.js";
import { createAccounts, createFetch } from "../../client/js/buckler.js";

const { API_URL: root, METHOD: method } = process.env;
const document = await SwaggerParser.validate(await (await fetch(`${root}/openapi.json`)).json());
assert.match(document.openapi, /^3\.1\./);
const operations = Object.entries(document.paths).flatMap(([path, methods]) =>
  Object.entries(methods).map(([verb, operation]) => ({ ...operation, path, verb: verb.toUpperCase() })),
);
const succeeded = new Set();
const ajv = new Ajv({ strictRequired: false, allowUnionTypes: true, formats: { password: true, "date-time": /^\d{4}-.+T/ } });

/** The document allows later releases to add fields. Today's must all be in it. */
function closed(schema) {
  if (schema.items) return { ...schema, items: closed(schema.items) };
  if (!schema.properties) return schema;
  const properties = Object.fromEntries(Object.entries(schema.properties).map(([name, each]) => [name, closed(each)]));
  return { ...schema, properties, additionalProperties: false };
}

function conforms(what, content, value) {
  assert.ok(ajv.validate(closed(content["application/json"].schema), value), `${what}: ${ajv.errorsText()}`);
}

/** A fetch that checks each exchange against the document. */
async function checked(url, init) {
  const { pathname } = new URL(url);
  const operation = operations.find(
    ({ path, verb }) => verb === init.method && new RegExp(`^${path.replace("{key}", "[^/]+")}$`).test(pathname),
  );
  const response = await fetch(url, init);
  const text = await response.clone().text();
  const what = `${init.method} ${pathname} ${response.status} ${text}`;
  const described = operation?.responses[response.status];
  assert.ok(described, `${what} is not in the document`);
  if (described.content) conforms(what, described.content, JSON.parse(text));
  else assert.equal(text, "", what);
  for (const name of Object.keys(described.headers ?? {})) assert.ok(response.headers.has(name), `${what} lacks ${name}`);
  if (response.ok) {
    succeeded.add(operation.operationId);
    if (init.body) conforms(`the request of ${what}`, operation.requestBody.content, await new Response(init.body).json());
    else assert.ok(!operation.requestBody?.required, `${what} needed no body`);
  } else {
    assert.ok(described.description.includes(`\`${JSON.parse(text).code}\``), `${what}: the code is not listed`);
  }
  return response;
}

async function call(send, route, status, body) {
  const [method, path] = route.split(" ");
  const response = await send(root + path, { method, body: body && JSON.stringify(body) });
  assert.equal(response.status, status, route);
  return status === 204 ? null : response.json();
}

const links = createInterface({ input: process.stdin })[Symbol.asyncIterator]();
await links.next(); // the test is ready
async function mailed(ask) {
  await ask();
  console.log("link");
  return (await links.next()).value;
}

const accounts = createAccounts({ url: `${root}/auth`, method, fetch: checked });
const ada = { email: "ada@example.com", password: "correct horse battery", device: "Laptop" };
const refused = (promise, code) => assert.rejects(promise, { code });

const link = await mailed(() => accounts.register(ada));
let token = await accounts.activate({ ...ada, link });
await refused(accounts.activate({ ...ada, link }), "email_taken");
await refused(accounts.activate({ ...ada, link: `${link}x` }), "invalid_link");
await refused(accounts.register({ email: "nobody" }), "invalid_email");
await refused(accounts.login({ ...ada, password: "a wrong password" }), "invalid_credentials");
await accounts.me({ token });

// Each operation asks for the signature that its security says, and its example has the documented form.
const shield = createFetch({ ...token, scheme: "shield", fetch: checked });
for (const { verb, path, security, requestBody } of operations) {
  const url = root + path.replace("{key}", "unknown");
  const unsigned = await (await checked(url, { method: verb })).json();
  assert.equal(unsigned.code, security.length > 0 ? "missing_credentials" : "invalid_request", `${verb} ${path}`);
  if (requestBody) conforms(path, requestBody.content, requestBody.content["application/json"].example);
  if (security.length === 0) continue;
  const { code } = await (await shield(url, { method: verb })).json();
  assert.equal(code !== "signature_required", security.some((way) => way.shield), `${verb} ${path} by Shield's scheme`);
}

const api = createFetch({ ...token, fetch: checked });
const expiry = new Date(Date.now() + 86_400_000);
const key = await call(api, "POST /auth/keys", 201, { name: "CI", scopes: ["*"], allow: ["127.0.0.1"], expires_at: expiry });
await call(api, "POST /auth/keys", 400, { scopes: [] });
await call(api, "POST /auth/keys", 413, { name: "x".repeat(20_000) });
await call(createFetch({ ...key, fetch: checked }), "GET /auth/keys", 403);
await call(createFetch({ key: key.key, secret: "wrong", fetch: checked }), "GET /auth/keys", 401);
const successor = await call(api, `POST /auth/keys/${key.key}/rotate`, 201, { overlap_seconds: 60 });
await call(api, `POST /auth/keys/${key.key}/rotate`, 409, { overlap_seconds: 60 });
await call(api, `POST /auth/keys/${successor.key}/rotate`, 201);
await call(api, "GET /auth/keys", 200);
let activity;
do {
  await new Promise((resolve) => setTimeout(resolve, 100)); // requests are written in the background
  activity = await call(api, `GET /auth/keys/${key.key}/activity`, 200);
} while (activity.requests.length === 0);
assert.ok(activity.history.length > 0);
await call(api, `DELETE /auth/keys/${key.key}`, 204);
await call(api, `DELETE /auth/keys/${key.key}`, 404);

const keyPair = await crypto.subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, false, ["sign"]);
const phone = await accounts.login({ ...ada, keyPair });
await call(api, "GET /auth/devices", 200);
await call(api, `DELETE /auth/devices/${phone.key}`, 204);
await call(api, `DELETE /auth/devices/${phone.key}`, 404);
await refused(accounts.changePassword({ ...ada, token, password: "wrong", newPassword: ada.password }), "invalid_credentials");
await accounts.changePassword({ ...ada, token, newPassword: ada.password });
await call(api, "DELETE /auth/devices", 204);
await accounts.resetPassword({ ...ada, link: await mailed(() => accounts.forgotPassword(ada)) });
await accounts.logout({ token: await accounts.login(ada) });
token = await accounts.login(ada);
await accounts.deleteAccount({ ...ada, token });
for (let i = 0; i < 5; i++) await accounts.forgotPassword({ email: "nobody@example.com" });
await refused(accounts.forgotPassword({ email: "nobody@example.com" }), "too_many_failures");

assert.deepEqual([...succeeded].sort(), operations.map(({ operationId }) => operationId).sort());
console.log("done");
