import { admin } from "./api.js";
import { code, duration, filters, h, live, nextPage, sandboxLink, state, table, taskLink, when } from "./dom.js";
import { sandboxTable } from "./sandboxes.js";

const columns = {
  Time: (record) => when(record.at),
  Action: (record) => h("span.id", {}, record.action === "inference" ? "model call" : record.action),
  Detail: (record) => [
    code(record.detail),
    (record.model || record.prompt_tokens > 0) && h("small", {}, `${record.model ?? "In all"}: ${record.prompt_tokens ?? 0} tokens in, ${record.completion_tokens ?? 0} out`),
    record.count > 1 && h("small", {}, `${record.count} ${record.action === "audit.trimmed" ? "records" : "times"}`),
    record.error && h("small.bad.long", {}, record.error)],
  Outcome: (record) => state(record.outcome),
  Took: (record) => duration(record.duration_ms),
  Sandbox: (record) => sandboxLink(record.sandbox_id),
  By: (record) => record.actor,
};

export function auditPage({ query, signal }) {
  return [
    h("h1", {}, "Audit"),
    filters("audit", query, { task_id: "Task", actor: "By", action: "Action", outcome: "Outcome" }),
    live(signal, async () => {
      const page = await admin("GET", "audit", { query, signal });
      return [table(page.records, { ...columns, Task: (record) => taskLink(record.task_id) }, "No record matches."), nextPage("audit", query, page.next_cursor)];
    }),
  ];
}

export function taskPage({ id, query, signal }) {
  return [
    h("h1", {}, `Task ${id}`),
    live(signal, async () => sandboxTable((await admin("GET", "sandboxes", { query: { task_id: id, all: true }, signal })).sandboxes, "This task has no sandbox on record.")),
    h("h2", {}, "Timeline"),
    live(signal, async () => {
      const page = await admin("GET", "audit", { query: { ...query, task_id: id, limit: 500 }, signal });
      const steps = page.records.filter((record) => record.action !== "sandbox.stream_logs").sort((a, b) => new Date(b.at) - new Date(a.at));
      return [table(steps, columns, "Nothing is on record for this task."), nextPage(`tasks/${encodeURIComponent(id)}`, query, page.next_cursor)];
    }),
  ];
}
