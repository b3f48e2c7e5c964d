import { admin, path } from "../lib/api.js";
import { removable } from "../lib/bulk.js";
import { action, actions, checkbox, filters } from "../lib/controls.js";
import { h } from "../lib/dom.js";
import { shortID } from "../lib/format.js";
import { poll } from "../lib/live.js";
import { notify } from "../lib/outcome.js";
import {
  code, heading, listLink, nextPage, nodeLink, sandboxLink, state, table, taskLink, when,
} from "../lib/widgets.js";

export const lives = (sandbox) => !["destroyed", "expired"].includes(sandbox.state);

const destroy = (id) => admin("DELETE", path`sandboxes/${id}`);
const loss = "Files and processes are lost.";

export const destroyButton = (sandbox) => lives(sandbox) && action("Destroy", sandbox.sandbox_id, async () => {
  await destroy(sandbox.sandbox_id);
  notify(`Destroyed ${shortID(sandbox.sandbox_id)}.`);
}, loss);

export const ownerLink = ({ created_by: owner }) => owner && listLink("sandboxes", { owner }, owner);

const columns = (box) => ({
  Sandbox: (sandbox) => h("span.lead", {}, box(sandbox.sandbox_id), sandboxLink(sandbox.sandbox_id)),
  State: (sandbox) => state(sandbox.state),
  Owner: ownerLink,
  Task: (sandbox) => taskLink(sandbox.task_id),
  Node: (sandbox) => nodeLink(sandbox.node_id),
  Created: (sandbox) => when(sandbox.created_at),
  Image: (sandbox) => code(sandbox.image),
  Actions: (sandbox) => actions(destroyButton(sandbox)),
});

// sandboxList keeps showing the sandboxes that match query.
export function sandboxList(signal, query, ...whenEmpty) {
  const element = h("div", {}), idOf = (sandbox) => sandbox.sandbox_id;
  const show = removable(element,
    { noun: "sandbox", verb: "Destroy", done: "Destroyed", warning: loss, remove: destroy });
  poll(signal, async () => {
    const { sandboxes, next_cursor: next } = await admin("GET", "sandboxes", { query, signal });
    show(sandboxes.filter(lives).map(idOf), (box) => [
      table(sandboxes, idOf, columns(box), whenEmpty),
      nextPage("sandboxes", query, next)]);
  });
  return element;
}

export function sandboxesPage({ query, signal }) {
  const more = checkbox("Include ended ones", { name: "all", checked: !!query.all });
  return [
    heading("Sandboxes"),
    filters("sandboxes", query, { owner: "Owner", task_id: "Task", node_id: "Node" }, { more }),
    sandboxList(signal, query, "No sandboxes here. Connect an agent, or try ", code("cynode sandbox create"), "."),
  ];
}
