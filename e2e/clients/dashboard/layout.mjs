// layoutFaults runs in the page. It lists what is off the screen, unlabelled, or made from a sandbox's text.
export function layoutFaults() {
  const faults = [], width = document.documentElement.clientWidth;
  const shown = (selector) => [...document.querySelectorAll(selector)].filter((element) => element.checkVisibility());
  const blame = (element, fault) => faults.push(`${element.tagName} "${element.textContent.slice(0, 40)}" ${fault}`);
  if (document.documentElement.scrollWidth > width) faults.push("the page scrolls sideways");
  for (const element of shown("a, button, input, select, textarea, iframe, td, dd, pre, figure, .state, .card")) {
    const { left, right } = element.getBoundingClientRect();
    if (left < 0 || right > width) blame(element, "is off the screen");
  }
  for (const element of shown("td, dd, pre, .card")) {
    if (element.scrollWidth > element.clientWidth + 1) blame(element, "is wider than its box");
  }
  for (const element of shown("#alert:not(:empty), #notice:not(:empty)")) {
    const { top, bottom, left, right } = element.getBoundingClientRect();
    if (top < 0 || bottom > innerHeight || left < 0 || right > width) blame(element, "is out of view");
  }
  for (const element of shown("input, select, textarea")) {
    if (element.labels.length === 0 && !element.ariaLabel) blame(element, "has no label");
  }
  for (const element of document.querySelectorAll("main img, main script, main marquee")) {
    blame(element, "came from text");
  }
  const mistake = /\bundefined\b|\bNaN\b|\[object |Invalid Date/.exec(document.body.innerText);
  if (mistake) faults.push(`the page says ${mistake[0]}`);
  return faults;
}
