// Builds elements. Strings only ever become text nodes, so an id cannot become markup.

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style")
      Object.assign(element.style, value); // The CSP bars the attribute.
    else if (value !== false && value != null)
      element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((one) => one !== false && one != null);

export const h = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);

export const s = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replaces the children. The focus moves to the new element with the same `data-key`. */
export function fill(parent, ...children) {
  const key = parent.contains(document.activeElement) && document.activeElement.dataset.key;
  parent.replaceChildren(...present(children));
  if (key) focusKey(parent, key);
}

export function focusKey(parent, key) {
  const found = [...parent.querySelectorAll("[data-key]")].find((one) => one.dataset.key === key);
  found?.focus({ preventScroll: true });
}

/** A user's id, kept from reordering the text around it. */
export const id = (text) => h("bdi", { class: "id" }, text);

export const note = (...children) => h("p", { class: "note" }, children);

export const failure = (error) => h("p", { class: "failure", role: "alert" }, error.message);

export function card(title, subtitle, ...children) {
  const head = h("header", {}, h("h2", {}, title), subtitle && note(subtitle));
  return h("section", { class: "card", "aria-label": title }, head, children);
}

/** Pairs of a term and its value. */
export function factList(pairs) {
  const entries = pairs.map(([term, value]) => h("div", {}, h("dt", {}, term), h("dd", {}, value)));
  return h("dl", { class: "facts" }, entries);
}

/** Rows of cells. A heading that ends in # is for numbers. */
export function table(headings, rows) {
  const classes = headings.map((heading) => heading.endsWith("#") && "number");
  const head = headings.map((text, at) =>
    h("th", { scope: "col", class: classes[at] }, text.replace("#", "")),
  );
  const body = rows.map((cells) =>
    h(
      "tr",
      {},
      cells.map((cell, at) => h("td", { class: classes[at] }, cell)),
    ),
  );
  return h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, body));
}

/** Buttons of which one is pressed. `options` are pairs of a value and its label. */
export function choice(label, options, chosen, choose) {
  const buttons = options.map(([value, text]) =>
    h(
      "button",
      {
        type: "button",
        "aria-pressed": `${value === chosen}`,
        "data-key": `${label} ${value}`,
        onclick: () => choose(value),
      },
      text,
    ),
  );
  return h("div", { class: "choice", role: "group", "aria-label": label }, buttons);
}

/** Calls `draw` with the element's width whenever that changes. Returns a way to ask for more. */
export function onWidth(element, draw) {
  let width = 0;
  new ResizeObserver(() => {
    if (!element.clientWidth || element.clientWidth === width) return;
    width = element.clientWidth;
    requestAnimationFrame(() => draw(width));
  }).observe(element);
  return () => width && draw(width);
}
