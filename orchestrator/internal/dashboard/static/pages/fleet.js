import { admin, everyNode } from "../lib/api.js";
import { chart } from "../lib/chart.js";
import { actions } from "../lib/controls.js";
import { h } from "../lib/dom.js";
import { decimal, duration, mebibytes, seconds } from "../lib/format.js";
import { live } from "../lib/live.js";
import { gauge, heading, link, listLink, nodeLink, quiet, state, table } from "../lib/widgets.js";
import { drainButton, engineOf, isUp, loadOf, revokeButton, standing } from "./node-parts.js";

function activityCharts({ samples, interval_seconds: interval }) {
  const now = samples.at(-1), lastBusy = samples.findLast((sample) => sample.calls > 0);
  const rate = (calls) => `${+(calls / interval).toFixed(1)}`;
  const of = (...keys) => keys.map((key) => samples.map((sample) => sample[key]));
  return now && h("div.charts", {},
    chart({
      title: "Sandboxes",
      value: `${now.sandboxes}`,
      limit: `${now.capacity}`,
      note: `last ${seconds(samples.length * interval)}`,
      format: String,
      series: of("sandboxes"),
    }),
    chart({
      title: "Calls a second",
      value: rate(now.calls),
      note: "failures dashed",
      format: rate,
      series: of("calls", "failures"),
    }),
    chart({
      title: "Median call time",
      value: duration(lastBusy?.median_ms),
      note: "95th percentile dashed",
      format: duration,
      series: of("median_ms", "p95_ms"),
    }));
}

const problem = (tone, text) => text && h(`small.clamped.${tone}`, {}, text);

const columns = {
  Node: ({ node_id: id, capabilities: { node } }) => [
    h("strong", {}, nodeLink(id)),
    h("small", {}, [node.name, ...(node.labels ?? [])].filter(Boolean).join(" · "))],
  State: (node) => [standing(node), problem("bad", isUp(node) && node.refusal)],
  Sandboxes: (node) => [
    listLink("sandboxes", { node_id: node.node_id }, `${node.sandboxes} of ${node.capacity}`),
    gauge("Capacity in use", node.sandboxes, node.capacity)],
  Load: (node) => {
    const { cores, busy_cores: busy, free_memory_mb: memory, disk } = loadOf(node);
    return cores ? [
      `${decimal(busy)} of ${cores} cores`,
      h("small", {}, `${mebibytes(memory)} memory free`),
      h("small", {}, `${mebibytes(disk?.free_mb)} disk free`)] : "–";
  },
  Machine: ({ capabilities: { compute, gpu, container_runtime: engine } }) => [
    `${compute.cpu_cores} cores, ${mebibytes(compute.ram_mb)}`,
    gpu.devices?.map((device) => h("div", {}, device.model)),
    h("small", {}, engineOf(engine))],
  Models: (node) => [
    node.models?.map((model) => h("div.name", {}, model)) ?? quiet(node.inference ? "none yet" : "off"),
    problem("warn", node.gpu_fault && "Ollama runs on the CPU"),
    problem("bad", node.inference_error)],
  Configuration: ({ config }) =>
    [state(config.status), problem("bad", config.error?.message), problem("warn", config.warning)],
  Actions: (node) => actions(drainButton(node), revokeButton(node)),
};

export function fleetPage({ signal }) {
  const none = ["No nodes yet. ", link("add-node", "Add one"), " to run sandboxes."];
  return [
    heading("Fleet", h("a.button.primary", { href: "#/add-node" }, "Add a node")),
    live(signal, async () => activityCharts(await admin("GET", "activity", { signal }))),
    h("h2", {}, "Nodes"),
    live(signal, async () => table(await everyNode(signal), (node) => node.node_id, columns, none)),
  ];
}
