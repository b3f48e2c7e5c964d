// The terminal's screen. It runs in a frame with no origin, where modules do not load, and talks only to its parent.
"use strict";

// xterm.js repeats these sequences as often as their argument says, which may be two thousand million times.
const repeatingSequences = ["b", "I", "Z", "L", "M", "S", "T"];
const maxRepeats = 1000;

const hyperlinkSequence = 8;

function start(port) {
  const terminal = new Terminal({
    fontFamily: 'ui-monospace, "DejaVu Sans Mono", monospace',
    fontSize: innerWidth < 500 ? 12 : 13,
    logLevel: "off", // it would log each malformed sequence
    scrollback: 5000,
    theme: { background: "#0b1115", foreground: "#e4ecf0" },
  });
  const fitter = new FitAddon.FitAddon();
  terminal.loadAddon(fitter);

  // A handler that returns true swallows its sequence. Nothing handles those for the clipboard and the title.
  terminal.parser.registerOscHandler(hyperlinkSequence, () => true);
  for (const final of repeatingSequences) {
    terminal.parser.registerCsiHandler({ final }, ([times]) => times > maxRepeats);
  }
  // The browser gets Shift+Tab, so that the keyboard can leave the terminal.
  terminal.attachCustomKeyEventHandler((event) => !(event.key === "Tab" && event.shiftKey));

  terminal.open(document.getElementById("screen"));
  fitter.fit();
  const sendSize = () => port.postMessage({ size: { rows: terminal.rows, cols: terminal.cols } });
  sendSize();
  terminal.onResize(sendSize);
  addEventListener("resize", () => innerWidth > 0 && fitter.fit()); // a hidden frame has no size
  addEventListener("focus", () => terminal.focus());
  terminal.focus();

  terminal.onData((typed) => port.postMessage({ typed }));
  terminal.onBinary((text) => port.postMessage({ typed: Uint8Array.from(text, (byte) => byte.charCodeAt(0)) }));
  port.onmessage = ({ data: { output } }) => terminal.write(output, () => port.postMessage({ shown: output.length }));
}

addEventListener("message", (event) => event.source === parent && start(event.ports[0]));
