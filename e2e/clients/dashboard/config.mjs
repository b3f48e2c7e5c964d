import assert from "node:assert/strict";
import { admin, brokenImage, node, until } from "./fleet.mjs";

export async function pushSettings({ page, sees, press, fill, look, go, row, provoke }) {
  const push = async (settings, change) => {
    await fill("Settings for", settings);
    await press("button", "Review changes");
    await page.locator("ins", { hasText: change }).waitFor();
    await look("config");
    await press("button", "Push");
    await sees(/^Pushed /);
    return (await admin("GET", "config/history")).revisions[0].config_version;
  };
  await go("Configuration");
  await fill("Node", node);
  await page.keyboard.press("Enter");
  await sees(`Settings for node ${node}`);
  await fill("Settings for", "policy: {sandbox: {max_concurency: 7}}");
  provoke(400);
  await press("button", "Review changes");
  await sees("max_concurrency");
  const good = await push("policy: {sandbox: {max_concurrency: 7, max_pids: 99}}", "max_concurrency: 7");
  const bad = await push(
    `policy: {sandbox: {max_concurrency: 5, max_pids: 99}}\ninference_backend: {image: "${brokenImage}"}`,
      "max_concurrency: 5");
  await sees("failed on 1 node", row(bad));
  await press("button", `Show ${bad}`);
  await page.locator("del", { hasText: "max_concurrency: 7" }).waitFor();
  await sees("max_pids: 99", page.getByLabel("Old settings"));
  await look("config-history");

  const { error } = (await admin("GET", `nodes/${node}`)).config;
  await press("link", node);
  await sees("It could not apply its configuration");
  await sees(error.message);
  await look("node-config");

  await press("link", "Settings");
  await press("button", `Return to ${good}`);
  await sees(`a return to ${good}`);
  await sees("1 of 1 nodes have applied");
  await until("the new capacity", async () => (await admin("GET", `nodes/${node}`)).capacity === 7);
  await go("Fleet");
  await sees("1 of 7");
}

// Another admin pushes between the review and the push. No node has the label, so nothing is rolled out.
export async function pushAfterAnother({ page, sees, press, fill, go, provoke }) {
  await go("Configuration");
  await fill("Label", "spare");
  await page.keyboard.press("Enter");
  await sees("Settings for the label spare");
  await fill("Settings for", "policy: {sandbox: {max_pids: 77}}");
  await press("button", "Review changes");
  await page.locator("ins", { hasText: "max_pids: 77" }).waitFor();
  const theirs = await admin("PUT", "config?label=spare", { policy: { sandbox: { max_pids: 88 } } });
  provoke(409);
  await press("button", "Push");
  await sees("Nothing was pushed");
  await page.locator("del", { hasText: "max_pids: 88" }).waitFor();
  await press("button", "Push");
  await sees(/^Pushed /);
  assert.equal((await admin("GET", "config?label=spare")).settings.policy.sandbox.max_pids, 77);

  await press("button", `Return to ${theirs.config_version}`);
  await sees(`again. ${theirs.warning}`);
}
