import { h } from "./dom.js";

function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// chart draws series on one scale from zero to their peak. The first is filled. The headline is value, "of" limit.
export function chart({ title, value, limit, note, format, series }) {
  const peak = Math.max(0, ...series.flat()), measured = series[0].length > 0;
  const points = (values) => (values.length === 1 ? [values[0], values[0]] : values)
    .map((one, i, all) => `${(100 * i) / (all.length - 1)},${100 - (100 * one) / (peak || 1)}`).join(" ");
  const summary = measured ? `Peak ${format(peak)}` : "No samples yet";
  const lines = measured ? [
    svg("polygon", { points: `0,100 ${points(series[0])} 100,100` }),
    ...series.map((values) => svg("polyline", { points: points(values) })),
  ] : [];
  const frame = {
    viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": `${title}: ${summary}`,
  };
  return h("figure.card", {},
    h("figcaption", {},
      h("div.quiet", {}, title), h("strong", {}, value), limit && h("span.quiet", {}, ` of ${limit}`)),
    svg("svg", frame, ...lines),
    h("small", {}, [summary, note].filter(Boolean).join(" · ")));
}
