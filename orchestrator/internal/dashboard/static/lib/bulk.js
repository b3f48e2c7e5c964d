import { action, checkbox } from "./controls.js";
import { h, swap } from "./dom.js";
import { plural, shortID } from "./format.js";
import { notify } from "./outcome.js";

// A browser makes at most six requests to one host at a time. Some are left for polling.
const parallel = 4;

// removable is a list whose rows can be ticked and removed together. render gets a function that makes a row's
// checkbox. It returns a function that shows the list, given the ids that can be removed and render.
export function removable(element, { noun, verb, done, warning, remove }) {
  const ticked = new Set();

  async function removeTicked() {
    const queue = [...ticked], total = queue.length, failures = [];
    const work = async () => {
      for (let id; (id = queue.shift()); ) {
        await remove(id).then(() => ticked.delete(id), (error) => failures.push(`${shortID(id)}: ${error.message}`));
      }
    };
    await Promise.all(Array.from({ length: parallel }, work));
    if (failures.length > 0) {
      throw new Error([`${done} ${total - failures.length} of ${plural(total, noun)}.`,
        ...failures.slice(0, 3)].join("\n"));
    }
    notify(`${done} ${plural(total, noun)}.`);
  }

  return function show(ids, render) {
    for (const id of ticked) if (!ids.includes(id)) ticked.delete(id); // never remove what is not on the screen
    const tick = (some) => (event) => {
      for (const id of some) ticked[event.target.checked ? "add" : "delete"](id);
      show(ids, render);
    };
    const box = (id) => ids.includes(id) &&
      h("input", { type: "checkbox", ariaLabel: `Select ${id}`, checked: ticked.has(id), onchange: tick([id]) });
    const bar = h("div.bulk", { key: "bulk" },
      checkbox(`Select all on this page (${ids.length})`, { checked: ticked.size === ids.length, onchange: tick(ids) }),
      ticked.size > 0 && action(verb, plural(ticked.size, noun), removeTicked, warning));
    bar.querySelector("button")?.append(` ${ticked.size}`);
    swap(element, [ids.length > 0 && bar, render(box)]);
  };
}
