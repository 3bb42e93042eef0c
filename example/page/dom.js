// Finds elements, switches views and runs forms.

import { RefusalError } from "../../client/js/buckler.js";

/** Where the example is served: a proxy may put it under a prefix. */
export const ROOT = new URL("../../", import.meta.url);

/**
 * @param {string} selector
 * @param {ParentNode} [root]
 */
export function $(selector, root = document) {
  const element = root.querySelector(selector);
  if (!(element instanceof HTMLElement)) throw new Error(`The page has no ${selector}.`);
  return element;
}

/** @param {string} selector */
export function fromTemplate(selector) {
  return document.importNode(/** @type {HTMLTemplateElement} */ ($(selector)).content, true);
}

/** @param {string} time */
export function when(time) {
  return new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

/**
 * Shows one view, and moves the focus to its heading.
 * @param {string} name
 * @param {string} [notice]
 */
export function show(name, notice = "") {
  for (const view of document.querySelectorAll("[id^=view-]"))
    view.toggleAttribute("hidden", view.id !== `view-${name}`);
  for (const error of document.querySelectorAll("[role=alert]")) error.textContent = "";
  const heading = $(`#view-${name} h1`);
  document.title = `${heading.textContent} · buckler example`;
  heading.focus();
  notify(notice);
}

/** @param {string} text */
export function notify(text) {
  $("#notice").textContent = text;
  if (text) $("#notice").scrollIntoView({ block: "nearest" });
}

/**
 * Runs a form's action, one submission at a time, and shows a failure under the form.
 * @param {string} selector
 * @param {(fields: Record<string, string>, button: HTMLElement | null) => Promise<void>} action
 */
export function onSubmit(selector, action) {
  const form = /** @type {HTMLFormElement} */ ($(selector));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    // A disabled button would lose the keyboard's focus.
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    $("[role=alert]", form).textContent = "";
    notify("");
    try {
      await action(/** @type {Record<string, string>} */ (Object.fromEntries(new FormData(form))), event.submitter);
      for (const input of form.querySelectorAll("input")) if (input.type === "password") input.value = "";
    } catch (error) {
      if (!(error instanceof Superseded)) $("[role=alert]", form).textContent = describe(error);
    } finally {
      form.ariaBusy = null;
    }
  });
}

/** Ends an action whose user has been signed out meanwhile. The page has said so already. */
export class Superseded extends Error {}

/** Shows a failure that belongs to no form. @param {unknown} error */
export function report(error) {
  if (!(error instanceof Superseded)) notify(describe(error));
}

/** @param {unknown} error */
export function describe(error) {
  if (error instanceof RefusalError && error.retryAfter) return `${error.message} (${error.retryAfter} s to wait)`;
  return error instanceof Error ? error.message : String(error);
}
