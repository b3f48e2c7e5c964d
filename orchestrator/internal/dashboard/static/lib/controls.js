import { queryOf } from "./api.js";
import { h } from "./dom.js";
import { attempt, notify } from "./outcome.js";

// once ignores a second click or submit until the first has ended. It does not disable the control, which would
// lose the keyboard's place.
const working = new WeakSet();
async function once(control, act) {
  if (working.has(control)) return;
  working.add(control);
  await attempt(act);
  working.delete(control);
}

// action is a button that does something to subject, after a warning if there is one.
export function action(verb, subject, act, warning) {
  const confirmed = () => !warning || confirm(`${verb} ${subject}? ${warning}`);
  const onclick = (event) => once(event.currentTarget, () => confirmed() && act());
  return h(warning ? "button.danger" : "button", { type: "button", ariaLabel: `${verb} ${subject}`, onclick }, verb);
}

export const actions = (...buttons) => buttons.some(Boolean) && h("div.actions", {}, buttons);

export function form(selector, submit, ...children) {
  const onsubmit = (event) => {
    event.preventDefault();
    const data = new FormData(event.target);
    once(event.target, () => submit(Object.fromEntries(data), data));
  };
  return h(`form.${selector}`, { onsubmit }, children);
}

const asTyped = { autocomplete: "off", autocapitalize: "none", spellcheck: false };

export const field = (label, properties, hint) => h("label", {},
  label, h("input", { ...asTyped, ...properties }), hint && h("small", {}, hint));

export const checkbox = (label, properties) => h("label.check", {},
  h("input", { type: "checkbox", value: "true", ...properties }), label);

// choice takes its options as pairs of a value and a text.
export const choice = (label, name, options, chosen) => h("label", {}, label, h("select", { name },
  options.map(([value, text]) => h("option", { value, defaultSelected: value === chosen }, text))));

// filters is a form whose fields go into the page's address.
export function filters(page, query, fields, { more, verb = "Filter" } = {}) {
  const go = (values) => (location.hash = `/${page}?${queryOf(values)}`);
  const inputs = Object.entries(fields).map(([name, label]) => field(label, { name, value: query[name] ?? "" }));
  return form("row", go, inputs, more, h("button", {}, verb));
}

// copyable shows text that is to be pasted elsewhere.
export function copyable(name, text) {
  const shown = h("code", { ariaLabel: name }, text);
  const copy = async () => {
    getSelection().selectAllChildren(shown);
    // Browsers have no navigator.clipboard for a page that came over plain HTTP from another machine.
    if (navigator.clipboard) await navigator.clipboard.writeText(text);
    else if (!document.execCommand("copy")) throw new Error("The browser did not copy it. Copy the selected text.");
    notify("Copied.");
  };
  return h("div.copyable", {}, shown, action("Copy", name, copy));
}

// reveal fills a region with the result of a form, and brings it into view.
export function reveal(region, ...children) {
  const card = h("section.card.result", { tabIndex: -1 }, children);
  region.replaceChildren(card);
  card.focus({ preventScroll: true });
  card.scrollIntoView({ block: "nearest" });
}
