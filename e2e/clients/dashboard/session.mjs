import assert from "node:assert/strict";
import { adminToken, agentToken, base, loginLink, markup, send } from "./fleet.mjs";

export async function logIn({ page, sees, fill, look, provoke }) {
  const response = await page.goto(base);
  assert.match(response.headers()["content-security-policy"], /default-src 'none'/);
  await sees("Admin token");
  provoke(403);
  await page.keyboard.type(`${agentToken}\n`);
  await sees("needs a token with the role admin");
  await look("login");
  await fill("Admin token", `${adminToken.slice(0, 12)}…`); // as copied from a window that cut it short
  await page.keyboard.press("Enter");
  await sees("This is not a token");
  await fill("Admin token", adminToken);
  await page.keyboard.press("Enter");
  for (const text of [markup, "tiny", "Calls a second"]) await sees(text);
  await look("fleet");
  assert.deepEqual(await page.context().cookies(), []);
  assert.ok(!(await page.evaluate(() => JSON.stringify(sessionStorage))).includes(adminToken));
}

export async function logOut({ page, sees, press, go }) {
  await go("Usage"); // it polls seldom, so none of its requests meets the end of the session
  await sees("By model");
  const session = await page.evaluate(() => sessionStorage["cynode-session"]);
  const ask = async (token, Origin = base) =>
    (await fetch(`${base}/v1/admin/nodes`, { headers: { Authorization: `Bearer ${token}`, Origin } })).status;
  assert.deepEqual([await ask(session), await ask(session, "https://example.com"), await ask(agentToken)],
    [200, 403, 401]);
  await press("button", "Log out");
  await sees("Admin token");
  assert.equal(await ask(session), 401);
  assert.equal(await page.evaluate(() => sessionStorage.length), 0);

  await page.goto(loginLink);
  await page.getByRole("heading", { name: "Fleet" }).waitFor();
  assert.ok(!page.url().includes("cynode_"));
  assert.equal(await ask(loginLink.split("=")[1]), 401);
}

export async function loseSession({ page, sees, go, provoke }) {
  await go("Audit"); // it has one poll, so one request is refused
  provoke(401);
  await send(await page.evaluate(() => sessionStorage["cynode-session"]), "DELETE", "admin/session");
  await sees("Your session has ended");
  await sees("Admin token");
}
