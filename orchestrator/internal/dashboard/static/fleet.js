import { admin, everyNode } from "./api.js";
import { charts } from "./charts.js";
import { action, code, h, link, live, state, table, when } from "./dom.js";

const gib = (mb) => `${Math.round(mb / 1024)}\u00a0GiB`;

export const configStatus = ({ config }) => [state(config.status), config.error && h("small.bad.long", {}, config.error.message),
  config.warning && h("small.long", {}, config.warning)];

function actions(node) {
  const post = (verb) => () => admin("POST", `nodes/${encodeURIComponent(node.node_id)}/${verb}`);
  return node.state !== "revoked" && h("div.actions", {},
    node.state === "draining" ? action("Undrain", node.node_id, post("undrain")) : action("Drain", node.node_id, post("drain")),
    action("Revoke", node.node_id, post("revoke"), "Its sandboxes end, and it must join again."));
}

const columns = {
  Node: ({ node_id: id, capabilities: { node } }) => [h("strong.id", {}, id), h("small.long", {}, [node.name, ...(node.labels ?? [])].filter(Boolean).join(" · "))],
  State: (node) => [state(node.state), node.state === "offline" && h("small", {}, "seen ", when(node.last_seen_at)), node.refusal && h("small.bad", {}, node.refusal)],
  Sandboxes: (node) => h("span.id", {},
    h("meter", { max: node.capacity || 1, value: node.sandboxes, ariaLabel: "Capacity in use" }),
    link(`sandboxes?node_id=${encodeURIComponent(node.node_id)}`, `${node.sandboxes} of ${node.capacity}`)),
  Machine: ({ capabilities: { compute, container_runtime: engine } }) => [
    `${compute.cpu_cores} cores, ${gib(compute.ram_mb)}`,
    h("small", {}, [engine.runtime, engine.version, engine.rootless_enabled && "rootless", engine.oci_runtime].filter(Boolean).join(" "))],
  GPUs: ({ capabilities: { gpu } }) => (gpu.present ? gpu.devices.map((device) => h("div", {}, device.model, device.vram_mb > 0 && `, ${gib(device.vram_mb)}`)) : h("span.quiet", {}, "none")),
  Models: (node) => [node.models?.join(", ") || h("span.quiet", {}, node.inference ? "none yet" : "off"), node.inference_error && h("small.bad.long", {}, node.inference_error)],
  Configuration: configStatus,
  Actions: actions,
};

export function fleetPage({ signal }) {
  return [
    h("h1", {}, "Fleet"),
    live(signal, async () => charts(await admin("GET", "activity", { signal }))),
    h("h2", {}, "Nodes"),
    live(signal, async () => table(await everyNode(signal), columns, "No nodes yet. ", code("cynode nodes add"), " prints the line that joins a machine.")),
  ];
}
