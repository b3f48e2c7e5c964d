import { admin, everyNode } from "../lib/api.js";
import { action, actions, filters, form, reveal } from "../lib/controls.js";
import { h } from "../lib/dom.js";
import { live } from "../lib/live.js";
import { notify, report } from "../lib/outcome.js";
import { code, heading, nodeLink, quiet, state, table } from "../lib/widgets.js";
import { changes, configHistory } from "./config-history.js";

const example = "policy:\n  sandbox:\n    max_memory_mb: 4096\ninference_backend:\n  models: [llama3.2]";

const rolloutColumns = {
  Node: (node) => nodeLink(node.node_id),
  State: (node) => state(node.state),
  Version: (node) => code(node.config.config_version),
  Status: ({ config }) => [
    state(config.status),
    config.error && h("small.bad.wide", {}, config.error.message),
    config.warning && h("small.wide", {}, config.warning)],
};

function rollout(nodes, target) {
  const selects = (node) => (!target.node || node.node_id === target.node) &&
    (!target.label || node.capabilities.node.labels?.includes(target.label));
  const concerned = nodes.filter((node) => node.state !== "revoked" && selects(node));
  const applied = concerned.filter((node) => node.config.status === "applied").length;
  return [
    concerned.length > 0 && h("p", {},
      h("progress", { max: concerned.length, value: applied, ariaLabel: "Rollout" }),
      `${applied} of ${concerned.length} nodes have applied their configuration.`),
    table(concerned, (node) => node.node_id, rolloutColumns, "No node is concerned yet."),
  ];
}

export function configPage({ query: { node, label, cursor }, signal }) {
  const target = { node, label }, review = h("div", {});
  const editor = h("textarea", {
    name: "settings",
    rows: 9,
    disabled: true,
    spellcheck: false,
    placeholder: `# Nothing is set. For example:\n${example}`,
    oninput: () => review.replaceChildren(),
  });
  const compare = (body) => admin("POST", "config/compare", { query: target, body, signal });
  // base is what the editor was filled from, so that a push cannot undo another's unseen.
  let base;
  async function load() {
    const { current, config_version: version } = await compare("{}");
    [editor.value, editor.disabled, base] = [current, false, version];
    review.replaceChildren();
  }
  async function push(body) {
    const pushed = await admin("PUT", "config", { query: { ...target, base_version: base }, body })
      .catch(async (error) => {
        if (error.code !== "conflict") throw error;
        base = await showChanges({ settings: body });
        throw new Error("Nothing was pushed, because another push came first. " +
          "The changes now show what yours would undo. Review them, and push again.");
      });
    await load();
    notify(`Pushed ${pushed.config_version}. ${pushed.warning ?? ""}`);
  }
  // showChanges returns the version with which it has compared the settings.
  async function showChanges({ settings }) {
    const body = settings.trim() ? settings : "{}", { diff, config_version: version } = await compare(body);
    reveal(review,
      h("h2", {}, "Changes"),
      diff ? changes(diff) : quiet("Nothing differs, though secrets are not compared."),
      actions(action("Push", "these settings", () => push(body))));
    return version;
  }
  load().catch(report);
  const whose = node ? `node ${node}` : label ? `the label ${label}` : "the whole fleet";
  return [
    heading("Configuration"),
    filters("config", target, { label: "Label", node: "Node" }, { verb: "Open" }),
    form("card.stack", showChanges,
      h("label", {}, `Settings for ${whose}, as YAML or JSON`, editor),
      actions(h("button.primary", {}, "Review changes"))),
    review,
    h("h2", {}, "Rollout"),
    live(signal, async () => rollout(await everyNode(signal), target)),
    h("h2", {}, "History"),
    configHistory(signal, target, cursor, load),
  ];
}
