import { loggedIn, logIn, logOut } from "./api.js";
import { auditPage, taskPage } from "./audit.js";
import { configPage } from "./config.js";
import { attempt, code, form, h, report } from "./dom.js";
import { fleetPage } from "./fleet.js";
import { sandboxesPage, sandboxPage } from "./sandboxes.js";
import { tokensPage } from "./tokens.js";

const pages = new Map(Object.entries({
  "": fleetPage, sandboxes: sandboxesPage, "sandboxes/": sandboxPage, audit: auditPage, "tasks/": taskPage, config: configPage, tokens: tokensPage,
}));

function loginPage() {
  return [form("card.login", ({ token }) => logIn(token.trim()).then(show),
    h("h1", {}, "Log in"),
    h("label", {}, "Admin token", h("input", { name: "token", type: "password", required: true, autocomplete: "off" })),
    h("button.primary", {}, "Log in"),
    h("p.quiet", {}, "Or run ", code("cynode dashboard"), " on the orchestrator's machine, for a link that logs you in."))];
}

let leaving = new AbortController();

async function show() {
  if (location.hash.startsWith("#login=")) {
    const token = location.hash.slice("#login=".length);
    history.replaceState(null, "", "#/");
    await logIn(token).catch(report);
  } else {
    report();
  }
  leaving.abort();
  leaving = new AbortController();
  const [path, search] = location.hash.slice(2).split("?");
  const [name, id] = path.split("/");
  const page = loggedIn() ? pages.get(id ? `${name}/` : name) ?? fleetPage : loginPage;
  const main = document.querySelector("main"), nav = document.querySelector("nav");
  main.replaceChildren(...page({ id: decodeURIComponent(id), query: Object.fromEntries(new URLSearchParams(search)), signal: leaving.signal }));
  document.title = `${main.querySelector("h1").textContent} · CyNode`;
  nav.hidden = !loggedIn();
  for (const tab of nav.querySelectorAll("a")) tab.ariaCurrent = tab.hash === `#/${name}` ? "page" : null;
  (main.querySelector(".login input") ?? main).focus({ preventScroll: true });
}

document.getElementById("logout").onclick = () => attempt(logOut);
addEventListener("hashchange", show);
show();
