import assert from "node:assert/strict";
import { admin, markup, node, sandbox } from "./fleet.mjs";

const newNode = `${node}-new`;

export async function inspectNode({ page, sees, press, look, polls }) {
  // Tab reaches a row's button, and the focus stays on it when the row changes.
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

  await press("link", node);
  const facts = [/4\sGiB of memory/, markup, "ollama-podman", /^podman \d/, "tiny", sandbox.slice(-8)];
  for (const fact of facts) await sees(fact);
  for (const title of ["Free memory", "Free disk"]) {
    await sees(/^[\d.]+\s[MGT]iB$/, page.locator("figure", { hasText: title }));
  }
  await look("node");

  // No GPU is at hand, so its fault is put into the answer. The load is taken out, as by an older node.
  const reason = `${markup} ${"/a/long/path".repeat(40)} the end`;
  const json = {
    ...await admin("GET", `nodes/${node}`), load: undefined, gpu_fault: { reason, fix: "Install the toolkit." },
  };
  await page.route((url) => url.pathname.endsWith(`/nodes/${node}`), (request) => request.fulfill({ json }));
  await polls(`/nodes/${node}?`);
  for (const text of ["Ollama runs on the CPU", reason, "Install the toolkit."]) await sees(text);
  await sees(/^–$/, page.locator("figure", { hasText: "Free disk" }));
  await look("node-fault");
  await page.unrouteAll({ behavior: "wait" });
}

export async function addNode({ page, sees, press, fill, look, go, row }) {
  await go("Fleet");
  await press("link", "Add a node");
  await fill("Node id", newNode);
  await press("button", "Make the command");
  await sees("Waiting for the node to join");
  await sees("Only the orchestrator's own machine can reach");
  await press("button", "Copy the command");
  await sees("Copied.");
  await look("add-node");
  console.log(await page.evaluate(() => navigator.clipboard.readText())); // the test starts that node
  await sees(`Node ${newNode} has joined.`);
  await go("Tokens");
  await sees(/^used$/, row(newNode));
  await look("tokens-used");
}

export async function dropNodes({ sees, press, look, go, row, provoke, questions }) {
  await go("Fleet");
  await sees("online", row(newNode));
  await press("link", newNode);
  await press("button", "Retire…");
  await sees("stops for good");
  await look("retire");
  provoke(404); // the node, once it has left
  await press("button", "Retire the node");
  await sees(`Node ${newNode} is retired`);
  await sees(`The fleet has no node ${newNode}`);
  await look("retired");

  await go("Fleet");
  await press("button", `Revoke ${node}`);
  await sees("revoked");
  await press("link", node);
  provoke(404); // a poll may overtake the answer
  await press("button", `Remove ${node}`);
  await sees(`The fleet has no node ${node}`);
  assert.match(questions.at(-1), /it can join again/);
  assert.equal((await admin("GET", "audit?action=node.remove")).records[0].node_id, node);
}
