// The account pages: each form makes one call of the buckler client.

import { checkResponse, createAccounts, generateKeyPair } from "../../client/js/buckler.js";
import { clearConsole, startConsole } from "./console.js";
import { clearDevices, listDevices, startDevices } from "./devices.js";
import { $, notify, onSubmit, report, ROOT, show } from "./dom.js";
import { clearKeys, listKeys, startKeys } from "./keys.js";
import { begin, current, end, resume, withToken } from "./signed.js";

const WHERE_MAIL_GOES = "Without a mail server, look in the example’s terminal or its outbox folder.";
/** How often a visible page asks whether its token still works. */
const CHECK_MS = 15_000;

/** @type {ReturnType<typeof createAccounts>} */
let accounts;

start().catch(report);

async function start() {
  const method = /** @type {"password" | "prehashed" | "hmac"} */ (document.documentElement.dataset.method);
  accounts = createAccounts({ url: new URL("auth", ROOT), method });

  if (document.querySelector("#try")) onSubmit("#try", tryIt);
  onSubmit("#register", async ({ email }) => {
    await accounts.register({ email });
    notify(`A message is on its way to ${email}. ${WHERE_MAIL_GOES}`);
  });
  onSubmit("#activate", ({ email, password, device }) =>
    enrol((keyPair) => accounts.activate({ link: location.href, email, password, device, keyPair })),
  );
  onSubmit("#login", ({ email, password, device }) =>
    enrol((keyPair) => accounts.login({ email, password, device, keyPair })),
  );
  onSubmit("#forgot", async ({ email }) => {
    await accounts.forgotPassword({ email });
    notify(`If ${email} has an account, a link is on its way. ${WHERE_MAIL_GOES}`);
  });
  onSubmit("#reset", async ({ email, password }) => {
    await accounts.resetPassword({ link: location.href, email, password });
    await end("The password is set. Sign in with it.");
  });
  onSubmit("#change", async ({ email, current, password }) => {
    await withToken((token) => accounts.changePassword({ token, email, password: current, newPassword: password }));
    notify("The password is changed, and your other devices are signed out.");
    await listDevices();
  });
  onSubmit("#delete", async ({ email, password }) => {
    await withToken((token) => accounts.deleteAccount({ token, email, password }));
    await end("Your account is deleted, with its devices and API keys.");
  });
  onSubmit("#logout", async () => {
    await withToken((token) => accounts.logout({ token }));
    await end("You are signed out, and this browser’s token is revoked.");
  });
  startConsole(whoAmI);
  startDevices();
  startKeys();

  await resume(showSignedOut);
  addEventListener("hashchange", () => route().catch(report));
  addEventListener("focus", checkToken);
  document.addEventListener("visibilitychange", checkToken);
  setInterval(checkToken, CHECK_MS);
  await route();
}

/** Shows the view that the address asks for. Opening a mailed link sends nothing. */
async function route() {
  if (location.pathname !== ROOT.pathname) return show(location.pathname.slice(ROOT.pathname.length));
  if (!current()) return show(["#register", "#forgot"].includes(location.hash) ? location.hash.slice(1) : "login");
  /** @type {{email: string}} */
  let me;
  try {
    me = await whoAmI();
  } catch (error) {
    if (current()) show("unreachable");
    throw error;
  }
  $("#who").textContent = me.email;
  for (const form of ["#change", "#delete"]) $(`${form} [name=email]`).setAttribute("value", me.email);
  show("account");
  await Promise.all([listDevices(), listKeys()]);
}

/**
 * Makes a key pair for this browser, and signs in with its public half. The server issues no secret.
 * @param {(keyPair: CryptoKeyPair) => Promise<{key: string}>} signIn
 */
async function enrol(signIn) {
  const keyPair = await generateKeyPair();
  const { key } = await signIn(keyPair);
  await begin({ key, privateKey: keyPair.privateKey });
  history.replaceState(null, "", ROOT);
  await route().catch(report);
}

/** Activates an account whose link the demo hands over, and sends a first signed request. */
async function tryIt() {
  const response = await fetch(new URL("demo/account", ROOT), { method: "POST" }).then(checkResponse);
  const { email, link } = await response.json();
  const password = crypto.randomUUID();
  await enrol((keyPair) => accounts.activate({ link, email, password, device: "My browser", keyPair }));
  if ($("#view-account").hidden) return;
  /** @type {HTMLFormElement} */ ($("#send")).requestSubmit();
  notify(`This is a demo account. To sign in again or to delete it, use the password ${password}`);
}

/** A refusal of the token signs the page out. */
function whoAmI() {
  return withToken((token) => accounts.me({ token }));
}

/** Any failure but a refusal of the token may pass, so the page keeps quiet about it. */
function checkToken() {
  // A form that is under way may end the token itself, and has its own words for that.
  if (document.querySelector("[aria-busy]")) return;
  if (!document.hidden && !$("#view-account").hidden) whoAmI().catch(() => {});
}

/** Leaves nothing of the last user in the page. @param {string} notice */
function showSignedOut(notice) {
  clearConsole();
  clearDevices();
  clearKeys();
  $("#who").textContent = "";
  for (const input of document.querySelectorAll("input[name=email][hidden]")) input.removeAttribute("value");
  for (const form of document.forms) form.reset();
  for (const details of document.querySelectorAll("details")) details.open = false;
  history.replaceState(null, "", ROOT);
  show("login", notice);
}
