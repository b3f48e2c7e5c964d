// Uses every page of the dashboard, on a screen 390 px wide. SCREENSHOTS, if set, names a folder for pictures.
import assert from "node:assert/strict";
import { launch } from "./browser.mjs";
import { readAudit, readUsage, removeInBulk, removeSnapshots } from "./dashboard/lists.mjs";
import { pushAfterAnother, pushSettings } from "./dashboard/config.mjs";
import { openDashboard } from "./dashboard/driver.mjs";
import { useFiles } from "./dashboard/files.mjs";
import { addNode, dropNodes, inspectNode } from "./dashboard/nodes.mjs";
import { usePreviews, watchCommands, watchUsage } from "./dashboard/sandbox.mjs";
import { logIn, logOut, loseSession } from "./dashboard/session.mjs";
import { useTerminal } from "./dashboard/terminal.mjs";
import { makeTokens, revokeOwner } from "./dashboard/tokens.mjs";

const steps = [
  logIn, inspectNode, watchCommands, useFiles, usePreviews, useTerminal, watchUsage, makeTokens, pushSettings,
  pushAfterAnother, readAudit, readUsage, removeSnapshots, removeInBulk, revokeOwner, addNode, dropNodes, logOut,
  loseSession,
];

const browser = await launch();
try {
  const ui = await openDashboard(browser);
  for (const step of steps) {
    const started = Date.now();
    await step(ui).catch(async (error) => {
      await ui.picture(`failed-${step.name}`);
      console.error(`${step.name} failed. The page says:\n${await ui.page.locator("body").innerText()}`, ui.trouble);
      throw error;
    });
    assert.deepEqual(ui.trouble, [], step.name);
    console.log(`${step.name}: ${Date.now() - started} ms`);
  }
} finally {
  await browser.close();
}
