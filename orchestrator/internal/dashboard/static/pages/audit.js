import { admin, path } from "../lib/api.js";
import { filters } from "../lib/controls.js";
import { h } from "../lib/dom.js";
import { duration } from "../lib/format.js";
import { live } from "../lib/live.js";
import { code, ending, heading, nextPage, sandboxLink, table, taskLink, when } from "../lib/widgets.js";
import { sandboxList } from "./sandboxes.js";

const tokensOf = (record) =>
  `${record.model ?? "In all"}: ${record.prompt_tokens ?? 0} tokens in, ${record.completion_tokens ?? 0} out`;

const columns = {
  Action: (record) => h("span.lead", {}, record.action === "inference" ? "model call" : record.action),
  Outcome: (record) => ending(record.outcome, record.exit_code),
  Detail: (record) => [
    code(record.detail),
    (record.model || record.prompt_tokens > 0) && h("small", {}, tokensOf(record)),
    record.count > 1 && h("small", {}, `${record.count} ${record.action === "audit.trimmed" ? "records" : "times"}`),
    record.error && h("small.bad.wide", {}, record.error)],
  Time: (record) => [when(record.at), h("small", {}, `took ${duration(record.duration_ms)}`)],
  By: (record) => h("span.name", {}, record.actor),
  Sandbox: (record) => sandboxLink(record.sandbox_id),
};

const idOf = (record) => record.id;

export function auditPage({ query, signal }) {
  const withTask = { ...columns, Task: (record) => taskLink(record.task_id) };
  const fields = {
    task_id: "Task", sandbox_id: "Sandbox", node_id: "Node", actor: "By", action: "Action", outcome: "Outcome",
  };
  return [
    heading("Audit"),
    filters("audit", query, fields),
    live(signal, async () => {
      const page = await admin("GET", "audit", { query, signal });
      return [table(page.records, idOf, withTask, "No record matches."), nextPage("audit", query, page.next_cursor)];
    }),
  ];
}

export function taskPage({ id, query, signal }) {
  return [
    heading(`Task ${id}`),
    sandboxList(signal, { task_id: id, all: true }, "This task has no sandbox on record."),
    h("h2", {}, "Timeline"),
    live(signal, async () => {
      const page = await admin("GET", "audit", { query: { ...query, task_id: id, limit: 500 }, signal });
      const steps = page.records
        .filter((record) => record.action !== "sandbox.stream_logs")
        .sort((a, b) => new Date(b.at) - new Date(a.at));
      return [
        table(steps, idOf, columns, "Nothing is on record for this task."),
        nextPage(path`tasks/${id}`, query, page.next_cursor)];
    }),
  ];
}
