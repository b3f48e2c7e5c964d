// A figure that was not measured is a dash, never 0.
const orDash = (format) => (value) => (value === undefined ? "–" : format(value));

const withUnit = (value, unit) => `${+value.toFixed(value < 100 ? 1 : 0)}\u00a0${unit}`;

export const count = orDash((value) => value.toLocaleString());
export const decimal = orDash((value) => `${+value.toFixed(2)}`);
export const plural = (number, noun) =>
  `${count(number)} ${noun}${number === 1 ? "" : noun.endsWith("x") ? "es" : "s"}`;

export const duration = orDash((ms) => {
  const [unit, size] = [["h", 3600_000], ["min", 60_000], ["s", 1000]].find(([, size]) => ms >= size) ?? ["ms", 1];
  return withUnit(ms / size, unit);
});
export const seconds = orDash((value) => (value === 0 ? "0\u00a0s" : duration(value * 1000)));

export const bytes = orDash((value) => {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(1, value)) / 10));
  return withUnit(value / 1024 ** power, units[power]);
});
export const mebibytes = orDash((value) => (value === 0 ? "0\u00a0MiB" : bytes(value * 2 ** 20)));

export const shortID = (id) => id.replace(/^([a-z]+-)[0-9a-z]{18}([0-9a-z]{8})$/, "$1…$2");

// literal spells out the characters by which one name could pass for another, such as a right-to-left override.
export const literal = (name) => name.replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu,
  (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);

// plainText drops a program's escape sequences, and what it has overwritten after a carriage return.
export const plainText = (output) => output
  .replace(/\x1b\[[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b]*(\x07|\x1b\\)/g, "")
  .split("\n").map((line) => line.split("\r").findLast(Boolean) ?? "").join("\n");

export const shellWord = (word) => (/^[\w.:/-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
