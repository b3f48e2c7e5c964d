import { admin, path } from "../lib/api.js";
import { action, actions, checkbox, form, reveal } from "../lib/controls.js";
import { h, swap } from "../lib/dom.js";
import { plural } from "../lib/format.js";
import { poll } from "../lib/live.js";
import { warning } from "../lib/widgets.js";

function progressOf({ node_id: id, state, error, kept = [] }) {
  if (state === "failed") return warning("bad", "Its retirement failed", error);
  if (state === "done") {
    return warning("good", `Node ${id} is retired`, ...kept.map((what) => `Left on the machine: ${what}`));
  }
  return warning("warn", "It is retiring", "It removes what it has made, and then stops.");
}

// retirementPanel has ask, which says what a retirement would lose and offers it, and follow, which shows how it goes.
export function retirementPanel(id, signal) {
  const question = h("div", {}), progress = h("div", { role: "status" });
  const standing = () => admin("GET", path`nodes/${id}/retirement`, { signal });
  let following = false;

  function follow() {
    if (following) return;
    following = true;
    const done = new AbortController();
    poll(AbortSignal.any([signal, done.signal]), async () => {
      const retirement = await standing();
      swap(progress, retirement.state !== "not_begun" && progressOf(retirement));
      if (retirement.state === "done") done.abort();
    });
  }

  async function retire(values) {
    await admin("POST", path`nodes/${id}/retire`, { body: { force: !!values.force, all_models: !!values.all_models } });
    question.replaceChildren();
    follow();
  }

  async function ask() {
    const { sandboxes, snapshots, models, obstacle } = await standing();
    if (obstacle) throw new Error(obstacle);
    reveal(question, h("h2", {}, `Retire ${id}?`), form("stack", retire,
      h("div", {}, `The node removes ${plural(snapshots, "snapshot")}, its Ollama and the models that it downloaded. `,
        "It then leaves the fleet and stops for good."),
      h("div", {},
        sandboxes > 0 &&
          checkbox(`Destroy its ${plural(sandboxes, "live sandbox")}`, { name: "force", required: true }),
        models && checkbox("Also remove the models in its folder that it did not download", { name: "all_models" })),
      actions(h("button.danger", {}, "Retire the node"),
        action("Cancel", "the retirement", () => question.replaceChildren()))));
  }

  return { element: h("div", {}, question, progress), ask, follow };
}
