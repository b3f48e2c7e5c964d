import { h } from "../lib/dom.js";
import { bytes, literal, plural } from "../lib/format.js";
import { notify } from "../lib/outcome.js";

// The browser holds a download until it is complete, because a plain link could not carry the token.
const maxDownloadBytes = 512 * 2 ** 20;
const keepBlobMS = 60_000;

export const nameOf = (path) => path.slice(path.lastIndexOf("/") + 1);
export const join = (folder, name) => `${folder.replace(/\/$/, "")}/${name}`;

// download saves a file, or a folder as a tar archive.
export async function download(owner, { path, type, size_bytes: size }) {
  const isFolder = type === "directory", name = literal(nameOf(path)) + (isFolder ? ".tar" : "");
  const tooLarge = new Error(
    `${name} is over ${bytes(maxDownloadBytes)}, the most that the dashboard downloads. Use cynode sandbox cp.`);
  if (size > maxDownloadBytes) throw tooLarge;
  notify(`Downloading ${name}…`);
  const response = await owner.raw("GET", isFolder ? "folder" : "content", { query: { path } });
  let received = 0; // the listed size came from the sandbox, so it proves nothing
  const bounded = response.body.pipeThrough(new TransformStream({
    transform: (chunk, out) =>
      ((received += chunk.length) > maxDownloadBytes ? out.error(tooLarge) : out.enqueue(chunk)),
  }));
  // A blob has the dashboard's origin. With this type, a browser never renders it, whatever it holds.
  const blob = await new Response(bounded, { headers: { "Content-Type": "application/octet-stream" } }).blob()
    .catch(() => {
      throw received > maxDownloadBytes ? tooLarge : new Error(`The download of ${name} broke off. Nothing was saved.`);
    });
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), keepBlobMS);
  notify(`Downloaded ${name} (${bytes(blob.size)}).`);
}

// upload sends files into a folder. It asks before it replaces one, unless the folder's listing rules that out.
export async function upload(owner, folder, files) {
  const { entries, truncated } = await owner.call("GET", "files", { query: { path: folder } });
  let sent = 0;
  for (const file of files) {
    const path = join(folder, file.name), exists = entries.some((entry) => nameOf(entry.path) === file.name);
    const question = exists
      ? `Replace ${literal(path)}?`
      : `Upload ${literal(path)}? A file of that name would be replaced.`;
    if ((exists || truncated) && !confirm(question)) continue;
    notify(`Uploading ${file.name} (${bytes(file.size)})…`);
    await owner.call("PUT", "content", { query: { path }, body: file });
    sent++;
  }
  notify(`Uploaded ${plural(sent, "file")}.`);
}
