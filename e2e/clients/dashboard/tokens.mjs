import assert from "node:assert/strict";
import { admin, markup, sandbox, send } from "./fleet.mjs";

export async function makeTokens({ page, sees, press, fill, look, go, polls, row }) {
  const create = async (name) => {
    await press("button", "Create the token");
    await sees(`The token for ${name} is shown only now`);
    const { tokens } = await admin("GET", "tokens");
    return { ...tokens.at(-1), secret: await page.getByLabel("the token", { exact: true }).innerText() };
  };
  const rightsOf = (token) => [
    token.role, token.tools, token.max_sandboxes, token.max_snapshots, token.rate_per_second,
    new Date(token.expires_at) - new Date(token.created_at)];

  await go("Tokens");
  await page.getByText("New token").press("Enter");
  const typed = {
    Name: "ci", "Expires after": "2", "Most sandboxes": "3", "Most snapshots": "4", "Most calls a second": "50.5",
  };
  for (const [label, value] of Object.entries(typed)) await fill(label, value);
  await page.getByLabel("Unit").selectOption("hours");
  await page.getByLabel("Only some tools").check();
  await press("button", "Create the token");
  await sees("Tick the tools");
  await page.getByLabel("sandbox.list", { exact: true }).check();
  await polls("/admin/tokens");
  await look("token-form");
  const first = await create("ci");
  assert.deepEqual(rightsOf(first), ["agent", ["sandbox.list"], 3, 4, 50.5, 2 * 3600_000]);
  const statuses = [(await send(first.secret, "GET", "sandboxes")).status,
    (await send(first.secret, "GET", "snapshots")).status];
  assert.deepEqual(statuses, [200, 403]);
  await sees(/^cynode login \S+$/);
  await look("token-made");

  await press("button", "Rotate ci");
  await page.locator("details[open]").waitFor();
  await fill("Name", "ci-2");
  const second = await create("ci-2");
  assert.deepEqual([second.owner, ...rightsOf(second)], [first.owner, ...rightsOf(first)]);
  await press("button", `Revoke ci (${first.id})`);
  await sees("revoked", row(first.id));

  await page.getByText("New token").press("Enter");
  await fill("Name", "boss");
  await fill("Most sandboxes", "3"); // which an admin token must not be sent
  await page.getByLabel("Role").selectOption("admin");
  const boss = await create("boss");
  assert.equal((await send(boss.secret, "GET", "admin/nodes")).status, 200);
  await go("Fleet");
  await page.goBack();
  await sees("boss");
  assert.ok(!(await page.content()).includes(boss.secret));
}

export async function revokeOwner({ sees, press, look, go }) {
  await go("Tokens");
  await press("button", `Revoke ${markup}`);
  await sees("Its owner still has 1 sandbox and 0 snapshots");
  await look("token-revoked");
  await press("link", "1 sandbox");
  await press("button", `Destroy ${sandbox}`);
  await sees("No sandboxes here");
}
