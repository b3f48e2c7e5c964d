// The fleet that dashboard_test.go has started, and calls to it that go around the browser.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { hangTimeout } from "../browser.mjs";

export const {
  BASE_URL: base, LINK: loginLink, AGENT_TOKEN: agentToken, ADMIN_TOKEN: adminToken,
  MARKUP: markup, SANDBOX: sandbox, NODE_ID: node, BROKEN_IMAGE: brokenImage,
} = process.env;

export const send = (token, method, route, body) =>
  fetch(`${base}/v1/${route}`, { method, headers: { Authorization: `Bearer ${token}` }, body: JSON.stringify(body) });

async function call(...request) {
  const response = await send(...request), text = await response.text();
  assert.ok(response.ok, text);
  return JSON.parse(text);
}

export const agent = (...request) => call(agentToken, ...request);
export const admin = (method, route, body) => call(adminToken, method, `admin/${route}`, body);

export const exec = (command, more) => agent("POST", `sandboxes/${sandbox}/execs`, { command, ...more });

export async function sh(command) {
  const result = await exec(command);
  assert.equal(result.exit_code, 0, result.stderr);
  return result.stdout;
}

export async function until(what, condition) {
  for (const deadline = Date.now() + hangTimeout; !(await condition()); await sleep(50)) {
    assert.ok(Date.now() < deadline, `gave up waiting for ${what}`);
  }
}
