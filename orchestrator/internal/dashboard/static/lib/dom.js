// h makes an element. Children that are no elements become text, never markup.
export function h(selector, properties, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = Object.assign(document.createElement(tag), properties);
  if (classes.length > 0) element.className = classes.join(" ");
  element.append(...[children].flat(Infinity).filter((child) => child || child === 0));
  return element;
}

// swap gives an element new children. It changes only what differs, so the focus, the selection and scroll
// positions stay. A child with a `key` is matched by that, and the content of one that is `unmanaged` is left alone.
export function swap(element, children) {
  patchChildren(element, h("div", {}, children));
}

const identity = (node) => `${node.nodeName} ${node.key ?? ""}`;

function patchChildren(element, fresh) {
  const reusable = Map.groupBy(element.childNodes, identity);
  const wanted = [...fresh.childNodes].map((node) => {
    const old = reusable.get(identity(node))?.shift();
    return old ? patch(old, node) : node;
  });
  for (const stale of [...reusable.values()].flat()) stale.remove();
  let place = element.firstChild;
  for (const node of wanted) {
    // A move resets an element's focus and scroll position, so the others are moved around one that is in use.
    const liesAhead = node.parentNode === element &&
      place?.compareDocumentPosition(node) & Node.DOCUMENT_POSITION_FOLLOWING;
    if (node === place || (liesAhead && inUse(node))) place = node.nextSibling;
    else element.insertBefore(node, place);
  }
}

const inUse = (node) =>
  node.contains(document.activeElement) || node.contains(getSelection().anchorNode) || node.querySelector?.("[open]");

// These properties have no attribute that would carry them over.
const copied = ["onclick", "onchange", "ontoggle", "checked"];

function patch(old, fresh) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (!fresh.data.startsWith(old.data)) old.data = fresh.data;
    else if (fresh.data !== old.data) old.appendData(fresh.data.slice(old.length));
    return old;
  }
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue; // the reader opens and closes details
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  for (const name of copied) if (old[name] !== fresh[name]) old[name] = fresh[name];
  if (!fresh.unmanaged) patchChildren(old, fresh);
  return old;
}
