// What the fleet's page and a node's page both show.
import { admin, path } from "../lib/api.js";
import { action } from "../lib/controls.js";
import { h } from "../lib/dom.js";
import { state, when } from "../lib/widgets.js";

export const engineOf = (engine) =>
  [engine.runtime, engine.version, engine.rootless_enabled && "rootless", engine.oci_runtime].filter(Boolean).join(" ");

export const isUp = (node) => ["online", "draining"].includes(node.state);
const isMember = (node) => isUp(node) || node.state === "offline";

// An offline node's last load says nothing about the present.
export const loadOf = (node) => (isUp(node) && node.load) || {};

export const standing = (node) => [
  state(node.retiring && isUp(node) ? "retiring" : node.state),
  node.state === "offline" && h("small", {}, node.stopped ? "stopped " : "last seen ", when(node.last_seen_at))];

const post = (node, verb) => () => admin("POST", path`nodes/${node.node_id}/${verb}`);

export const drainButton = (node) => isMember(node) && (node.state === "draining"
  ? action("Undrain", node.node_id, post(node, "undrain"))
  : action("Drain", node.node_id, post(node, "drain")));

export const revokeButton = (node) => isMember(node) &&
  action("Revoke", node.node_id, post(node, "revoke"), "Its sandboxes end, and it must join again.");
