// Uses every page of the dashboard. SCREENSHOTS, if set, names a folder for pictures.
import assert from "node:assert/strict";
import { launch, hangTimeout } from "./browser.mjs";

const { BASE_URL: base, LINK: link, AGENT_TOKEN: agentToken, ADMIN_TOKEN: adminToken, MARKUP: markup, SANDBOX: sandbox, NODE_ID: node, SCREENSHOTS: folder } = process.env;
const browser = await launch();
try {
  const page = await browser.newPage({ viewport: { width: 1280, height: 720 } });
  page.setDefaultTimeout(hangTimeout);
  const trouble = [];
  page.on("pageerror", (error) => trouble.push(error.message));
  page.on("console", (message) => /Content Security|Trusted/.test(message.text()) && trouble.push(message.text()));
  page.on("request", (request) => request.url().startsWith(base) || trouble.push(request.url()));
  page.on("dialog", (dialog) => (dialog.type() === "confirm" ? dialog.accept() : trouble.push(dialog.message())));
  const sees = (text) => page.getByText(text).first().waitFor();
  const press = (role, name) => page.getByRole(role, { name }).first().press("Enter");
  const picture = async (name) => {
    assert.equal(await page.locator("main img, main script, main marquee").count(), 0);
    if (folder) await page.screenshot({ path: `${folder}/${name}.png` });
  };
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);

  const response = await page.goto(base);
  assert.match(response.headers()["content-security-policy"], /default-src 'none'/);
  await sees("Admin token");
  await picture("login");
  await page.keyboard.type(`${agentToken}\n`);
  await sees("needs a token with the role admin");
  await page.getByLabel("Admin token").fill(adminToken);
  await page.keyboard.press("Enter");
  await sees(markup);
  await sees("tiny");
  await sees("Calls a second");
  await picture("fleet");
  assert.deepEqual(await page.context().cookies(), []);
  assert.ok(!(await page.evaluate(() => JSON.stringify(sessionStorage))).includes(adminToken));

  // Tab reaches a row's button, and the focus stays in the row when it changes.
  const focused = () => page.evaluate(() => document.activeElement.ariaLabel);
  for (let tabs = 0; (await focused()) !== `Drain ${node}`; tabs++) {
    assert.ok(tabs < 10);
    await page.keyboard.press("Tab");
  }
  await page.keyboard.press("Enter");
  await sees("draining");
  assert.equal(await focused(), `Undrain ${node}`);
  await page.keyboard.press("Enter");
  await sees("online");

  await press("link", "Sandboxes");
  await sees(markup);
  await picture("sandboxes");
  await press("link", sandbox.slice(-8));
  await page.getByLabel("Output").getByText(`first ${markup}`).waitFor();
  await fetch(`${base}/v1/sandboxes/${sandbox}/file`, { method: "PUT", headers: { Authorization: `Bearer ${agentToken}` }, body: '{"path":"go-on","content":""}' });
  await page.getByLabel("Output").getByText("second 42").waitFor();
  const light = await background();
  await page.emulateMedia({ colorScheme: "dark" });
  assert.notEqual(await background(), light);
  await picture("sandbox");
  await press("link", markup);
  await sees("model call");
  await sees("tokens in");
  await sees("sandbox.exec");
  await picture("task");
  await press("button", "Destroy");
  await sees("destroyed");
  await press("link", "Sandboxes");
  await sees("No sandboxes here");
  await page.emulateMedia({ colorScheme: "light" });

  await press("link", "Configuration");
  const push = async (settings, change) => {
    await page.getByLabel("Settings for").fill(settings);
    await press("button", "Review changes");
    await page.locator("ins", { hasText: change }).waitFor();
    await picture("config");
    await press("button", "Push");
    await page.getByLabel("Changes", { exact: true }).waitFor({ state: "detached" });
  };
  await sees("nodes have applied");
  await page.getByLabel("Settings for").fill("policy: {sandbox: {max_concurency: 7}}");
  await press("button", "Review changes");
  await sees("max_concurrency");
  await push("policy: {sandbox: {max_concurrency: 7, max_pids: 99}}", "max_concurrency: 7");
  await push("policy: {sandbox: {max_concurrency: 5, max_pids: 99}}", "max_concurrency: 5");
  await sees("1 of 1 nodes have applied");
  await press("link", "Fleet");
  await sees("0 of 5");

  for (let i = 0; i < 25; i++) await fetch(`${base}/v1/sandboxes/none`, { headers: { Authorization: `Bearer ${agentToken}` } });
  await press("link", "Audit");
  await sees("config.push");
  await sees(/^\d+ times$/);
  await picture("audit");
  await press("link", "Tokens");
  await press("button", `Revoke ${markup}`);
  await sees("revoked");
  await picture("tokens");
  await press("link", "Fleet");
  await press("button", `Revoke ${node}`);
  await sees("revoked");

  const session = await page.evaluate(() => sessionStorage["cynode-session"]);
  const ask = async (token, Origin = base) => (await fetch(`${base}/v1/admin/nodes`, { headers: { Authorization: `Bearer ${token}`, Origin } })).status;
  assert.deepEqual([await ask(session), await ask(session, "https://example.com"), await ask(agentToken)], [200, 403, 401]);
  await press("button", "Log out");
  await sees("Admin token");
  assert.equal(await ask(session), 401);

  await page.goto(link);
  await page.getByRole("heading", { name: "Fleet" }).waitFor();
  assert.ok(!page.url().includes("cynode_"));
  assert.equal(await ask(link.split("=")[1]), 401);
  assert.deepEqual(trouble, []);
} finally {
  await browser.close();
}
