import { admin, path } from "../lib/api.js";
import { action, actions } from "../lib/controls.js";
import { h, swap } from "../lib/dom.js";
import { count, decimal, mebibytes, plural } from "../lib/format.js";
import { poll } from "../lib/live.js";
import { notify } from "../lib/outcome.js";
import { code, facts, gauge, heading, link, listLink, quiet, state, warning, when } from "../lib/widgets.js";
import { drainButton, engineOf, isUp, loadOf, revokeButton, standing } from "./node-parts.js";
import { retirementPanel } from "./retire.js";
import { sandboxList } from "./sandboxes.js";

function problems(node) {
  const { config, gpu_fault: fault } = node, unenforced = node.capabilities.sandbox.unenforced_limits;
  return [
    isUp(node) && node.refusal && warning("bad", "It takes no new sandboxes", node.refusal),
    config.error && warning("bad", "It could not apply its configuration", config.error.message),
    node.inference_error && warning("bad", "Inference has a problem", node.inference_error),
    fault && warning("warn", "Ollama runs on the CPU", fault.reason, fault.fix),
    config.warning && warning("warn", "Some settings have no effect here", config.warning),
    unenforced && warning("warn", "Its engine cannot enforce some limits", unenforced.join(", ")),
  ];
}

const tile = (title, value, used, all, note) => h("figure.card", {},
  h("figcaption", {}, h("div.quiet", {}, title), h("strong", {}, value)),
  all > 0 && [gauge(`${title}: share in use`, used, all), h("small", {}, note)]);

const room = (title, free, all) =>
  tile(title, mebibytes(free), all - free, all, `${Math.round(100 - (100 * free) / all)}% of ${mebibytes(all)} used`);

function load(node) {
  const { cores, busy_cores: busy, memory_mb: memory, free_memory_mb: free, disk = {} } = loadOf(node);
  return h("div.charts", {},
    tile("Sandboxes", count(node.sandboxes), node.sandboxes, node.capacity, `of ${node.capacity}`),
    tile("Busy cores", decimal(busy), busy, cores, `of ${cores}`),
    room("Free memory", free, memory),
    room("Free disk", disk.free_mb, disk.size_mb));
}

const section = (title, values) => h("section.card", {}, h("h2", {}, title), facts(values));
const lines = (texts) => texts?.length > 0 && h("div.wide", {}, texts.map((text) => h("div", {}, text)));

function machine(node) {
  const { node: identity, platform, compute, container_runtime: engine, worker_api: api } = node.capabilities;
  return section("Machine", {
    Name: identity.name,
    Labels: identity.labels?.join(", ") || quiet("none"),
    Engine: engineOf(engine),
    System: `${platform.distro} ${platform.arch}`,
    Kernel: platform.kernel_version,
    Release: node.release,
    "Last seen": when(node.last_seen_at),
    "Reached through": api.base_url || "its own tunnel",
    Processor: lines([`${compute.cpu_model}, ${compute.cpu_cores} cores`]),
  });
}

function limits(node) {
  const { memory_budget_mb: budget, disk } = node.load ?? {};
  const { cpu_cores: cores, memory_mb: memory, disk_mb: size, max_pids: pids } = node.ceilings ?? {};
  const ceilings = [
    cores && plural(cores, "core"),
    memory && `${mebibytes(memory)} of memory`,
    size && `${mebibytes(size)} of disk`,
    pids && `${count(pids)} processes`].filter(Boolean);
  return section("Limits", {
    "Most sandboxes": count(node.capabilities.sandbox.max_concurrency),
    "Memory for sandboxes": mebibytes(budget),
    "Disk kept free": mebibytes(disk?.floor_mb),
    "Outbound network": node.capabilities.network.outbound_policy,
    "Each sandbox up to": ceilings.length > 0 && h("div.wide", {}, ceilings.join(", ")),
    "Default image": code(node.default_image),
    "Tools turned off": lines(node.withheld_tools),
  });
}

function inference(node) {
  const { gpu, inference: { mode, cpu_only: cpuOnly } } = node.capabilities, bounds = node.inference_limits ?? {};
  const describe = (device) => device.model + (device.vram_mb > 0 ? `, ${mebibytes(device.vram_mb)}` : "");
  return section("Inference", {
    Ollama: [
      node.inference && isUp(node) ? state("running") : quiet(mode === "disabled" ? "disabled" : "not running"),
      (node.gpu_fault || cpuOnly) && h("small", {}, cpuOnly ? "on the CPU, as configured" : "on the CPU")],
    GPUs: lines(gpu.devices?.map(describe)) || quiet("none"),
    "Requests at once": bounds.max_concurrency || null,
    "Context length": bounds.context_length,
    Models: lines(node.models) || quiet("none"),
    Notes: lines(bounds.notes),
  });
}

const configuration = ({ node_id: id, config }) => section("Configuration", {
  Status: state(config.status),
  "See also": [
    listLink("config", { node: id }, "Settings"), ", ",
    listLink("snapshots", { node_id: id }, "snapshots"), ", ",
    listLink("audit", { node_id: id }, "audit")],
  Version: /^0+$/.test(config.config_version) ? quiet("nothing is pushed") : code(config.config_version),
});

export function nodePage({ id, signal }) {
  const status = h("div", {}), buttons = h("div.toolbar", {}), about = h("div", {});
  const retirement = retirementPanel(id, signal), gone = new AbortController();
  const present = AbortSignal.any([signal, gone.signal]);
  const sandboxes = h("div", {}, h("h2", {}, "Sandboxes"),
    sandboxList(present, { node_id: id }, "It has no sandboxes."));
  function showGone() {
    gone.abort();
    for (const part of [status, buttons, sandboxes]) part.remove();
    swap(about, h("p.card.empty", {}, `The fleet has no node ${id}. `, link("", "See its nodes"), "."));
  }
  const remove = async () => {
    await admin("DELETE", path`nodes/${id}`);
    showGone();
    notify(`Removed ${id}.`);
  };
  const removal = "Its sandboxes end and the fleet forgets it. Its Ollama and snapshots stay on the machine, " +
    "and if it still runs with the PSK, it can join again. To clean the machine up, retire it instead.";
  poll(present, async () => {
    const node = await admin("GET", path`nodes/${id}`, { signal: present }).catch((error) => {
      if (error.code !== "not_found") throw error;
    });
    if (!node) return showGone();
    if (node.retiring) retirement.follow();
    swap(status, standing(node));
    swap(buttons, actions(
      drainButton(node),
      isUp(node) && action("Retire…", id, retirement.ask),
      revokeButton(node),
      action("Remove", id, remove, removal)));
    swap(about, [
      problems(node),
      load(node),
      h("div.columns", { key: "facts" }, machine(node), inference(node), limits(node), configuration(node))]);
  });
  return [heading(`Node ${id}`, status), buttons, retirement.element, about, sandboxes];
}
