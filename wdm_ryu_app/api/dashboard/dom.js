// Views describe elements with `h`, and `render` changes the page to match. Elements are reused,
// so focus, typing and scrolling survive updates. Strings only ever become text nodes.

const SVG = "http://www.w3.org/2000/svg";

/** `name` is "tag.class.class". Among `props`, `key` keeps an element's identity in a list, and
 * `paint` is called with the element at first and whenever `stamp` changes. */
export function h(name, props, ...children) {
  const [tag, ...classes] = name.split(".");
  const all = [...classes, props?.class].filter(Boolean).join(" ");
  return { tag, props: { ...props, class: all || null }, children };
}

export function render(parent, ...views) {
  const wanted = views.flat(Infinity).map((view) => (view === 0 ? "0" : view));
  const identities = wanted.map(
    (view, index) => view && `${view.tag ?? "#text"} ${view.props?.key ?? `@${index}`}`,
  );
  const kept = new Set(identities);
  const existing = new Map();
  for (const node of [...parent.childNodes]) {
    if (kept.has(node.identity) && !existing.has(node.identity)) existing.set(node.identity, node);
    else node.remove();
  }
  let next = parent.firstChild;
  wanted.forEach((view, index) => {
    if (!view) return;
    const node = existing.get(identities[index]) ?? create(parent, view);
    existing.delete(identities[index]);
    node.identity = identities[index];
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
    if (view.tag) update(node, view);
    else if (node.data !== String(view)) node.data = view;
  });
}

function create(parent, { tag }) {
  if (!tag) return document.createTextNode("");
  const drawn = tag === "svg" || parent.namespaceURI === SVG;
  return drawn ? document.createElementNS(SVG, tag) : document.createElement(tag);
}

function update(element, { props, children }) {
  const before = element.props ?? {};
  element.props = props;
  render(element, children);
  for (const name of Object.keys({ ...before, ...props })) {
    const value = props[name];
    if (value === before[name] || name === "key" || name === "paint") continue;
    if (name === "stamp") props.paint(element);
    else if (name.startsWith("on") || name === "value") element[name] = value ?? null;
    else if (name === "style") element.style.cssText = value ?? "";
    else if (value == null || (value === false && !name.startsWith("aria-")))
      element.removeAttribute(name);
    else element.setAttribute(name, value);
  }
}

/** Makes a list one tab stop, with the arrow keys, Home and End moving among its buttons. */
export function moveInList(event) {
  const items = [...event.currentTarget.querySelectorAll("button")];
  const at = items.indexOf(event.target);
  const steps = {
    ArrowDown: 1,
    ArrowRight: 1,
    ArrowUp: -1,
    ArrowLeft: -1,
    Home: -at,
    End: items.length - 1 - at,
  };
  if (event.key in steps) {
    event.preventDefault();
    items[at + steps[event.key]]?.focus();
  }
}
