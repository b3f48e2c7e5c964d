import { admin } from "../lib/api.js";
import { action, actions, reveal } from "../lib/controls.js";
import { h } from "../lib/dom.js";
import { plural } from "../lib/format.js";
import { live } from "../lib/live.js";
import { notify } from "../lib/outcome.js";
import { code, nextPage, nodeLink, quiet, state, table, when } from "../lib/widgets.js";

// changes colours a diff in the unified format.
export function changes(diff) {
  const tags = { "+": "ins", "-": "del", "@": "div.quiet" };
  const lines = diff.trimEnd().split("\n").slice(2); // without the names of the two sides
  return h("pre", { tabIndex: 0, ariaLabel: "Changes" }, lines.map((line) => h(tags[line[0]] ?? "div", {}, line)));
}

const failureOf = ({ nodes, node_id: node, message }) => [
  state(`failed on ${plural(nodes, "node")}`),
  h("small.wide", {}, nodeLink(node), `: ${message}`)];

// configHistory lists the pushes to a target, or to all. onRollback is called after a return to one of them.
export function configHistory(signal, target, cursor, onRollback) {
  const shown = h("div", {});
  async function show({ config_version: version, settings, node, label }) {
    const [diff, formatted] = await Promise.all([
      admin("GET", "config/diff", { query: { to: version } }),
      admin("POST", "config/compare", { query: { node, label }, body: settings }).catch(() => undefined)]);
    reveal(shown,
      h("h2", {}, "What ", code(version), " changed"),
      diff.diff ? changes(diff.diff) : quiet(diff.secrets_differ ? "Only a secret changed." : "Nothing changed."),
      h("h2", {}, "Its settings"),
      // compare writes them as YAML, but refuses those whose hidden secrets the current settings lack.
      h("pre", { tabIndex: 0, ariaLabel: "Old settings" }, formatted?.proposed ?? JSON.stringify(settings, null, 2)));
  }
  async function rollBack(to) {
    const pushed = await admin("POST", "config/rollback", { body: { to } });
    await onRollback();
    notify(`Pushed the settings of ${to} again. ${pushed.warning ?? ""}`);
  }
  const columns = {
    Version: (revision) => [
      code(revision.config_version),
      revision.rollback_of && h("small", {}, `a return to ${revision.rollback_of}`),
      revision.failure && failureOf(revision.failure)],
    For: ({ node, label }) => (node ? `node ${node}` : label ? `label ${label}` : "the fleet"),
    By: (revision) => revision.author,
    Time: (revision) => when(revision.created_at),
    Actions: (revision) => actions(
      action("Show", revision.config_version, () => show(revision)),
      action("Return to", revision.config_version, () => rollBack(revision.config_version),
        revision.failure ? "It failed before. Its settings are pushed again." : "Its settings are pushed again.")),
  };
  return [shown, live(signal, async () => {
    const page = await admin("GET", "config/history", { query: { ...target, cursor, limit: 20 }, signal });
    return [
      table(page.revisions, (revision) => revision.config_version, columns,
        "Nothing has been pushed. Each node follows its own node.yaml."),
      nextPage("config", target, page.next_cursor)];
  })];
}
