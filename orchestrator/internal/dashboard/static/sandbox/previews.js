import { admin, path } from "../lib/api.js";
import { action, actions, choice, field, form } from "../lib/controls.js";
import { h } from "../lib/dom.js";
import { live } from "../lib/live.js";
import { notify } from "../lib/outcome.js";
import { quiet, table, when } from "../lib/widgets.js";

const lifetimes = [["600", "10 minutes"], ["3600", "1 hour"], ["28800", "8 hours"], ["86400", "1 day"]];

export function previewsPanel({ id, signal, owner }) {
  // The orchestrator keeps only the hash of a URL, so this tab remembers those that it has made.
  const slotOf = (port, expiry) => `preview ${id} ${port} ${new Date(expiry).getTime()}`;
  const urlOf = (preview) => sessionStorage.getItem(slotOf(preview.port, preview.expires_at));

  async function add(port, ttl) {
    const made = await owner.call("POST", "previews", { body: { port, ttl_seconds: ttl } });
    sessionStorage.setItem(slotOf(port, made.expires_at), made.url);
    notify(made.listening
      ? `Port ${port} has a new URL.`
      : `Port ${port} has a new URL, but nothing listens there yet.`);
  }

  async function remove(preview) {
    await admin("DELETE", path`sandboxes/${id}/previews/${preview.preview_id}`);
    sessionStorage.removeItem(slotOf(preview.port, preview.expires_at));
    notify(`Removed a preview of port ${preview.port}.`);
  }

  const columns = {
    Preview: (preview) => `Port ${preview.port}`,
    Expires: (preview) => when(preview.expires_at),
    URL: (preview) => h("div.wide", {}, urlOf(preview)
      ? h("a", { href: urlOf(preview), target: "_blank", rel: "noopener noreferrer" }, urlOf(preview))
      : quiet("Known only to whoever made it")),
    Actions: (preview) => actions(
      !urlOf(preview) && action("New URL", `for port ${preview.port}`, () => add(preview.port)),
      action("Remove", `the preview of port ${preview.port}`, () => remove(preview), "Its URL stops working.")),
  };
  return [
    form("row", ({ port, ttl }) => add(Number(port), Number(ttl)),
      field("Port", { name: "port", type: "number", min: 1, max: 65535, required: true }),
      choice("Lasts for", "ttl", lifetimes, "3600"),
      h("button.primary", {}, "Add a preview")),
    live(signal, async () => {
      const { previews } = await admin("GET", path`sandboxes/${id}/previews`, { signal });
      return table(previews, (preview) => preview.preview_id, columns,
        "No previews. Add one to open a web server in this sandbox.");
    }),
    h("p.quiet", {}, "Anyone who has a preview's URL can use it."),
  ];
}
