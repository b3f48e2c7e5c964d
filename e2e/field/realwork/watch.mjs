// Opens a Vite page, and prints its heading at the start and after each of two hot updates.
import { launch, hangTimeout } from "../../clients/browser.mjs";

const browser = await launch();
try {
  const page = await browser.newPage();
  page.setDefaultTimeout(hangTimeout);
  page.on("console", (message) => console.error(message.text()));
  let loads = 0;
  page.on("load", () => loads++);
  const connected = page.waitForEvent("console", (message) => message.text() === "[vite] connected.");
  await page.goto(process.argv[2]);
  await connected;

  let shown = "";
  for (let i = 0; i < 3; i++) {
    const changed = await page.waitForFunction((before) => {
      const heading = document.querySelector("h1");
      const now = `${heading.textContent}, ${getComputedStyle(heading).color}`;
      return heading.textContent && now !== before && now;
    }, shown);
    shown = await changed.jsonValue();
    console.log(`${shown}, load ${loads}`);
  }
} finally {
  await browser.close();
}
