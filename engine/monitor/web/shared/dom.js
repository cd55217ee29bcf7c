// Builds elements. Strings only ever become text nodes, so no label can turn into markup.

export const byId = (id) => document.getElementById(id);

/** `h("td.number", {title}, "5")`. Children that are null or false are left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  element.classList.add(...classes.filter(Boolean));
  if (children[0]?.constructor === Object) Object.assign(element, children.shift());
  return fill(element, ...children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

/** Leaves equal text alone, so that a screen reader does not repeat it. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Fills `element` only when `content`, which `build` depends on, has changed. */
export function refill(element, content, build) {
  const key = JSON.stringify(content);
  if (element.filledFrom !== key) fill(element, build(content));
  element.filledFrom = key;
}

/** A heading that starts with `#` makes a column of numbers. */
export function table(headings, rows) {
  const cell = (tag, column, content) =>
    h(headings[column].startsWith("#") ? `${tag}.number` : tag, content);
  const head = h(
    "tr",
    headings.map((text, column) => cell("th", column, text.replace(/^#/, ""))),
  );
  const body = rows.map((row) =>
    h(
      "tr",
      row.map((content, column) => cell("td", column, content)),
    ),
  );
  return h(".table", h("table", h("thead", head), h("tbody", body)));
}

/** Gives a `select` the options `[value, text]`, and picks `chosen`. */
export function offer(select, options, chosen) {
  fill(
    select,
    options.map(([value, text]) => h("option", { value }, text)),
  );
  select.value = chosen ?? options[0]?.[0];
  return select;
}
