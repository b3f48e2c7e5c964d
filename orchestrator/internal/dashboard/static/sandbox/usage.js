import { admin, path } from "../lib/api.js";
import { chart } from "../lib/chart.js";
import { h } from "../lib/dom.js";
import { count, decimal, mebibytes, seconds } from "../lib/format.js";
import { live } from "../lib/live.js";

const refreshMS = 5000;

function charts({ limits = {}, usage = {}, samples, interval_seconds: interval, unavailable }) {
  if (unavailable) return h("p.card.quiet", {}, `No usage to show: ${unavailable}`);
  const of = (key) => [[...samples, usage].map((sample) => sample[key]).filter((value) => value !== undefined)];
  const size = (title, key) => chart({
    title,
    value: mebibytes(usage[key]),
    limit: limits[key] && mebibytes(limits[key]),
    note: limits[key] ? samples.length > 1 && `last ${seconds(samples.length * interval)}` : "no limit",
    format: mebibytes,
    series: of(key),
  });
  return h("div.charts", {},
    chart({
      title: "CPU cores",
      value: decimal(samples.at(-1)?.cpu_cores),
      limit: limits.cpu_cores && decimal(limits.cpu_cores),
      note: usage.cpu_seconds !== undefined && `${seconds(usage.cpu_seconds)} in all`,
      format: decimal,
      series: of("cpu_cores"),
    }),
    size("Memory", "memory_mb"),
    size("Disk", "disk_mb"),
    chart({
      title: "Processes",
      value: count(usage.processes),
      note: limits.max_pids && `limit ${count(limits.max_pids)} with threads`,
      format: count,
      series: of("processes"),
    }));
}

export const usageCharts = ({ id, signal }) =>
  live(signal, async () => charts(await admin("GET", path`sandboxes/${id}/usage`, { signal })), refreshMS);
