import assert from "node:assert/strict";
import { randomBytes, createHash } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { markup, sh } from "./fleet.mjs";

const script = "<script>alert(sessionStorage.length)</script>";

export async function useFiles({ page, sees, press, fill, look, row, questions, provoke }) {
  await sh(`mkdir -p work/many work/few && cd work && echo '${script}' >'${markup}.html' && seq 30000 >long.txt &&
    echo hi >'a&b #?%.txt' && echo hi >'cod\u202etxt.exe' && touch ${"w".repeat(250)} && printf '\\377\\376' >binary &&
    ln -s many link && mkfifo pipe && dd of=sparse bs=1M seek=600 count=0 && cd many && seq 1100 | xargs touch`);
  const download = async (name) => {
    const [saved] = await Promise.all([page.waitForEvent("download"), press("button", `Download ${name}`)]);
    return { name: saved.suggestedFilename(), content: await buffer(await saved.createReadStream()) };
  };
  const open = (name) => page.getByRole("button", { name, exact: true }).press("Enter");
  const content = page.getByLabel("Content");

  await page.getByRole("tab", { name: "Commands" }).press("ArrowRight");
  await page.keyboard.press("Enter");
  await open("work/");
  await sees("cod\\u202etxt.exe");
  await open(`${markup}.html`);
  await sees(script, content);
  await look("files");
  await page.evaluate(() => {
    const create = URL.createObjectURL;
    URL.createObjectURL = (blob) => ((window.savedType = blob.type), create(blob));
  });
  assert.equal(`${(await download(markup)).content}`, `${script}\n`);
  assert.equal(await page.evaluate(() => window.savedType), "application/octet-stream");

  await open("a&b #?%.txt");
  await sees(/^hi\n$/, content);
  await open("binary");
  await sees("This is not UTF-8 text");
  await open("long.txt");
  await sees(/^Bytes 0 to 65,536 of/);
  await press("button", "Next part");
  await sees(/^Bytes 65,536 to/);
  await press("button", "Download sparse");
  await sees("Use cynode sandbox cp");
  await look("files-refused");

  const sent = { name: "sent é.bin", mimeType: "text/html", buffer: randomBytes(700_000) };
  const upload = async () => {
    const [chooser] = await Promise.all([page.waitForEvent("filechooser"), press("button", "Upload files")]);
    await chooser.setFiles(sent);
    await sees("Uploaded 1 file.");
  };
  await upload();
  assert.ok((await sh("sha256sum work/sent*")).startsWith(createHash("sha256").update(sent.buffer).digest("hex")));
  const received = await download(sent.name);
  assert.ok(received.name === sent.name && received.content.equals(sent.buffer));
  await upload();
  assert.match(questions.at(-1), /^Replace .*sent é.bin\?$/);
  await press("button", `Remove ${sent.name}`);
  await row(sent.name).waitFor({ state: "detached" });
  await sh("! ls work/sent*");

  assert.equal((await download("few")).name, "few.tar");
  await open("link");
  await sees("Only the first 1,000 entries are listed");
  await page.locator("[aria-label='Up one folder']").press("Enter"); // a search by role is slow on so long a page
  await sees("long.txt");
  await press("button", "Remove many");
  await sees("Removed many.");
  provoke(404);
  await fill("Folder", "/nowhere");
  await page.keyboard.press("Enter");
  await sees("/nowhere", page.getByRole("alert"));
  await sh("! ls work/many && rm work/sparse");
}
