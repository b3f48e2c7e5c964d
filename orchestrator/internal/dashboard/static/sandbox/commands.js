import { admin, path } from "../lib/api.js";
import { action } from "../lib/controls.js";
import { h, swap } from "../lib/dom.js";
import { duration, plainText } from "../lib/format.js";
import { poll } from "../lib/live.js";
import { notify } from "../lib/outcome.js";
import { empty, ending, quiet, when } from "../lib/widgets.js";

const outputRefreshMS = 1000;

const runs = (command) => command.status === "running";

function showOutput(screen, { stdout, stderr, status }) {
  const selection = getSelection();
  if (!selection.isCollapsed && screen.contains(selection.anchorNode)) return false; // the reader is copying
  const atEnd = screen.scrollTop + screen.clientHeight >= screen.scrollHeight - 4;
  swap(screen, [
    stdout && h("div", { key: "stdout" }, plainText(stdout)),
    stderr && h("div.bad", { key: "stderr" }, plainText(stderr)),
    !stdout && !stderr && quiet(status === "running" ? "No output yet." : "No output.")]);
  if (atEnd) screen.scrollTop = screen.scrollHeight;
  return true;
}

// commandList shows running commands first. Only an open one's output is fetched.
export function commandList({ id, signal, owner }) {
  const element = h("div", {}), opened = new Map();
  let started = false;

  function toggle(command, panel) {
    opened.get(command.exec_id)?.stop.abort();
    opened.delete(command.exec_id);
    if (!panel.open) return;
    const stop = new AbortController(), watching = AbortSignal.any([signal, stop.signal]);
    const entry = { command, stop };
    opened.set(command.exec_id, entry);
    const screen = panel.querySelector("pre");
    poll(watching, async () => {
      if (!screen.checkVisibility()) return;
      const result = await admin("GET", path`sandboxes/${id}/execs/${command.exec_id}`, { signal: watching });
      entry.command = { ...command, ...result };
      if (showOutput(screen, result) && !runs(result) && !result.output_open) stop.abort();
    }, outputRefreshMS);
  }

  function row(command, open) {
    const kill = async () => {
      const { status } = await owner.call("POST", path`execs/${command.exec_id}/kill`, { body: {} });
      notify(status === "killed" ? "Killed the command." : `The command's status is ${status.replaceAll("_", " ")}.`);
    };
    return h("div.card.command", { key: command.exec_id },
      h("details", { open, ontoggle: (event) => toggle(command, event.target) },
        h("summary", {},
          h("code", {}, command.command),
          h("small", {}, ending(command.status, command.exit_code),
            ` · ${duration(command.duration_ms)} · `, when(command.started_at))),
        h("pre", { tabIndex: 0, ariaLabel: "Output", unmanaged: true })),
      runs(command) && action("Kill", command.command.slice(0, 80), kill, "Its child processes are killed too."));
  }

  function show(commands) {
    const listed = new Set(commands.map((command) => command.exec_id));
    // One that is being read stays, even when it is no longer among the latest.
    const stillOpen = [...opened.values()].map(({ command }) => command)
      .filter((command) => !listed.has(command.exec_id));
    const rows = [...commands, ...stillOpen];
    swap(element, rows.length > 0
      ? rows.map((command, i) => row(command, i === 0 && !started))
      : empty("No commands yet. They appear here as they start."));
    started ||= rows.length > 0;
  }
  return { element, show };
}
