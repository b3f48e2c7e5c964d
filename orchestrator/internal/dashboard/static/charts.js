import { duration, h } from "./dom.js";

function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// chart draws series on one scale from zero. The first is filled.
function chart(title, headline, note, format, ...series) {
  const peak = Math.max(0, ...series.flat());
  const points = (values) => values.map((value, i) => `${(100 * i) / Math.max(1, values.length - 1)},${100 - (100 * value) / (peak || 1)}`).join(" ");
  return h("figure.card", {},
    h("figcaption", {}, h("span.quiet", {}, title), h("strong", {}, headline)),
    svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": `${title}: peak ${format(peak)}` },
      svg("polygon", { points: `0,100 ${points(series[0])} 100,100` }), ...series.map((values) => svg("polyline", { points: points(values) }))),
    h("small", {}, `Peak ${format(peak)} · ${note}`));
}

export function charts({ samples, interval_seconds: interval }) {
  const now = samples.at(-1), lastBusy = samples.findLast((sample) => sample.calls > 0);
  const seconds = samples.length * interval, span = `last ${seconds < 120 ? `${seconds} s` : `${Math.round(seconds / 60)} min`}`;
  const rate = (calls) => `${+(calls / interval).toFixed(1)}`, of = (key) => samples.map((sample) => sample[key]);
  return now && h("div.charts", {},
    chart("Sandboxes", `${now.sandboxes} of ${now.capacity}`, span, String, of("sandboxes")),
    chart("Calls a second", rate(now.calls), "failures dashed", rate, of("calls"), of("failures")),
    chart("Median call time", lastBusy ? duration(lastBusy.median_ms) : "No calls yet", "95th percentile dashed", duration, of("median_ms"), of("p95_ms")));
}
