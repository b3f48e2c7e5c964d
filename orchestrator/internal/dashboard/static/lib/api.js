import { report } from "./outcome.js";

// The session's token is sent by hand and is in no cookie, so no other page, port or
// preview can make the browser use it.
const sessionKey = "cynode-session";

export const loggedIn = () => sessionStorage.getItem(sessionKey) !== null;

export const queryOf = (values) => new URLSearchParams(Object.entries(values).filter(([, value]) => value));

// path is a template tag that escapes each value, as in path`nodes/${id}`.
export const path = (strings, ...values) => String.raw({ raw: strings }, ...values.map(encodeURIComponent));

export const addressOf = (route, query) => new URL(`../v1/${route}?${queryOf(query)}`, location.href);

// send returns the response to a call, or throws the API's message.
export async function send(method, route, { query = {}, body, token, signal } = {}) {
  const response = await fetch(addressOf(route, query), {
    method,
    signal,
    credentials: "omit",
    cache: "no-store",
    headers: { Authorization: `Bearer ${token ?? sessionStorage.getItem(sessionKey)}` },
    body: body?.constructor === Object ? JSON.stringify(body) : body,
  }).catch((error) => {
    throw error.name === "AbortError" ? error : new Error(`The orchestrator does not answer (${error.message}).`);
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ detail: `${response.status} ${response.statusText}` }));
  if (response.status === 401 && !token) {
    endSession();
    problem.detail = `Your session has ended: ${problem.detail}. Log in again.`;
    report(new Error(problem.detail)); // the page that asked is closed now, and would not say it
  }
  throw Object.assign(new Error(problem.detail), { code: problem.code });
}

export const admin = async (method, route, options) => (await send(method, `admin/${route}`, options)).json();

// asOwner makes calls to a sandbox as its owner. They are audited under the admin's name and restart the sandbox's
// TTL, so they are only for what a person asks for, never for polling.
export function asOwner(sandboxID, signal) {
  let delegation;
  const token = async () => {
    delegation ??= await admin("POST", "delegations", { body: { sandbox_id: sandboxID } });
    return delegation.token;
  };
  const route = (rest) => path`sandboxes/${sandboxID}/` + rest;
  const raw = async (method, rest, options) => send(method, route(rest), { signal, ...options, token: await token() });
  return { token, route, raw, call: async (...call) => (await raw(...call)).json() };
}

export async function logIn(token) {
  // fetch refuses such a header with the same error as for a server that is down.
  if (!/^[!-~]+$/.test(token)) throw new Error("This is not a token. Paste the whole token, and nothing else.");
  sessionStorage.setItem(sessionKey, (await admin("POST", "session", { token })).token);
}

export async function logOut() {
  await admin("DELETE", "session");
  endSession();
}

function endSession() {
  sessionStorage.clear(); // the previews' URLs too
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
