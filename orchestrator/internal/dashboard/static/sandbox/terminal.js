import { action, actions } from "../lib/controls.js";
import { h, swap } from "../lib/dom.js";
import { quiet } from "../lib/widgets.js";
import { connect } from "./terminal-socket.js";

// A phone's keyboard lacks these.
const keys = { Esc: "\x1b", Tab: "\t", "Ctrl-C": "\x03", "Ctrl-D": "\x04", "↑": "\x1b[A", "↓": "\x1b[B" };

// openScreen loads xterm.js in a frame that has no origin, and so cannot read the session's token or call the API.
// It returns the port to the frame, and the screen's size.
async function openScreen(holder) {
  const frame = h("iframe", { src: "terminal/", title: "Terminal", sandbox: "allow-scripts" });
  const { port1: port, port2: theirs } = new MessageChannel();
  frame.onload = () => frame.contentWindow.postMessage("start", "*", [theirs]);
  holder.replaceChildren(frame);
  frame.scrollIntoView({ block: "nearest" }); // a browser does not lay out a frame that is out of view
  const { data: { size } } = await new Promise((resolve) => (port.onmessage = resolve));
  frame.focus();
  return { port, size };
}

export function terminalPanel({ owner, signal }) {
  const bar = h("div.terminal-bar", {}), holder = h("div.terminal", {});

  function showClosed(status) {
    swap(bar, [actions(action("Open", "a terminal", open)), h("span.quiet", { role: "status" }, status)]);
  }

  async function open() {
    const token = await owner.token(), { port, size } = await openScreen(holder);
    const link = connect({ route: owner.route("terminal"), token, size, port, signal, onEnd: showClosed });
    const key = ([name, data]) => h("button.key", { type: "button", onclick: () => link.type(data) }, name);
    swap(bar, [
      actions(action("Hang up", "the terminal", link.hangUp), ...Object.entries(keys).map(key)),
      h("span.keyboard-hint", {}, quiet("Shift+Tab leaves the terminal."))]);
    holder.scrollIntoView({ block: "nearest" });
  }

  showClosed("A shell as the sandbox's user. It is logged as a command, and ends when you leave this page.");
  return [bar, holder];
}
