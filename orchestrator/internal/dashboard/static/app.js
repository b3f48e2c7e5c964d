import { loggedIn, logIn, logOut } from "./lib/api.js";
import { field, form } from "./lib/controls.js";
import { h } from "./lib/dom.js";
import { attempt, clearOutcome, report } from "./lib/outcome.js";
import { code } from "./lib/widgets.js";
import { addNodePage } from "./pages/add-node.js";
import { auditPage, taskPage } from "./pages/audit.js";
import { configPage } from "./pages/config.js";
import { fleetPage } from "./pages/fleet.js";
import { nodePage } from "./pages/node.js";
import { sandboxesPage } from "./pages/sandboxes.js";
import { snapshotsPage } from "./pages/snapshots.js";
import { tokensPage } from "./pages/tokens.js";
import { usagePage } from "./pages/usage.js";
import { sandboxPage } from "./sandbox/page.js";

// A name that ends in a slash is followed by an id.
const pages = new Map(Object.entries({
  "add-node": addNodePage,
  "nodes/": nodePage,
  sandboxes: sandboxesPage,
  "sandboxes/": sandboxPage,
  snapshots: snapshotsPage,
  usage: usagePage,
  audit: auditPage,
  "tasks/": taskPage,
  config: configPage,
  tokens: tokensPage,
}));

function loginPage() {
  return form("card.login", ({ token }) => logIn(token.trim()).then(show),
    h("h1", {}, "Log in"),
    field("Admin token", { name: "token", type: "password", required: true }),
    h("button.primary", {}, "Log in"),
    h("p.quiet", {}, "Or run ", code("cynode dashboard"),
      " on the orchestrator's machine, for a link that logs you in."));
}

function decoded(text = "") {
  try {
    return decodeURIComponent(text);
  } catch {
    return text; // the API then says that nothing has this id
  }
}

let leaving = new AbortController();

async function show() {
  clearOutcome();
  if (location.hash.startsWith("#login=")) {
    const token = location.hash.slice("#login=".length);
    history.replaceState(null, "", "#/");
    await logIn(token).catch(report);
  }
  leaving.abort();
  leaving = new AbortController();
  const [route, search] = location.hash.slice(2).split("?");
  const [name, id] = route.split("/");
  const page = loggedIn() ? pages.get(id ? `${name}/` : name) ?? fleetPage : loginPage;
  const main = document.querySelector("main"), nav = document.querySelector("nav");
  const query = Object.fromEntries(new URLSearchParams(search));
  main.replaceChildren(h("div", {}, page({ id: decoded(id), query, signal: leaving.signal })));
  document.title = `${main.querySelector("h1").textContent} · CyNode`;
  nav.hidden = logOutButton.hidden = !loggedIn();
  const tabs = [...nav.querySelectorAll("a")], section = name === "tasks" ? "audit" : name;
  const current = tabs.find((tab) => tab.hash === `#/${section}`) ?? tabs[0];
  for (const tab of tabs) tab.ariaCurrent = tab === current ? "page" : null;
  scrollTo(0, 0);
  (main.querySelector(".login input") ?? main).focus({ preventScroll: true });
}

const logOutButton = document.getElementById("logout");
logOutButton.onclick = () => attempt(logOut);
addEventListener("hashchange", show);
show();
