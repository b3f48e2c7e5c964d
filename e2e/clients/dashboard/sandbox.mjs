import assert from "node:assert/strict";
import { phone } from "./driver.mjs";
import { admin, agent, exec, markup, sandbox, sh, until } from "./fleet.mjs";

export async function openSandbox({ press, go, sees }) {
  await go("Sandboxes");
  await press("link", sandbox.slice(-8));
  await sees("Commands");
}

export async function watchCommands(ui) {
  const { page, sees, press, look, polls } = ui;
  const prompt =
    `printf '\\033[31mfirst\\033[0m %s\\n' '${markup}'; read line; seq 200; echo "got $line" >&2; read line`;
  const waiting = await exec(`until [ -e go-on ]; do sleep 0.1; done; ${prompt}`,
    { stdin_open: true, wait_seconds: 0 });
  await Promise.all(Array.from({ length: 55 }, (_, i) => exec(`exit ${i % 2}`)));
  await sh("yes flood | head -c 3000000; touch go-on");

  // The running command comes first though more than a page of others are newer, and it is open.
  await openSandbox(ui);
  const first = page.locator(".command").first(), output = first.getByLabel("Output");
  await sees("running", first);
  await sees(`first ${markup}`, output);
  await sees("exited 1");
  assert.ok((await first.boundingBox()).y < phone.height - 100, "the running command is not on the first screen");

  // Looking restarts no TTL, is audited once, and leaves the output for the owner's next write_stdin.
  const expiry = async () => (await agent("GET", `sandboxes/${sandbox}`)).expires_at;
  const before = await expiry();
  await polls(`/execs/${waiting.exec_id}`);
  assert.equal(await expiry(), before);
  const { records } = await admin("GET", `audit?sandbox_id=${sandbox}&limit=1000`);
  assert.deepEqual(records.filter((record) => record.actor === "admin").map((record) => record.action),
    ["sandbox.watch"]);
  const answer = await agent("POST", `sandboxes/${sandbox}/execs/${waiting.exec_id}/input`, { text: "it\n" });
  assert.match(answer.stdout, /first/);

  // Polling keeps the scroll position and the selection.
  await sees("got it", output);
  await output.evaluate((screen) => {
    screen.scrollTop = 100;
    getSelection().selectAllChildren(screen.lastChild);
  });
  await exec("until [ -e done ]; do sleep 0.1; done # newer", { wait_seconds: 0 });
  await sees("# newer", first);
  await sh("touch done");
  await sees("read line", first);
  assert.deepEqual(await output.evaluate((screen) => [screen.scrollTop, `${getSelection()}`.trim()]), [100, "got it"]);
  await page.evaluate(() => getSelection().empty());

  const flood = page.locator(".command", { hasText: "yes flood" });
  await flood.locator("summary").press("Enter");
  await sees("omitted", flood);
  await press("button", "Kill");
  await sees("killed", page.locator(".command", { hasText: "read line" }));
  assert.equal((await agent("GET", `sandboxes/${sandbox}/execs/${waiting.exec_id}`)).status, "killed");
  await look("commands");
}

export async function watchUsage(ui) {
  const { page, sees, press, look } = ui;
  await exec("echo serving; sleep 600", { wait_seconds: 0 });
  await until("a sample", async () => (await admin("GET", `sandboxes/${sandbox}/usage`)).samples.length > 0);
  await openSandbox(ui);
  const memory = page.locator("figure", { hasText: "Memory" });
  await sees("Peak", memory);
  assert.match(await memory.innerText(), /[\d.]+\s[KM]iB of 256\sMiB\s+Peak/);
  assert.equal(await page.locator("figure polyline").count(), 4);
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const light = await background();
  await page.emulateMedia({ colorScheme: "dark" });
  assert.notEqual(await background(), light);
  await sees(/^serving\n$/);
  await look("sandbox-dark");
  await page.emulateMedia({ colorScheme: "light" });
  await press("tab", "Details");
  await sees("Expires when idle for");
  await look("details");
}

export async function usePreviews({ page, sees, press, fill, look, row, polls }) {
  await sh("mkdir site && echo '<h1>From the sandbox</h1>' >site/index.html && httpd -p 8000 -h site");
  await agent("POST", `sandboxes/${sandbox}/previews`, { port: 9000 });
  await press("tab", "Previews");
  await sees("Known only to whoever made it", row("9000"));
  await fill("Port", "8000");
  await polls("/previews");
  await press("button", "Add a preview");
  const [site] = await Promise.all([page.context().waitForEvent("page"), press("link", "preview-")]);
  await sees("From the sandbox", site);
  assert.deepEqual(await site.evaluate(() => [opener, document.referrer, sessionStorage.length]), [null, "", 0]);
  await page.bringToFront();
  await look("previews");
  await press("button", "Remove the preview of port 8000");
  await sees("Removed a preview");
  assert.equal((await site.reload()).status(), 404);
  await site.close();
  assert.equal((await admin("GET", `audit?action=preview.remove`)).records[0].detail, "port 8000");
  await press("button", "New URL for port 9000");
  await sees("nothing listens there yet");
}
