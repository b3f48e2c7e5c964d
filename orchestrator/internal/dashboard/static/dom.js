const refreshMS = 2000;

// h makes an element. Children that are no elements become text, never markup.
export function h(selector, properties, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = Object.assign(document.createElement(tag), properties);
  if (classes.length > 0) element.className = classes.join(" ");
  element.append(...present(children));
  return element;
}

const present = (children) => [children].flat(Infinity).filter((child) => child || child === 0);

export const code = (text) => h("code.long", {}, text);
export const link = (path, text) => h("a.id", { href: `#/${path}` }, text);
export const sandboxLink = (id) => id && link(`sandboxes/${encodeURIComponent(id)}`, shortID(id));
export const taskLink = (id) => id && link(`tasks/${encodeURIComponent(id)}`, shortID(id));
const shortID = (id) => id.replace(/^([a-z]+-)[0-9a-z]{18}([0-9a-z]{8})$/, "$1…$2");

export function when(text) {
  const time = new Date(text);
  const today = time.toDateString() === new Date().toDateString();
  return text && h("time", { dateTime: text, title: time.toString() }, today ? time.toLocaleTimeString() : time.toLocaleString());
}

export const duration = (ms) => (ms < 1000 ? `${+ms.toFixed(1)}\u00a0ms` : `${+(ms / 1000).toFixed(1)}\u00a0s`);

const tones = {
  good: ["online", "running", "applied", "ok", "exited", "active"],
  warn: ["draining", "pending", "creating", "dispatched", "unhealthy"],
  quiet: ["destroyed", "expired", "cancelled"],
};
export const state = (name) => h(`span.state.${Object.keys(tones).find((tone) => tones[tone].includes(name)) ?? "bad"}`, {}, name.replaceAll("_", " "));

// table takes its columns as an object from heading to cell.
export function table(rows, columns, ...whenEmpty) {
  if (rows.length === 0) return h("p.card.empty", {}, whenEmpty);
  return h("div.card.flush", {}, h("table", {},
    h("thead", {}, h("tr", {}, Object.keys(columns).map((heading) => h("th", { scope: "col" }, heading)))),
    h("tbody", {}, rows.map((row) => h("tr", {}, Object.values(columns).map((cell) => h("td", {}, cell(row))))))));
}

export function report(error) {
  if (error?.name !== "AbortError") document.getElementById("alert").textContent = error?.message ?? "";
}

// attempt runs what a person asked for, and shows its failure or its effect.
export async function attempt(act) {
  report();
  await act().catch(report);
  dispatchEvent(new Event("refresh"));
}

// action is a button that does something to subject, after a warning if there is one.
export function action(verb, subject, act, warning) {
  const onclick = () => (!warning || confirm(`${verb} ${subject}? ${warning}`)) && attempt(act);
  return h(warning ? "button.danger" : "button", { type: "button", ariaLabel: `${verb} ${subject}`, onclick }, verb);
}

export function form(selector, submit, ...children) {
  const onsubmit = (event) => {
    event.preventDefault();
    attempt(() => submit(Object.fromEntries(new FormData(event.target))));
  };
  return h(`form.${selector}`, { onsubmit }, children);
}

// filters is a form whose fields go into the page's address.
export function filters(path, query, fields, verb = "Filter") {
  const go = async (values) => { location.hash = `/${path}?${new URLSearchParams(Object.entries(values).filter(([, value]) => value))}`; };
  const inputs = Object.entries(fields).map(([name, label]) => name === "all"
    ? h("label", {}, h("span", {}, h("input", { name, type: "checkbox", value: "true", checked: !!query.all }), " ", label))
    : h("label", {}, label, h("input", { name, value: query[name] ?? "" })));
  return form("row", go, inputs, h("button", {}, verb));
}

export const nextPage = (path, query, cursor) => cursor && link(`${path}?${new URLSearchParams({ ...query, cursor })}`, "Next page");

// swap replaces an element's content if it differs, and keeps the keyboard's place.
export function swap(element, children) {
  const fresh = h("div", {}, children);
  if (fresh.innerHTML === element.innerHTML) return;
  const stops = () => [...element.querySelectorAll("a, button")];
  const nameOf = (stop) => stop.ariaLabel ?? stop.href;
  const focused = document.activeElement, place = stops().indexOf(focused);
  element.replaceChildren(...fresh.childNodes);
  if (place < 0) return;
  const now = stops();
  ([now[place], ...now].find((stop) => stop && nameOf(stop) === nameOf(focused)) ?? now[place])?.focus();
}

// poll calls step now and then, while the page is open and in view.
export async function poll(signal, step) {
  for (let failed = false; !signal.aborted; ) {
    try {
      if (!document.hidden) await step();
      if (failed) report();
      failed = false;
    } catch (error) {
      failed = true;
      report(error);
    }
    await new Promise((resolve) => {
      const wait = AbortSignal.timeout(refreshMS);
      wait.onabort = resolve;
      addEventListener("refresh", resolve, { signal: wait });
    });
  }
}

// live is an element that keeps showing what render gives.
export function live(signal, render) {
  const element = h("div", {});
  poll(signal, async () => swap(element, await render()));
  return element;
}
