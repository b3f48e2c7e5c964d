import { admin, path } from "../lib/api.js";
import { removable } from "../lib/bulk.js";
import { action, actions, checkbox, filters } from "../lib/controls.js";
import { h } from "../lib/dom.js";
import { bytes, shortID } from "../lib/format.js";
import { poll } from "../lib/live.js";
import { notify } from "../lib/outcome.js";
import { code, heading, listLink, nextPage, nodeLink, sandboxLink, table, when } from "../lib/widgets.js";

const remove = (id) => admin("DELETE", path`snapshots/${id}`);
const warning = "The saved files are lost.";

const columns = (box) => ({
  Snapshot: ({ snapshot_id: id, image }) =>
    [h("span.lead", { title: id }, box(id), shortID(id)), h("small", {}, image)],
  Size: (snapshot) => bytes(snapshot.size_bytes),
  Owner: (snapshot) => [
    listLink("snapshots", { owner: snapshot.owner }, snapshot.owner_name),
    snapshot.orphaned && h("small.warn", {}, "has no valid token")],
  Sandbox: (snapshot) => sandboxLink(snapshot.sandbox_id),
  Node: (snapshot) => nodeLink(snapshot.node_id),
  Created: (snapshot) => when(snapshot.created_at),
  Expires: (snapshot) => when(snapshot.expires_at),
  Actions: ({ snapshot_id: id }) => actions(
    action("Remove", id, () => remove(id).then(() => notify(`Removed ${shortID(id)}.`)), warning)),
});

export function snapshotsPage({ query, signal }) {
  const list = h("div", {}), idOf = (snapshot) => snapshot.snapshot_id;
  const show = removable(list, { noun: "snapshot", verb: "Remove", done: "Removed", warning, remove });
  poll(signal, async () => {
    const { snapshots, next_cursor: next } = await admin("GET", "snapshots", { query, signal });
    show(snapshots.map(idOf), (box) => [
      table(snapshots, idOf, columns(box), "No snapshots here. ", code("cynode sandbox snapshot"), " makes one."),
      nextPage("snapshots", query, next)]);
  });
  const more = checkbox("Owner has no valid token", { name: "orphaned", checked: !!query.orphaned });
  return [
    heading("Snapshots"),
    filters("snapshots", query, { owner: "Owner", sandbox_id: "Sandbox", node_id: "Node" }, { more }),
    list,
  ];
}
