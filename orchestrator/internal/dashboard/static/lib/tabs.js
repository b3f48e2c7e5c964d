import { h } from "./dom.js";

// tabs shows one of several panels. Each is made when it is first shown, and then kept, so that a terminal
// outlasts a look at the files.
export function tabs(label, makers) {
  const parts = Object.entries(makers).map(([name, make]) => {
    const tab = h("button", { type: "button", role: "tab", id: `tab-${name}`, onclick: () => choose(tab) }, name);
    const panel = h("div", { role: "tabpanel" });
    panel.setAttribute("aria-labelledby", tab.id);
    return { tab, panel, make };
  });
  function choose(chosen) {
    for (const { tab, panel, make } of parts) {
      const shown = tab === chosen;
      Object.assign(tab, { ariaSelected: `${shown}`, tabIndex: shown ? 0 : -1 });
      panel.hidden = !shown;
      if (shown && !panel.hasChildNodes()) panel.append(h("div", {}, make()));
    }
  }
  const onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (step) parts.at((parts.findIndex(({ tab }) => tab === event.target) + step) % parts.length).tab.focus();
  };
  choose(parts[0].tab);
  return h("div", {},
    h("div.tabs", { role: "tablist", ariaLabel: label, onkeydown }, parts.map(({ tab }) => tab)),
    parts.map(({ panel }) => panel));
}
