import { addressOf } from "../lib/api.js";

// A browser cannot slow a WebSocket down. Output is skipped while the screen is this far behind, so that a flood
// fills no memory and Ctrl-C shows its effect at once.
const maxUnshownBytes = 512 * 1024;
// Input is dropped while this much is unsent, as when a program asks the terminal questions and reads no answer.
const maxUnsentBytes = 4 * 2 ** 20;
// As base64, this fits the API's limit on a line.
const inputPieceBytes = 16 * 1024;

const encoder = new TextEncoder();
const skipNotice = encoder.encode("\x18\x1b[0m\r\n[some output was skipped]\r\n");
const fromLatin1 = (text) => Uint8Array.from(text, (character) => character.charCodeAt(0));

const endOf = ({ status, exit_code: code }) =>
  (status === "exited" ? `The shell exited with code ${code}.` : `The shell ended: ${status.replaceAll("_", " ")}.`);

// connect joins the screen behind port to a shell, until either ends or signal is aborted.
export function connect({ route, token, size, port, signal, onEnd }) {
  signal.throwIfAborted();
  const address = addressOf(route, { ...size, term: "xterm-256color" });
  address.protocol = address.protocol.replace("http", "ws");
  const socket = new WebSocket(address, ["cynode", `cynode.bearer.${token}`]);
  socket.binaryType = "arraybuffer";
  let outcome = "The terminal could not connect. A proxy before the orchestrator must pass WebSockets on.";
  let unshown = 0, skipping = false, partialLine = "";
  const early = [], decoder = new TextDecoder();

  function send(message) {
    const line = encoder.encode(`${JSON.stringify(message)}\n`);
    if (socket.readyState === WebSocket.CONNECTING) early.push(line);
    else if (socket.readyState === WebSocket.OPEN && socket.bufferedAmount < maxUnsentBytes) socket.send(line);
  }

  function type(typed) {
    const data = typeof typed === "string" ? encoder.encode(typed) : typed;
    for (let at = 0; at < data.length; at += inputPieceBytes) {
      send({ data: btoa(String.fromCharCode(...data.subarray(at, at + inputPieceBytes))) });
    }
  }

  // The newest output is kept while skipping, because it may hold the prompt.
  let newest = [];
  function show(base64) {
    skipping ||= unshown > maxUnshownBytes;
    if (skipping) newest = [...newest.slice(-3), base64];
    else write(fromLatin1(atob(base64)));
  }

  function write(output) {
    unshown += output.length;
    port.postMessage({ output });
  }

  function shown(length) {
    unshown -= length;
    if (!skipping || unshown > 0) return;
    skipping = false;
    write(skipNotice);
    newest.splice(0).forEach(show);
  }

  function receive(event) {
    if (event.data) show(event.data);
    if (event.type === "dropped") write(skipNotice);
    if (event.type === "ended") outcome = endOf(event);
    if (event.type === "error") outcome = `The terminal failed: ${event.error.message}`;
  }

  function hangUp() {
    outcome = "You hung up.";
    socket.close();
  }

  socket.onopen = () => {
    outcome = "The connection to the terminal was lost.";
    for (const line of early.splice(0)) socket.send(line);
  };
  socket.onmessage = ({ data }) => {
    const lines = (partialLine + decoder.decode(data, { stream: true })).split("\n");
    partialLine = lines.pop();
    for (const line of lines) receive(JSON.parse(line));
  };
  socket.onclose = () => onEnd(outcome);
  port.onmessage = ({ data }) => {
    if (data.typed) type(data.typed);
    if (data.size) send(data.size);
    if (data.shown) shown(data.shown);
  };
  signal.addEventListener("abort", hangUp);
  return { type, hangUp };
}
