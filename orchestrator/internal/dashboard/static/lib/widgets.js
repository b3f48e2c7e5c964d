import { path, queryOf } from "./api.js";
import { h } from "./dom.js";
import { shortID } from "./format.js";

export const code = (text) => text && h("code", {}, text);
export const quiet = (text) => h("span.quiet", {}, text);
export const link = (route, text) => h("a", { href: `#/${route}` }, text);
export const listLink = (page, query, text) => link(`${page}?${queryOf(query)}`, text);
export const sandboxLink = (id) => id && link(path`sandboxes/${id}`, shortID(id));
export const taskLink = (id) => id && link(path`tasks/${id}`, shortID(id));
export const nodeLink = (id) => id && link(path`nodes/${id}`, id);

export const nextPage = (page, query, cursor) => cursor &&
  h("p", {}, listLink(page, { ...query, cursor }, "Next page"));

// heading is a page's title with its actions.
export const heading = (title, ...actions) => h("div.heading", {}, h("h1", {}, title), actions);

const dates = new Intl.DateTimeFormat(), clocks = new Intl.DateTimeFormat([], { timeStyle: "medium" });

export function when(text) {
  if (!text) return undefined;
  const time = new Date(text), today = time.toDateString() === new Date().toDateString();
  const clock = clocks.format(time).replace(/\s/g, "\u00a0"); // a narrow cell breaks only after the date
  const shown = today ? clock : `${dates.format(time)} ${clock}`;
  return h("time", { dateTime: text, title: time.toString() }, shown);
}

const tones = {
  good: ["online", "running", "applied", "ok", "exited", "active"],
  warn: ["draining", "pending", "creating", "dispatched", "unhealthy", "retiring"],
  quiet: ["destroyed", "expired", "cancelled", "used"],
};

export function state(name, tone = Object.keys(tones).find((tone) => tones[tone].includes(name)) ?? "bad") {
  return h(`span.state.${tone}`, {}, name.replaceAll("_", " "));
}

// ending is the status of a command or a call, with its exit code if it has one.
export const ending = (status, exitCode) => (status === "exited" && exitCode !== undefined
  ? state(`exited ${exitCode}`, exitCode === 0 ? "good" : "bad")
  : state(status));

export const gauge = (label, used, all) =>
  h("meter", { max: all || 1, high: 0.9 * all, value: used, ariaLabel: label });

export const empty = (...text) => h("p.card.empty", {}, text);

// table takes its columns as an object from heading to cell. On a narrow screen, each row becomes a block in which
// every cell shows its heading. keyOf names a row, so that it keeps its element when the rows above it change.
export function table(rows, keyOf, columns, ...whenEmpty) {
  if (rows.length === 0) return empty(whenEmpty);
  const cells = (row) => Object.entries(columns).map(([title, content]) => {
    const cell = h("td", {}, content(row));
    cell.dataset.label = title;
    return cell;
  });
  return h("div.card.flush", {}, h("table", {},
    h("thead", {}, h("tr", {}, Object.keys(columns).map((title) => h("th", { scope: "col" }, title)))),
    h("tbody", {}, rows.map((row) => h("tr", { key: keyOf(row) }, cells(row))))));
}

// facts lists names with their values, and leaves out those that have none.
export const facts = (values) => h("dl", {}, Object.entries(values).map(([name, value]) => {
  const shown = h("dd", {}, value);
  return shown.hasChildNodes() && h("div", { key: name }, h("dt", {}, name), shown);
}));

// warning says what is wrong, in full.
export const warning = (tone, title, ...paragraphs) => h(`div.card.warning.${tone}`, { key: title },
  h("strong", {}, title), paragraphs.map((text) => text && h("p", {}, text)));
