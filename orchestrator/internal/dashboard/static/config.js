import { admin, everyNode } from "./api.js";
import { action, code, filters, form, h, live, report, state, swap, table, when } from "./dom.js";
import { configStatus } from "./fleet.js";

const example = "policy:\n  sandbox:\n    max_memory_mb: 4096\ninference_backend:\n  models: [llama3.2]";

// diff marks lines by the longest subsequence that two texts have in common.
function diff(before, after) {
  const [a, b] = [before, after].map((text) => text.split("\n").slice(0, -1));
  const common = Array.from({ length: a.length + 1 }, () => new Uint16Array(b.length + 1));
  for (let i = a.length - 1; i >= 0; i--) {
    for (let j = b.length - 1; j >= 0; j--) common[i][j] = a[i] === b[j] ? common[i + 1][j + 1] + 1 : Math.max(common[i + 1][j], common[i][j + 1]);
  }
  const lines = [];
  for (let i = 0, j = 0; i < a.length || j < b.length; ) {
    if (a[i] === b[j]) lines.push(h("div", {}, `  ${(j++, a[i++])}`));
    else if (j === b.length || (i < a.length && common[i + 1][j] >= common[i][j + 1])) lines.push(h("del", {}, `- ${a[i++]}`));
    else lines.push(h("ins", {}, `+ ${b[j++]}`));
  }
  return h("pre.card", { tabIndex: 0, ariaLabel: "Changes" }, lines);
}

function rollout(nodes, { node, label }) {
  const concerned = nodes.filter((n) => n.state !== "revoked" && (!node || n.node_id === node) && (!label || n.capabilities.node.labels?.includes(label)));
  const applied = concerned.filter((n) => n.config.status === "applied").length;
  return [
    concerned.length > 0 && h("p", {}, h("progress", { max: concerned.length, value: applied, ariaLabel: "Rollout" }), `${applied} of ${concerned.length} nodes have applied their configuration.`),
    table(concerned, { Node: (n) => n.node_id, State: (n) => state(n.state), Version: (n) => code(n.config.config_version), Status: configStatus }, "No node is concerned yet."),
  ];
}

export function configPage({ query: target, signal }) {
  const editor = h("textarea", { name: "settings", rows: 9, disabled: true, spellcheck: false, placeholder: `# Nothing is set. For example:\n${example}` });
  const review = h("div", { role: "status" });
  const compare = (body) => admin("POST", "config/compare", { query: target, body, signal });
  // base is what the editor was filled from, so that a push cannot undo another's unseen.
  let base;
  const load = async () => {
    const { current, config_version: version } = await compare("{}");
    [editor.value, editor.disabled, base] = [current, false, version];
    swap(review, []);
  };
  const showChanges = async ({ settings }) => {
    const body = settings.trim() ? settings : "{}", { current, proposed } = await compare(body);
    const push = () => admin("PUT", "config", { query: { ...target, base_version: base }, body }).then(load);
    review.replaceChildren(h("h2", {}, "Changes"), current === proposed ? h("p.quiet", {}, "Nothing differs, though secrets are not compared.") : diff(current, proposed), action("Push", "these settings", push));
  };
  editor.oninput = () => swap(review, []);
  load().catch(report);
  const history = {
    Version: (revision) => [code(revision.config_version), revision.rollback_of && h("small", {}, `a return to ${revision.rollback_of}`)],
    For: ({ node, label }) => (node ? `node ${node}` : label ? `label ${label}` : "the fleet"),
    By: (revision) => revision.author,
    Time: (revision) => when(revision.created_at),
    Actions: ({ config_version: to }) => action("Return to", to, () => admin("POST", "config/rollback", { body: { to } }).then(load), "Its settings are pushed again."),
  };
  const whose = target.node ? `node ${target.node}` : target.label ? `the label ${target.label}` : "the whole fleet";
  return [
    h("h1", {}, "Configuration"),
    filters("config", target, { label: "Label", node: "Node" }, "Open"),
    form("card", showChanges, h("label", {}, `Settings for ${whose}, as YAML or JSON`, editor), h("button.primary", {}, "Review changes")),
    review,
    h("h2", {}, "Rollout"),
    live(signal, async () => rollout(await everyNode(signal), target)),
    h("h2", {}, "History"),
    live(signal, async () => table((await admin("GET", "config/history", { query: { ...target, limit: 20 }, signal })).revisions, history, "Nothing has been pushed. Each node follows its own node.yaml.")),
  ];
}
