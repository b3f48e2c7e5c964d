import assert from "node:assert/strict";
import { launch, hangTimeout } from "./browser.mjs";

const [previewURL, apiURL] = process.argv.slice(2);
const browser = await launch();
try {
  const page = await browser.newPage();
  page.setDefaultTimeout(hangTimeout);
  await page.goto(previewURL);
  const heading = page.getByText("The sandbox heard ping");
  assert.equal(await heading.evaluate((h1) => getComputedStyle(h1).color), "rgb(1, 2, 3)");
  const readAPI = (url) => fetch(url + "/readyz").then(() => "read", () => "refused");
  assert.equal(await page.evaluate(readAPI, apiURL), "refused");
} finally {
  await browser.close();
}
