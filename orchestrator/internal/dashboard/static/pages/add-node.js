import { admin } from "../lib/api.js";
import { actions, choice, copyable, field, form, reveal } from "../lib/controls.js";
import { h, swap } from "../lib/dom.js";
import { shellWord } from "../lib/format.js";
import { poll } from "../lib/live.js";
import { code, heading, nodeLink, state, when } from "../lib/widgets.js";

const lifetimes = [["600", "10 minutes"], ["3600", "1 hour"], ["86400", "1 day"], ["604800", "7 days"]];

const isLoopback = (url) => /^(localhost|127\.[\d.]+|\[::1\])$/.test(new URL(url).hostname);

// arrival says whether a node has joined by the token.
function arrival(signal, secret) {
  const status = h("p", { role: "status" }), settled = new AbortController();
  poll(AbortSignal.any([signal, settled.signal]), async () => {
    const verdict = await admin("POST", "tokens/verify", { body: { token: secret }, signal });
    if (verdict.valid) return swap(status, state("Waiting for the node to join", "warn"));
    swap(status, verdict.used_by
      ? h("strong.good", {}, "Node ", nodeLink(verdict.used_by), " has joined.")
      : h("span.bad", {}, `No node has joined, and ${verdict.reason}. Make a new command.`));
    settled.abort();
  });
  return status;
}

export function addNodePage({ signal }) {
  const result = h("div", {});
  let replaced;
  async function invite(values) {
    const id = values.node_id.trim();
    const invitation = await admin("POST", "nodes",
      { body: { node_id: id || undefined, ttl_seconds: Number(values.ttl) } });
    const url = values.url || invitation.url;
    const command = `CYNODE_JOIN_TOKEN=${invitation.token} cynode node --join ${shellWord(url)}`;
    replaced?.abort();
    replaced = new AbortController();
    reveal(result,
      h("h2", {}, "Run this on the new machine"),
      copyable("the command", id ? `${command} --id ${shellWord(id)}` : command),
      h("p.quiet", {}, "It works once, until ", when(invitation.expires_at), "."),
      isLoopback(url) && h("p.warn", {}, `Only the orchestrator's own machine can reach ${url}. For another, `,
        "have the orchestrator listen on an address that it can reach, and set ", code("public_url"), "."),
      arrival(AbortSignal.any([signal, replaced.signal]), invitation.token));
  }
  return [
    heading("Add a node"),
    form("card.stack", invite,
      h("div", {}, "The machine needs Linux, ", code("cynode"), ", and Podman or Docker. It needs no open port."),
      h("div.fields", {},
        field("Node id", { name: "node_id", placeholder: "Its host name" }),
        choice("Valid for", "ttl", lifetimes, "3600")),
      field("The orchestrator's URL, as the machine sees it",
        { name: "url", type: "url", pattern: "https?://.+", placeholder: "Its public_url" }),
      actions(h("button.primary", {}, "Make the command"))),
    result,
  ];
}
