import assert from "node:assert/strict";
import { admin, agent, agentToken, markup, sandbox, send, until } from "./fleet.mjs";

export async function readAudit({ page, sees, press, fill, look, go }) {
  for (let i = 0; i < 25; i++) await send(agentToken, "GET", "sandboxes/none");
  await go("Audit");
  await sees("config.push");
  await sees(/^\d+ times$/);
  await look("audit");
  await fill("Action", "inference");
  await page.keyboard.press("Enter");
  await sees("model call");
  await press("link", markup);
  for (const text of ["Timeline", "model call", "tokens in", "sandbox.exec", "exited 1"]) await sees(text);
  await look("task");
}

export async function readUsage({ page, sees, look, go, row }) {
  const totals = async () => (await admin("GET", "usage?by=model")).rows[0];
  await until("the totals", totals);
  await go("Usage");
  await sees(markup);
  const { prompt_tokens: read, completion_tokens: written } = await totals();
  const cells = await row("tiny").getByRole("cell").allTextContents();
  assert.deepEqual(cells.slice(1), [1, read, written].map((figure) => figure.toLocaleString("en-US")));
  await look("usage");
  await page.getByLabel("Period").selectOption("24 hours");
  await page.getByRole("button", { name: "Show" }).press("Enter");
  await page.waitForURL(/days=1$/);
  await sees("tiny");
}

export async function removeSnapshots({ sees, press, look, go }) {
  const { snapshot_id: id } = await agent("POST", `sandboxes/${sandbox}/snapshots`, {});
  await go("Snapshots");
  await sees(id.slice(-8));
  await sees(markup);
  await look("snapshots");
  await press("button", `Remove ${id}`);
  await sees("No snapshots here");
  assert.deepEqual((await agent("GET", "snapshots")).snapshots, []);
}

export async function removeInBulk({ page, sees, press, fill, look, go, polls, row }) {
  const { token } = await admin("POST", "tokens", { name: "batch" });
  await Promise.all([1, 2].map(() => send(token, "POST", "sandboxes", { inference: false })));
  await go("Sandboxes");
  await sees("Select all on this page (3)");
  await look("sandboxes");
  await fill("Owner", "batch");
  await page.keyboard.press("Enter");
  await page.getByLabel("Select all on this page (2)").check();
  await polls("/admin/sandboxes");
  assert.equal(await row("batch").getByRole("checkbox", { checked: true }).count(), 2);
  await look("sandboxes-ticked");
  await press("button", "Destroy 2 sandboxes");
  await sees("Destroyed 2 sandboxes.");
  assert.deepEqual((await admin("GET", "sandboxes")).sandboxes.map((left) => left.sandbox_id), [sandbox]);
}
