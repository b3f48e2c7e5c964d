import assert from "node:assert/strict";
import { hangTimeout } from "../browser.mjs";
import { base, until } from "./fleet.mjs";
import { layoutFaults } from "./layout.mjs";

const folder = process.env.SCREENSHOTS;

export const phone = { width: 390, height: 844 }, desktop = { width: 1280, height: 800 };
// The narrowest screen that shows tables as tables.
const narrow = { width: 1200, height: 768 };

// openDashboard returns a page with shorthands. Console errors, foreign requests and tokens in URLs go into trouble.
export async function openDashboard(browser) {
  const context = await browser.newContext({ viewport: phone, permissions: ["clipboard-read", "clipboard-write"] });
  const page = await context.newPage(), trouble = [], requests = [];
  context.setDefaultTimeout(hangTimeout);
  // Chromium logs each answer with an error status. A step announces those that it provokes.
  const expectedStatuses = [];
  page.on("pageerror", (error) => trouble.push(error.message));
  page.on("console", (message) => {
    const expected = expectedStatuses.findIndex((status) => message.text().includes(`a status of ${status}`));
    if (expected >= 0) expectedStatuses.splice(expected, 1);
    else if (message.type() === "error") trouble.push(`${message.text()} ${message.location().url}`);
  });
  const checkURL = (url) => {
    requests.push(url);
    if (!url.replace(/^ws/, "http").startsWith(base) || url.split("#")[0].includes("cynode_")) trouble.push(url);
  };
  page.on("request", (request) => checkURL(request.url()));
  page.on("websocket", (socket) => checkURL(socket.url()));
  const questions = [];
  page.on("dialog", (dialog) => {
    (dialog.type() === "confirm" ? questions : trouble).push(dialog.message());
    return dialog.accept();
  });

  const sees = (text, within = page) => within.getByText(text).filter({ visible: true }).first().waitFor();
  const press = (role, name, within = page) => within.getByRole(role, { name }).first().press("Enter");
  const picture = (name) => folder && page.screenshot({ path: `${folder}/${name}-${page.viewportSize().width}.png` });
  return {
    page, picture, trouble, requests, questions, sees, press,
    row: (text) => page.getByRole("row").filter({ hasText: text }),
    fill: (label, value) => page.getByLabel(label).first().fill(value),
    provoke: (status) => expectedStatuses.push(status),

    async go(name) {
      await press("link", name, page.getByRole("navigation"));
      await page.getByRole("heading", { name, level: 1 }).waitFor();
    },

    // polls waits for two more requests to a route, by when the page has shown the answer to the first.
    async polls(route) {
      const from = requests.length;
      await until(`polls of ${route}`, async () => {
        await page.evaluate(() => dispatchEvent(new Event("refresh")));
        return requests.slice(from).filter((url) => url.includes(route)).length >= 2;
      });
    },

    // look checks the layout at three widths.
    async look(name) {
      for (const size of [desktop, narrow, phone]) {
        await page.setViewportSize(size);
        if (size !== narrow) await picture(name);
        assert.deepEqual(await page.evaluate(layoutFaults), [], `${name} at ${size.width} px`);
      }
    },
  };
}
