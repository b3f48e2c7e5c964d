import { admin, asOwner, path } from "../lib/api.js";
import { actions } from "../lib/controls.js";
import { h, swap } from "../lib/dom.js";
import { seconds } from "../lib/format.js";
import { poll } from "../lib/live.js";
import { tabs } from "../lib/tabs.js";
import { code, facts, heading, listLink, nodeLink, state, taskLink, when } from "../lib/widgets.js";
import { destroyButton, lives, ownerLink } from "../pages/sandboxes.js";
import { commandList } from "./commands.js";
import { filesPanel } from "./files.js";
import { previewsPanel } from "./previews.js";
import { terminalPanel } from "./terminal.js";
import { usageCharts } from "./usage.js";

// The summary is one line, so that a phone's first screen has room for the running commands.
const summary = (sandbox) => h("p.summary", {},
  state(sandbox.state), " on ", nodeLink(sandbox.node_id), sandbox.created_by && [" for ", ownerLink(sandbox)]);

const details = (sandbox) => h("div.card", {}, facts({
  Owner: ownerLink(sandbox),
  Node: nodeLink(sandbox.node_id),
  Task: taskLink(sandbox.task_id),
  Created: when(sandbox.created_at),
  "Expires when idle for": lives(sandbox) && seconds(sandbox.ttl_seconds),
  Workdir: sandbox.workdir,
  Image: code(sandbox.image),
  Metadata: Object.entries(sandbox.metadata ?? {}).map(([name, value]) => h("div", {}, code(`${name}=${value}`))),
  "See also": [
    listLink("audit", { sandbox_id: sandbox.sandbox_id }, "Audit"), ", ",
    listLink("snapshots", { sandbox_id: sandbox.sandbox_id }, "snapshots")],
}));

export function sandboxPage({ id, signal }) {
  const context = { id, signal, owner: asOwner(id, signal) };
  const buttons = h("div", {}), about = h("div", {}), more = h("div", {}), commands = commandList(context);
  const body = h("div", { hidden: true });
  poll(signal, async () => {
    const sandbox = await admin("GET", path`sandboxes/${id}`, { signal });
    swap(buttons, actions(destroyButton(sandbox)));
    swap(about, summary(sandbox));
    swap(more, details(sandbox));
    commands.show(sandbox.commands);
    if (!body.hidden) return;
    body.hidden = false;
    body.append(usageCharts(context), tabs("Parts of the sandbox", {
      Commands: () => commands.element,
      Files: () => filesPanel(context, sandbox.workdir),
      Previews: () => previewsPanel(context),
      Terminal: () => terminalPanel(context),
      Details: () => more,
    }));
  });
  return [heading(["Sandbox ", h("span.whole-id", {}, id)], buttons), about, body];
}
