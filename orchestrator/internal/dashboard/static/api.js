// The session's token is sent by hand and is in no cookie, so no other page, port or
// preview can make the browser use it.
const sessionKey = "cynode-session";

export const loggedIn = () => sessionStorage.getItem(sessionKey) !== null;

export async function request(method, path, { query = {}, body, token, signal } = {}) {
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value));
  const response = await fetch(`../v1/${path}?${given}`, {
    method, signal, credentials: "omit",
    headers: { Authorization: `Bearer ${token ?? sessionStorage.getItem(sessionKey)}` },
    body: typeof body === "object" ? JSON.stringify(body) : body,
  });
  if (response.ok) return response.json();
  if (response.status === 401 && !token) endSession();
  const problem = await response.json().catch(() => ({ detail: response.statusText }));
  throw new Error(problem.detail);
}

export const admin = (method, path, options) => request(method, `admin/${path}`, options);

export async function logIn(token) {
  sessionStorage.setItem(sessionKey, (await admin("POST", "session", { token })).token);
}

export async function logOut() {
  await admin("DELETE", "session");
  endSession();
}

function endSession() {
  sessionStorage.removeItem(sessionKey);
  dispatchEvent(new HashChangeEvent("hashchange"));
}

export async function everyNode(signal) {
  const nodes = [];
  for (let cursor = ""; cursor !== undefined; ) {
    const page = await admin("GET", "nodes", { query: { limit: 1000, cursor }, signal });
    nodes.push(...page.nodes);
    cursor = page.next_cursor;
  }
  return nodes;
}
