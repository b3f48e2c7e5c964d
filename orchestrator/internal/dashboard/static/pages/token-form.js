import { admin } from "../lib/api.js";
import { actions, checkbox, choice, field, form } from "../lib/controls.js";
import { h, swap } from "../lib/dom.js";
import { report } from "../lib/outcome.js";

const limits = ["max_sandboxes", "max_snapshots", "rate_per_second"];
const units = [["60", "minutes"], ["3600", "hours"], ["86400", "days"]];

const number = (name, placeholder, step = "1") =>
  ({ name, placeholder, step, type: "number", min: step === "1" ? 1 : 0.001 });

// Disabled fields are not in values, so an admin token's request has none of an agent's limits.
function requestOf(values, data) {
  const request = { name: values.name.trim(), role: values.role, replaces: values.replaces?.trim() || undefined };
  if (values.lifetime) request.ttl_seconds = Math.ceil(values.lifetime * values.unit);
  for (const name of limits) if (values[name]) request[name] = Number(values[name]);
  if (values.some_tools) request.tools = data.getAll("tools");
  if (request.tools?.length === 0) {
    throw new Error("Tick the tools that this token may call, or untick “Only some tools”.");
  }
  return request;
}

// tokenForm returns the form for a new token, and a function that fills it in to replace an existing one.
export function tokenForm(signal, onCreated) {
  const tools = h("fieldset.tools", { ariaLabel: "Tools" });
  const toolsListed = admin("GET", "tools", { signal })
    .then((list) => swap(tools, list.tools.map((tool) => checkbox(tool, { name: "tools", value: tool }))), report);
  const agentOnly = h("fieldset", {},
    h("div.fields", {},
      field("Most sandboxes", number("max_sandboxes", "256")),
      field("Most snapshots", number("max_snapshots", "32")),
      field("Most calls a second", number("rate_per_second", "5000", "any")),
      field("Replaces", { name: "replaces", placeholder: "Id or name" }, "It shares that token's sandboxes.")),
    checkbox("Only some tools", { name: "some_tools" }),
    tools);
  const create = async (values, data) => {
    const request = requestOf(values, data), issued = await admin("POST", "tokens", { body: request });
    element.reset();
    adapt();
    panel.open = false;
    onCreated(issued, request);
  };
  const element = form("stack", create,
    h("div.fields", {},
      field("Name", { name: "name", required: true }),
      choice("Role", "role", [["agent", "agent"], ["admin", "admin"]]),
      field("Expires after", number("lifetime", "Never", "any")),
      choice("Unit", "unit", units, "86400")),
    agentOnly,
    actions(h("button.primary", {}, "Create the token")));
  const inputs = element.elements, panel = h("details.card", {}, h("summary", {}, "New token"), element);
  function adapt() {
    agentOnly.hidden = agentOnly.disabled = inputs.role.value !== "agent";
    tools.hidden = !inputs.some_tools.checked;
  }
  element.onchange = adapt;
  adapt();

  // The old token's rights are copied, so that a rotation does not widen them unnoticed.
  async function rotate(token) {
    await toolsListed;
    element.reset();
    for (const name of ["name", ...limits]) inputs[name].value = token[name] ?? "";
    inputs.replaces.value = token.id;
    inputs.some_tools.checked = !!token.tools;
    for (const box of tools.querySelectorAll("input")) box.checked = !!token.tools?.includes(box.value);
    if (token.expires_at) {
      const lifetime = (new Date(token.expires_at) - new Date(token.created_at)) / 1000;
      const [unit] = units.findLast(([size]) => lifetime % size === 0) ?? units[0];
      [inputs.unit.value, inputs.lifetime.value] = [unit, lifetime / unit];
    }
    adapt();
    panel.open = true;
    inputs.name.focus();
  }
  return { panel, rotate };
}
