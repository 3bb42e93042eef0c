// Shows what an API key did, and what was done to it. Whoever holds the key chooses a path and a user agent.

import { $, describe, fromTemplate, Superseded, when } from "./dom.js";
import { call, current } from "./signed.js";

/**
 * @typedef {object} Event
 * @property {string} at
 * @property {string} action
 * @property {string} name
 * @property {string} actor
 * @property {string} address
 * @property {Record<string, {before: unknown, after: unknown}>} changes
 */

/**
 * @typedef {object} Attempt
 * @property {string} at
 * @property {boolean} success
 * @property {string} code
 * @property {string} method
 * @property {string} path
 * @property {string} address
 * @property {string} user_agent
 */

/**
 * Loads a key's activity each time that its panel opens.
 * @param {HTMLElement} panel
 * @param {string} key
 */
export function watchActivity(panel, key) {
  panel.addEventListener("toggle", async () => {
    if (!panel.hasAttribute("open")) return;
    $(".error", panel).textContent = "";
    try {
      /** @type {{history: Event[], requests: Attempt[]}} */
      const { history, requests } = await call("GET", `keys/${encodeURIComponent(key)}/activity`);
      fill($(".history", panel), history.map(eventRow));
      fill($(".requests", panel), requests.map(attemptRow));
    } catch (error) {
      if (!(error instanceof Superseded)) $(".error", panel).textContent = describe(error);
    }
  });
}

/** @type {(list: HTMLElement, rows: DocumentFragment[]) => void} */
function fill(list, rows) {
  list.replaceChildren(...(rows.length > 0 ? rows : [row("None recorded", [], "")]));
}

/** @param {Event} event */
function eventRow({ at, action, name, actor, address, changes }) {
  const by = actor === current()?.key ? "this browser" : actor;
  const changed = Object.entries(changes).map(([field, { after }]) => `${field}: ${JSON.stringify(after)}`);
  return row(`${name} was ${action}`, [when(at), by && `by ${by}`, address], changed.join(", "));
}

/** @param {Attempt} attempt */
function attemptRow({ at, success, code, method, path, address, user_agent: agent }) {
  return row(`${method} ${path}`, [when(at), success ? "accepted" : `refused: ${code}`, address], agent);
}

/** @type {(what: string, where: string[], more: string) => DocumentFragment} */
function row(what, where, more) {
  const entry = fromTemplate("#entry");
  $(".what", entry).textContent = what;
  $(".where", entry).textContent = where.filter(Boolean).join(" · ");
  $(".more", entry).textContent = more;
  return entry;
}
