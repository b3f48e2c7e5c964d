import { action, actions, field, form, reveal } from "../lib/controls.js";
import { h, swap } from "../lib/dom.js";
import { bytes, count, literal } from "../lib/format.js";
import { attempt, notify, report } from "../lib/outcome.js";
import { table, when } from "../lib/widgets.js";
import { download, join, nameOf, upload } from "./transfers.js";

const viewedBytes = 64 * 1024;

const parentOf = (path) => path.slice(0, path.lastIndexOf("/")) || "/";
const isFolder = (entry) => entry.type === "directory";

// filesPanel never polls, because each call is audited and restarts the sandbox's TTL.
export function filesPanel({ owner }, workdir) {
  const listing = h("div.files", { tabIndex: -1 }), viewer = h("div", {});
  let folder = workdir, latest;

  async function list(path) {
    const asked = (latest = owner.call("GET", "files", { query: { path } }));
    const { entries, truncated } = await asked;
    if (asked !== latest) return;
    folder = entries.length > 0 ? parentOf(entries[0].path) : path;
    place.elements.folder.value = folder;
    const foldersFirst = entries.toSorted((a, b) => isFolder(b) - isFolder(a));
    swap(listing, [
      truncated &&
        h("p.warn", {}, `Only the first ${count(entries.length)} entries are listed. The terminal shows the rest.`),
      table(foldersFirst, (entry) => entry.path, columns, "This folder is empty.")]);
  }

  async function enter(path) {
    const fromRow = listing.contains(document.activeElement);
    await list(path);
    viewer.replaceChildren();
    if (fromRow) listing.focus({ preventScroll: true }); // the row is gone
    place.scrollIntoView({ block: "nearest" });
  }

  async function view(path, offset = 0) {
    const page = await owner.call("GET", "file", { query: { path, offset, max_bytes: viewedBytes } });
    const isText = page.encoding === "utf8", isPart = offset > 0 || page.truncated;
    const range = `Bytes ${count(offset)} to ${count(page.next_offset ?? page.size_bytes)} of `;
    reveal(viewer,
      h("h2", {}, literal(nameOf(path))),
      h("p.quiet", {}, isText && isPart && range, bytes(page.size_bytes), !isText && ". This is not UTF-8 text."),
      isText && h("pre", { tabIndex: 0, ariaLabel: "Content" }, page.content),
      actions(
        isText && page.truncated && action("Next part", "of the file", () => view(path, page.next_offset)),
        action("Download", "this file", () => download(owner, { path, size_bytes: page.size_bytes })),
        action("Close", "the file", () => (viewer.replaceChildren(), listing.focus({ preventScroll: true })))));
  }

  async function open({ path, type }) {
    // With a slash at its end, the path of a link to a folder can be listed. That of any other link cannot.
    if (type === "symlink") return enter(`${path}/`).catch(() => view(path));
    return type === "directory" ? enter(path) : view(path);
  }

  async function remove(entry) {
    await owner.call("DELETE", "file", { query: { path: entry.path, recursive: isFolder(entry) } });
    await list(folder);
    notify(`Removed ${literal(nameOf(entry.path))}.`);
  }

  const columns = {
    Name: (entry) => {
      const name = literal(nameOf(entry.path)) + (isFolder(entry) ? "/" : "");
      const opener = h("button.link", { type: "button", onclick: () => attempt(() => open(entry)) }, name);
      return [
        entry.type === "other" ? name : opener,
        entry.link_target && h("small", {}, `→ ${literal(entry.link_target)}`)];
    },
    Size: (entry) => entry.type === "file" && bytes(entry.size_bytes),
    Mode: (entry) => entry.mode,
    Modified: (entry) => when(entry.modified_at),
    Actions: (entry) => {
      const name = literal(nameOf(entry.path)), loss = isFolder(entry) ? "All that it holds is lost." : "It is lost.";
      return actions(
        (entry.type === "file" || isFolder(entry)) && action("Download", name, () => download(owner, entry)),
        action("Remove", name, () => remove(entry), loss));
    },
  };

  const picker = h("input", { type: "file", multiple: true, hidden: true });
  picker.onchange = () => attempt(async () => {
    const files = [...picker.files];
    picker.value = "";
    await upload(owner, folder, files).finally(() => list(folder));
  });
  const absolute = (path) => (path.startsWith("/") ? path : join(workdir, path));
  const place = form("row.place", (values) => enter(absolute(values.folder)),
    field("Folder", { name: "folder", value: folder, required: true }),
    actions(
      h("button", {}, "List"),
      action("Up", "one folder", () => enter(parentOf(folder.replace(/\/+$/, "")))),
      action("Upload", "files", () => picker.click())));
  list(folder).catch(report);
  return [place, picker, viewer, listing];
}
