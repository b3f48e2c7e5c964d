import { admin, request } from "./api.js";
import { action, code, duration, filters, h, live, nextPage, poll, report, sandboxLink, state, swap, table, taskLink, when } from "./dom.js";

// keptPieces and pieceBytes bound what is shown of one command's output.
const keptPieces = 200, pieceBytes = 16384;

const lives = (sandbox) => !["destroyed", "expired"].includes(sandbox.state);

const columns = {
  Sandbox: (sandbox) => sandboxLink(sandbox.sandbox_id),
  State: (sandbox) => state(sandbox.state),
  Task: (sandbox) => taskLink(sandbox.task_id),
  Image: (sandbox) => code(sandbox.image),
  Node: (sandbox) => h("span.id", {}, sandbox.node_id),
  Owner: (sandbox) => sandbox.created_by,
  Created: (sandbox) => when(sandbox.created_at),
  Actions: (sandbox) => lives(sandbox) && action("Destroy", sandbox.sandbox_id, () => admin("DELETE", `sandboxes/${sandbox.sandbox_id}`), "Its files and processes are lost."),
};

export const sandboxTable = (sandboxes, ...whenEmpty) => table(sandboxes, columns, whenEmpty);

export function sandboxesPage({ query, signal }) {
  return [
    h("h1", {}, "Sandboxes"),
    filters("sandboxes", query, { task_id: "Task", node_id: "Node", all: "Include ended ones" }),
    live(signal, async () => {
      const page = await admin("GET", "sandboxes", { query, signal });
      return [sandboxTable(page.sandboxes, "No sandboxes here. Connect an agent, or try ", code("cynode sandbox create"), "."), nextPage("sandboxes", query, page.next_cursor)];
    }),
  ];
}

// follow shows a command's output as it comes, from where it left off.
async function follow(screen, read) {
  const withoutEscapes = (text) => text.replace(/\x1b\[[0-?]*[ -/]*[@-~]/g, "");
  for (let logs = { status: "running" }; logs.more || logs.status === "running"; ) {
    logs = await read(screen.cursor);
    screen.cursor = logs.next_cursor;
    const atEnd = screen.scrollTop + screen.clientHeight >= screen.scrollHeight - 4;
    const pieces = { "span.quiet": logs.dropped_bytes > 0 ? `[${logs.dropped_bytes} bytes are no longer kept]\n` : "", span: logs.stdout, "span.bad": logs.stderr };
    for (const [selector, text] of Object.entries(pieces)) if (text) screen.append(h(selector, {}, withoutEscapes(text)));
    while (screen.childNodes.length > keptPieces) screen.firstChild.remove();
    if (atEnd) screen.scrollTop = screen.scrollHeight;
    if (!logs.more) await new Promise((resolve) => setTimeout(resolve, 250)); // each read is audited
  }
  if (!screen.hasChildNodes()) screen.append(h("span.quiet", {}, "No output."));
}

function commandPanel(command, read) {
  const status = h("span", {}), screen = h("pre", { tabIndex: 0, ariaLabel: "Output" });
  // Sharing a name keeps one open at a time. A browser allows only six requests to one host.
  const panel = h("details", { name: "command" }, h("summary", {}, code(command.command.slice(0, 300)), status), screen);
  let closing;
  panel.ontoggle = () => {
    closing?.abort();
    const { signal } = (closing = new AbortController());
    if (panel.open) follow(screen, (cursor) => read(cursor, signal)).catch(report);
  };
  panel.update = (now) => swap(status, [
    state(now.status), h("span.quiet", {}, now.status !== "running" && ` ${now.exit_code ?? ""} · ${duration(now.duration_ms)}`, " · ", when(now.started_at))]);
  return panel;
}

export function sandboxPage({ id, signal }) {
  const path = `sandboxes/${encodeURIComponent(id)}`, facts = h("div", {}), list = h("div", {}), panels = new Map();
  const none = h("p.card.empty", { hidden: true }, "No commands yet. They appear here as they start.");
  let delegation;
  const read = (execID) => async (cursor, closed) => {
    delegation ??= await admin("POST", "delegations", { body: { sandbox_id: id } });
    const query = { exec_id: execID, cursor, max_output_bytes: pieceBytes };
    return request("GET", `${path}/logs`, { query, token: delegation.token, signal: AbortSignal.any([signal, closed]) });
  };
  poll(signal, async () => {
    const sandbox = await admin("GET", path, { signal });
    swap(facts, sandboxTable([sandbox]));
    none.hidden = sandbox.commands.length > 0;
    for (const command of sandbox.commands.toReversed()) {
      if (!panels.has(command.exec_id)) {
        const panel = commandPanel(command, read(command.exec_id));
        panels.set(command.exec_id, panel);
        const watchingNewest = list.firstChild?.open ?? true;
        list.prepend(panel);
        panel.open = watchingNewest;
      }
      panels.get(command.exec_id).update(command);
    }
  });
  return [h("h1", {}, `Sandbox ${id}`), facts, h("h2", {}, "Latest commands"), none, list];
}
