// Changes a list of elements in place. An element that is taken out and put back loses the focus.

/** Makes `elements` the children of `parent`, and leaves alone those that are in place. */
export function setChildren(parent, elements) {
  const kept = new Set(elements);
  [...parent.children].filter((child) => !kept.has(child)).forEach((child) => child.remove());
  elements.forEach((element, at) => {
    if (parent.children[at] !== element) parent.insertBefore(element, parent.children[at] ?? null);
  });
}

/** Keeps one row for each key. A row is anything with an `element`. */
export class KeyedList {
  constructor(parent, makeRow) {
    this.parent = parent;
    this.makeRow = makeRow;
    this.rows = new Map();
  }

  /** Shows the rows of `keys`, and gives them in that order. */
  show(keys) {
    this.rows = new Map(keys.map((key) => [key, this.rows.get(key) ?? this.makeRow(key)]));
    const rows = [...this.rows.values()];
    setChildren(
      this.parent,
      rows.map((row) => row.element),
    );
    return rows;
  }
}
