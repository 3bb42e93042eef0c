import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { test } from "node:test";
import { createAccounts, RefusalError } from "./buckler.js";

const vectors = JSON.parse(readFileSync(new URL("../../test/testdata/vectors.json", import.meta.url), "utf8"));
const token = { key: "k", secret: "Jefe", name: "Phone", scopes: ["*"] };
const ada = { email: "ada@example.com", password: "correct horse battery", device: "Phone" };

/** Serves answer's [status, body, headers], or else the token. */
async function serve(t, answer = () => {}) {
  const arrivals = [];
  const server = createServer(async (request, response) => {
    const created = Number(request.headers["signature-input"]?.match(/created=(\d+)/)[1]);
    const arrival = { target: `${request.method} ${request.url}`, body: await json(request), created };
    arrivals.push(arrival);
    const [status, body, headers] = answer(arrival) ?? [201, JSON.stringify(token)];
    response.writeHead(status, headers).end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}/auth`, arrivals };
}

test("sends the vectors", async (t) => {
  const cases = [
    ["password", ada.email, " pässwörd 🔑", "password", " pässwörd 🔑", { email: ada.email, password: " pässwörd 🔑" }],
    ...vectors.prehashed.map((v) => ["prehashed", v.email, v.password, "password", v.client_hash, { email: v.email, password: v.client_hash }]),
    ...vectors.hmac_login.map((v) => ["hmac", v.username, v.passphrase, "secret", v.secret, { username: v.username, timestamp: v.timestamp, hmac: v.hmac }]),
  ];
  assert.equal(cases.length, 5);
  for (const [method, email, password, field, credential, proof] of cases) {
    const { url, arrivals } = await serve(t);
    const accounts = createAccounts({ url, method, now: () => Date.parse("2026-12-22T08:30:15.042Z") + 0.9 });
    const typed = { link: "L", email: ` ${email.toUpperCase()}\n`, password, newPassword: password, device: "Phone", token };
    await accounts.register(typed);
    assert.deepEqual(await accounts.activate(typed), token);
    assert.deepEqual(await accounts.login(typed), token);
    await accounts.forgotPassword(typed);
    await accounts.resetPassword(typed);
    await accounts.changePassword(typed);
    assert.deepEqual(arrivals.map(({ target, body, created }) => [target, body, created > 0]), [
      ["POST /auth/register", { email }, false],
      ["POST /auth/activate", { link: "L", email, [field]: credential, device: "Phone" }, false],
      ["POST /auth/login", { ...proof, device: "Phone" }, false],
      ["POST /auth/password/forgot", { email }, false],
      ["POST /auth/password/reset", { link: "L", email, [field]: credential }, false],
      ["POST /auth/password/change", { ...proof, [`new_${field}`]: credential }, true],
    ]);
  }
});

test("leaves a capital that is not ASCII for the server to judge", async (t) => {
  const { url, arrivals } = await serve(t);
  await createAccounts({ url, method: "password" }).forgotPassword({ email: " \u212Aİm@Example.com" });
  assert.deepEqual(arrivals[0].body, { email: "\u212Aİm@example.com" });
});

test("normalises an address as the server does", async (t) => {
  const { url, arrivals } = await serve(t);
  for (const [email, want] of [
    ["\uFEFF\u00A0ÄDA@example.de", "äda@example.de"],
    ["\u0085a@example.com", "\u0085a@example.com"],
    ["İ@example.com", "i\u0307@example.com"],
    ["ΣΟΦΟΣ@example.gr", "σοφος@example.gr"],
  ]) {
    await createAccounts({ url: new URL(`${url}/`), method: "hmac" }).login({ ...ada, email });
    assert.deepEqual([arrivals.at(-1).target, arrivals.at(-1).body.username], ["POST /auth/login", want]);
  }
});

test("hmac survives a wrong clock", async (t) => {
  const time = Date.parse("2026-12-22T08:00:00Z");
  const headers = { date: new Date(time).toUTCString() };
  for (const [method, call, seconds, wrong, requests] of [
    ["hmac", "login", 0, false, 2],
    ["hmac", "login", 6, false, 3],
    ["hmac", "login", -31_536_000, false, 3],
    ["hmac", "changePassword", -40, false, 3],
    ["hmac", "changePassword", 3600, false, 4],
    ["hmac", "login", 0, true, 2],
    ["hmac", "login", 3600, true, 3],
    ["prehashed", "login", 3600, true, 2],
  ]) {
    const { url, arrivals } = await serve(t, ({ body, created }) => {
      if (Math.abs(time / 1000 - created) > 60) return [401, '{"code":"signature_expired"}', headers];
      const age = time - Date.parse(body.timestamp);
      if (wrong || age > 30_000 || age < -5000) return [401, '{"code":"invalid_credentials"}', headers];
    });
    const accounts = createAccounts({ url, method, now: () => time + seconds * 1000 + 123 });
    for (let i = 0; i < 2; i++) {
      const done = accounts[call]({ ...ada, token, newPassword: "a new password" });
      await (wrong ? assert.rejects(done, { code: "invalid_credentials" }) : done);
    }
    assert.equal(arrivals.length, requests, `${method} ${call}, ${seconds} s off`);
    if (method === "hmac") assert.equal(arrivals.at(-1).body.timestamp, "2026-12-22T08:00:00.123Z");
  }
});

test("reports refusals, and follows no redirect", async (t) => {
  for (const [answer, want] of [
    [[429, '{"message":"Wait.","code":"too_many"}', { "retry-after": "7" }], { status: 429, code: "too_many", message: "Wait.", retryAfter: 7 }],
    [[500, "<html>"], { name: "RefusalError", status: 500, code: "", message: "The server answered 500.", retryAfter: 0 }],
    [[401, "null"], RefusalError],
    [[307, "", { location: "/elsewhere" }], TypeError],
  ]) {
    const { url, arrivals } = await serve(t, () => answer);
    const accounts = createAccounts({ url, method: "password" });
    await assert.rejects(accounts.login(ada), want);
    await assert.rejects(accounts.changePassword({ ...ada, token, newPassword: "a new password" }), want);
    assert.equal(arrivals.length, 2);
  }
});

test("refuses bad input", async (t) => {
  const { url, arrivals } = await serve(t, () => [200, "<html>"]);
  assert.throws(() => createAccounts({ url }), /accounts\.method/);
  const accounts = createAccounts({ url, method: "hmac" });
  for (const password of ["1234567", "é".repeat(513), undefined]) {
    await assert.rejects(accounts.resetPassword({ ...ada, link: "L", password }), RangeError);
  }
  await assert.rejects(accounts.login({ ...ada, password: undefined }), /must be a string/);
  assert.equal(arrivals.length, 0);
  await assert.rejects(accounts.login(ada), /holds no token/);
});

test("takes no page for success", async () => {
  for (const [status, type] of [[200, "text/html"], [200, "application/json"], [202, "text/html; charset=utf-8"]]) {
    const fetch = async () => new Response("<html>", { status, headers: { "content-type": type } });
    const accounts = createAccounts({ url: "https://api.test/auth", method: "password", fetch });
    for (const call of ["register", "forgotPassword", "resetPassword", "changePassword", "logout", "deleteAccount"]) {
      await assert.rejects(accounts[call]({ ...ada, token, link: "L", newPassword: "a new password" }), /not the API's/);
    }
  }
});

test("reports a lost answer, and does not send the call again", async (t) => {
  let arrivals = 0;
  const server = createServer((request) => {
    arrivals++;
    request.socket.destroy();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  const accounts = createAccounts({ url: `http://127.0.0.1:${server.address().port}/auth`, method: "password" });
  await assert.rejects(accounts.resetPassword({ ...ada, link: "L" }), { name: "TypeError", code: "outcome_unknown" });
  await assert.rejects(accounts.logout({ token }), { name: "TypeError", code: "outcome_unknown" });
  assert.equal(arrivals, 2);
});
