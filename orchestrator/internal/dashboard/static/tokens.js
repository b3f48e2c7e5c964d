import { admin } from "./api.js";
import { action, code, form, h, live, nextPage, state, swap, table, when } from "./dom.js";

const standing = (token) => (token.revoked_at ? "revoked" : new Date(token.expires_at) < new Date() ? "expired" : "active");

const columns = {
  Name: (token) => [token.name, h("small", {}, token.id)],
  Role: (token) => token.role,
  State: (token) => state(standing(token)),
  Tools: (token) => token.role === "agent" && (token.tools?.join(", ") ?? "all"),
  Created: (token) => when(token.created_at),
  Expires: (token) => when(token.expires_at) || "never",
  Actions: (token) => standing(token) === "active" && action("Revoke", `${token.name} (${token.id})`, () => admin("POST", "tokens/revoke", { body: { token: token.id } }), "It stops working at once."),
};

export function tokensPage({ query, signal }) {
  const issued = h("div", { role: "status" });
  const create = async (body) => {
    const { name, token } = await admin("POST", "tokens", { body });
    swap(issued, h("p.card", {}, `The token for ${name} is shown only now: `, code(token)));
  };
  return [
    h("h1", {}, "Tokens"),
    form("row", create, h("label", {}, "Name", h("input", { name: "name", required: true })), h("button.primary", {}, "Create an agent token")),
    issued,
    live(signal, async () => {
      const page = await admin("GET", "tokens", { query, signal });
      return [table(page.tokens, columns, "No more tokens."), nextPage("tokens", query, page.next_cursor)];
    }),
  ];
}
