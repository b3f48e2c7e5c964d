import { admin } from "../lib/api.js";
import { choice, filters } from "../lib/controls.js";
import { h } from "../lib/dom.js";
import { count, seconds, shortID } from "../lib/format.js";
import { live } from "../lib/live.js";
import { heading, listLink, table, when } from "../lib/widgets.js";

const refreshMS = 10_000, dayMS = 24 * 3600_000;

const periods = [["1", "24 hours"], ["7", "7 days"], ["30", "30 days"], ["365", "1 year"]];

const modelColumns = {
  "Model calls": (row) => count(row.model_calls),
  "Tokens in": (row) => count(row.prompt_tokens),
  "Tokens out": (row) => count(row.completion_tokens),
};

const sum = () => h("strong", {}, "In all");

const byToken = (days) => ({
  Token: (row) => (row.isTotal ? sum() : [
    listLink("usage", { days, owner: row.owner }, row.token || row.owner),
    row.owner && h("small", {}, shortID(row.owner))]),
  "Sandbox time": (row) => seconds(row.sandbox_seconds),
  Calls: (row) => count(row.calls),
  ...modelColumns,
});

const byModel = { Model: (row) => (row.isTotal ? sum() : row.model), ...modelColumns };

function totals({ rows, total, truncated }, columns, whenEmpty) {
  const withTotal = rows.length > 1 ? [...rows, { ...total, isTotal: true }] : rows;
  return [
    h("div.figures", {}, table(withTotal, (row) => [row.token, row.owner, row.model].join(" "), columns, whenEmpty)),
    truncated && h("p.quiet", {}, "The smallest rows are left out, but the last row counts them."),
  ];
}

export function usagePage({ query, signal }) {
  const days = periods.some(([value]) => value === query.days) ? query.days : "30";
  const ask = (by) => {
    const since = new Date(Date.now() - days * dayMS).toISOString();
    return admin("GET", "usage", { query: { by, since, owner: query.owner }, signal });
  };
  return [
    heading("Usage"),
    filters("usage", query, { owner: "Owner" }, { more: choice("Period", "days", periods, days), verb: "Show" }),
    live(signal, async () => {
      const [tokens, models] = await Promise.all([ask("token"), ask("model")]);
      return [
        h("h2", {}, "By token"),
        totals(tokens, byToken(days), "Nothing was used in this period."),
        h("h2", {}, "By model"),
        totals(models, byModel, "No model was called in this period."),
        h("p.quiet", {}, "Counted in whole hours, since ", when(tokens.since), "."),
      ];
    }, refreshMS),
  ];
}
