import assert from "node:assert/strict";
import { desktop, phone } from "./driver.mjs";
import { admin, agent, markup, sandbox, sh, until } from "./fleet.mjs";

const terminalRuns = async () => (await admin("GET", `sandboxes/${sandbox}`)).commands
  .some(({ command, status }) => command.startsWith("(terminal)") && status === "running");

export async function useTerminal({ page, sees, press, look, go, polls, requests }) {
  const screen = page.frameLocator("iframe").locator(".xterm-rows");
  const frame = () => page.frames().at(-1);
  const shows = (text) => screen.filter({ hasText: text }).waitFor();
  const type = (line) => page.keyboard.type(`${line}\n`);
  // A frame in another process takes clicks only once it has been drawn.
  const enter = () => until("the terminal's focus", async () => {
    await page.locator("iframe").click();
    return frame().evaluate(() => document.hasFocus() && document.activeElement.tagName === "TEXTAREA");
  });
  const open = async () => {
    await press("button", "Open a terminal");
    await page.getByRole("button", { name: "Hang up" }).waitFor();
    await shows(/[#$]/);
  };

  await press("tab", "Terminal");
  assert.ok(!requests.some((url) => url.includes("xterm")), "xterm.js was loaded before it was needed");
  await open();
  await type("echo é$((6*7))");
  await shows("é42");
  await look("terminal");
  assert.equal(await frame().evaluate(() => origin), "null");

  // It follows the window's size, and outlasts polling and a look at another tab.
  const columns = async () => {
    await type("stty size >/tmp/size");
    return Number((await sh("cat /tmp/size || true")).split(" ")[1]);
  };
  await page.setViewportSize(desktop);
  await until("a wide terminal", async () => (await columns()) > 120);
  await page.setViewportSize(phone);
  await until("a narrow terminal", async () => (await columns()) < 60);
  await type("kept=yes; clear");
  await page.keyboard.press("Shift+Tab");
  await until("the keyboard to leave", () => page.evaluate(() => document.activeElement.tagName === "BUTTON"));
  await press("tab", "Commands");
  await polls(`/sandboxes/${sandbox}?`);
  await press("tab", "Terminal");
  await enter();
  await type("echo kept $kept");
  await shows("kept yes");

  // A program's escapes set no title or clipboard, make no link, and cannot keep the screen busy.
  const title = await page.title();
  await page.evaluate(() => navigator.clipboard.writeText("mine"));
  const escapes = [
    "]0;title\\a", "]52;c;dGhlaXJz\\a", "]8;;http://localhost/\\aa-link\\033]8;;\\a", "[38;2;1;200;3m green\\033[0m",
    ...[..."bIZLMST"].map((final) => `[0mx\\033[2000000000${final}`)];
  await sh(`printf '${escapes.map((escape) => `\\033${escape}`).join("")}\\n${markup} the end\\n' >/tmp/escapes`);
  await type("clear; cat /tmp/escapes");
  await shows(`${markup} the end`);
  assert.equal(await screen.getByText("green").evaluate((text) => getComputedStyle(text).color), "rgb(1, 200, 3)");
  assert.equal(await screen.locator("a, img, [class*=underline]").count(), 0);
  assert.deepEqual([await page.title(), await page.evaluate(() => navigator.clipboard.readText())], [title, "mine"]);

  // A flood can be stopped, and a paste may be longer than a line of the API.
  await type("clear; yes fl$((0))od");
  await shows("fl0od");
  await press("button", "Ctrl-C");
  await enter();
  await type("clear; stty -echo; echo pa$((5))te; head -n 2000 | wc -c; stty echo");
  await shows("pa5te");
  await page.evaluate((text) => navigator.clipboard.writeText(text), `${"p".repeat(49)}\n`.repeat(2000));
  await page.keyboard.press("Shift+Insert");
  await shows("100000");

  await type("exit 3");
  await sees("The shell exited with code 3.");
  await open();
  assert.ok(await terminalRuns());
  await go("Fleet");
  await until("the terminal to end with its page", async () => !(await terminalRuns()));

  // A refusal is given in words.
  const ended = await agent("POST", "sandboxes", {});
  await agent("DELETE", `sandboxes/${ended.sandbox_id}`);
  await page.evaluate((id) => (location.hash = `/sandboxes/${id}`), ended.sandbox_id);
  await sees("No usage to show");
  await press("tab", "Terminal");
  await press("button", "Open a terminal");
  await sees(`The terminal failed: sandbox ${ended.sandbox_id} was destroyed`);
  await look("sandbox-ended");
}
