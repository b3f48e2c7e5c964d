import { h, swap } from "./dom.js";
import { report, retract } from "./outcome.js";

// poll calls step now, after each action, and at every interval, while the page is open and in view.
export async function poll(signal, step, intervalMS = 2000) {
  for (let failure; !signal.aborted; ) {
    const listening = new AbortController(), { promise: due, resolve } = Promise.withResolvers();
    for (const event of ["refresh", "visibilitychange"]) addEventListener(event, resolve, { signal: listening.signal });
    try {
      if (!document.hidden) await step();
      if (failure) retract(failure);
      failure = undefined;
    } catch (error) {
      if (error.message !== failure?.message && !signal.aborted) report(error);
      failure = error;
    }
    setTimeout(resolve, intervalMS);
    await due;
    listening.abort();
  }
}

// live is an element that keeps showing what render gives.
export function live(signal, render, intervalMS) {
  const element = h("div", {});
  poll(signal, async () => swap(element, await render()), intervalMS);
  return element;
}
