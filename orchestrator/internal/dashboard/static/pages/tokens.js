import { admin } from "../lib/api.js";
import { action, actions, copyable, reveal } from "../lib/controls.js";
import { h } from "../lib/dom.js";
import { count, plural } from "../lib/format.js";
import { live } from "../lib/live.js";
import { notify } from "../lib/outcome.js";
import { heading, listLink, nextPage, nodeLink, state, table, when } from "../lib/widgets.js";
import { tokenForm } from "./token-form.js";

function standing(token) {
  if (token.used_by) return "used";
  if (token.revoked_at) return "revoked";
  return new Date(token.expires_at) < new Date() ? "expired" : "active";
}

const limitsOf = (token) => [
  `${plural(token.max_sandboxes, "sandbox")}, ${plural(token.max_snapshots, "snapshot")}`,
  h("small", {}, `${count(token.rate_per_second)} calls a second`)];

const secretOf = (issued, request) => [
  h("h2", {}, `The token for ${issued.name} is shown only now`),
  copyable("the token", issued.token),
  issued.login &&
    [h("p", {}, "To use it on another machine, run this there:"), copyable("the login line", issued.login)],
  issued.login_note && h("p.warn", {}, issued.login_note),
  request.replaces && h("p", {}, "The token that it replaces works until you revoke it."),
];

const leftBehind = (name, { owner, sandboxes, snapshots, valid_tokens: others }) => [
  h("h2", {}, `Revoked ${name}`),
  h("p", {}, "Its owner still has ", listLink("sandboxes", { owner }, plural(sandboxes, "sandbox")),
    " and ", listLink("snapshots", { owner }, plural(snapshots, "snapshot")), ". ",
    others ? `These tokens can still use them: ${others.join(", ")}.` : "No token can use them now."),
];

export function tokensPage({ query, signal }) {
  const result = h("div", {});
  const { panel, rotate } = tokenForm(signal, (issued, request) => reveal(result, secretOf(issued, request)));
  const aftermath = h("div", {}); // apart from result, whose secret may not have been copied yet
  const revoke = async (token) => {
    const { remaining } = await admin("POST", "tokens/revoke", { body: { token: token.id } });
    if (remaining?.sandboxes > 0 || remaining?.snapshots > 0) reveal(aftermath, leftBehind(token.name, remaining));
    else notify(`Revoked ${token.name}.`);
  };
  const columns = {
    Name: (token) =>
      [token.role === "join" && token.name === "*" ? "any node" : token.name, h("small.id", {}, token.id)],
    State: (token) => [state(standing(token)), token.used_by && h("small", {}, "by ", nodeLink(token.used_by))],
    Role: (token) => token.role,
    Tools: (token) => token.role === "agent" &&
      (token.tools ? h("div.wide", {}, token.tools.join(", ") || "none") : "all"),
    Limits: (token) => token.role === "agent" && limitsOf(token),
    Created: (token) => when(token.created_at),
    Expires: (token) => when(token.expires_at) || "never",
    Actions: (token) => {
      const subject = `${token.name} (${token.id})`;
      return actions(
        token.role === "agent" && action("Rotate", subject, () => rotate(token)),
        standing(token) === "active" && action("Revoke", subject, () => revoke(token), "It stops working at once."));
    },
  };
  return [
    heading("Tokens"),
    panel,
    result,
    aftermath,
    live(signal, async () => {
      const page = await admin("GET", "tokens", { query, signal });
      return [
        table(page.tokens, (token) => token.id, columns, "No more tokens."),
        nextPage("tokens", query, page.next_cursor)];
    }),
  ];
}
