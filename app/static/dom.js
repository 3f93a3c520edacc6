// Elements are built from nodes and text, never from markup, so that a user's text stays text.

export const MOST_ROWS = 40;

const TINTS = ["#1f6f6b", "#b45f1d", "#4661b3", "#9b4580", "#5d7724", "#a53f3f", "#2a7697", "#6d5c4d"];
const DIGITS = new Intl.NumberFormat("en", {
  maximumFractionDigits: 2, maximumSignificantDigits: 4, roundingPriority: "morePrecision",
});

export const number = (value) => (value == null ? "–" : DIGITS.format(value));
export const percent = (share) => `${Number((100 * share).toFixed(1))}%`;
export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

/** `h("p.note", ...)` makes a paragraph of class `note`. Children that are null or false are left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  element.append(...children.flat(2).filter((child) => child != null && child !== false));
  return element;
}

export function tinted(element, index) {
  if (index != null) element.style.setProperty("--tint", TINTS[index % TINTS.length]);
  return element;
}

export const named = (id, index) => h("span", index != null && tinted(h("span.dot"), index), h("bdi", id));
export const card = (title, ...children) => h("section.card", h("h2", title), ...children);
export const wideCard = (title, ...children) => h("section.card.wide", h("h2", title), ...children);
export const more = (rows) => rows.length > MOST_ROWS && h("p.note", `The first ${MOST_ROWS} of ${number(rows.length)}.`);

export function button(label, action) {
  return Object.assign(h("button.quiet", label), { type: "button", onclick: action });
}

/** Cells are numbers, text or nodes. `cells` turns a row into them. */
export function table(headings, rows, cells) {
  const shown = rows.slice(0, MOST_ROWS).map(cells);
  const kind = (column) => (shown.some((row) => typeof row[column] === "number") ? ".number" : "");
  const cell = (value, column) => {
    const numeric = typeof value === "number";
    const element = h(`td${kind(column)}`, numeric || value == null ? number(value) : value);
    return Object.assign(element, numeric && { title: value });
  };
  const head = h("thead", h("tr", headings.map((heading, column) => h(`th${kind(column)}`, heading))));
  const frame = h("div.scroll", h("table", head, h("tbody", shown.map((row) => h("tr", row.map(cell))))));
  return [Object.assign(frame, { tabIndex: 0 }), more(rows)];
}
