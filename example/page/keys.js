// Creates, lists, rotates and revokes API keys. A new secret stays in memory only while it is shown.

import { watchActivity } from "./activity.js";
import { offerKey } from "./console.js";
import { $, fromTemplate, onSubmit, when } from "./dom.js";
import { call, revoke } from "./signed.js";

/**
 * @typedef {object} Key
 * @property {string} key
 * @property {string} name
 * @property {string[]} scopes
 * @property {string[]} allow
 * @property {string | null} last_used_at
 * @property {string | null} expires_at
 * @property {number} uses
 * @property {string | null} last_address
 * @property {boolean} disabled
 */

/** @typedef {Key & {secret: string}} NewKey */

const OVERLAP_SECONDS = 3600;
const DAY_MS = 86_400_000;

export function startKeys() {
  onSubmit("#create-key", async ({ name, scopes, allow, days }) => {
    const expiry = days ? new Date(Date.now() + Number(days) * DAY_MS) : undefined;
    reveal(await call("POST", "keys", { name, scopes: words(scopes), allow: words(allow), expires_at: expiry }));
    /** @type {HTMLFormElement} */ ($("#create-key")).reset();
    $("#new-key").removeAttribute("open");
    await listKeys();
  });
  onSubmit("#edit-keys", async (_, button) => {
    const key = button?.dataset.key ?? "";
    if (button?.matches(".rotate")) {
      reveal(await call("POST", `keys/${encodeURIComponent(key)}/rotate`, { overlap_seconds: OVERLAP_SECONDS }));
    } else {
      await revoke("keys", key);
      if (key === $("#revealed").dataset.key) conceal();
      $("#keys-title").focus();
    }
    await listKeys();
  });
  onSubmit("#revealed", async (_, button) => {
    if (button?.id === "copy") return copy();
    conceal();
    $("#keys-title").focus();
  });
  addEventListener("pagehide", conceal); // or the Back button could show it again
}

export async function listKeys() {
  /** @type {Key[]} */
  const keys = await call("GET", "keys");
  $("#keys").replaceChildren(...keys.map(keyRow));
}

export function clearKeys() {
  conceal();
  $("#keys").replaceChildren();
}

/** @param {string} text */
function words(text) {
  return text.split(/[\s,]+/).filter(Boolean);
}

/** @param {NewKey} created */
function reveal({ name, key, secret }) {
  $("#revealed .name").textContent = name;
  $("#secret").textContent = `BUCKLER_KEY=${key}\nBUCKLER_SECRET=${secret}`;
  $("#revealed").dataset.key = key;
  $("#revealed").hidden = false;
  $("#revealed h3").focus();
  offerKey({ key, secret });
}

function conceal() {
  for (const selector of ["#revealed .name", "#secret", "#copied"]) $(selector).textContent = "";
  delete $("#revealed").dataset.key;
  $("#revealed").hidden = true;
  offerKey(undefined);
}

async function copy() {
  try {
    await navigator.clipboard.writeText($("#secret").innerText);
    $("#copied").textContent = "Copied.";
  } catch {
    getSelection()?.selectAllChildren($("#secret"));
    $("#copied").textContent = "Selected: copy it with your keyboard.";
  }
}

/** @param {Key} key */
function describeUse({ last_used_at: used, uses, last_address: address }) {
  if (!used) return "Never used";
  const from = address ? ` from ${address}` : "";
  return `Last used ${when(used)}${from} · ${uses.toLocaleString()} ${uses === 1 ? "use" : "uses"}`;
}

/** @param {Key} described */
function keyRow(described) {
  const { key, name, scopes, allow, expires_at: expiry, disabled } = described;
  const row = fromTemplate("#key");
  const expired = expiry !== null && Date.parse(expiry) <= Date.now();
  const start = key.slice(0, 8); // a key and its successor have one name
  $(".name", row).textContent = name;
  $("code", row).textContent = `${start}…`;
  $(".rights", row).textContent =
    (scopes.join(", ") || "No scopes") + (allow.length > 0 ? ` · from ${allow.join(", ")}` : "");
  $(".used", row).textContent = describeUse(described);
  $(".expiry", row).textContent = expiry ? `${expired ? "Expired" : "Expires"} ${when(expiry)}` : "No expiry";
  $(".badge", row).hidden = !disabled;
  $(".rotate", row).hidden = expired || disabled;
  $("summary", row).ariaLabel = `Activity of ${name}, ${start}`;
  watchActivity($(".activity", row), key);
  for (const button of row.querySelectorAll("button")) {
    button.dataset.key = key;
    button.ariaLabel = `${button.textContent} ${name}, ${start}`;
  }
  return row;
}
