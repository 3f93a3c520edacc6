// Elements are built from nodes and text, never from markup, so that a user's text stays text.

export const $ = (id) => document.getElementById(id);

const present = (children) =>
  children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");

/** `h("p.note", ...)` makes a paragraph of class `note`. Children that are null or false are left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...present(children));
  return element;
}

export const set = Object.assign;
export const button = (label, onclick, kind = ".quiet") => set(h(`button${kind}`, label), { type: "button", onclick });
export const card = (title, ...children) => h("section.card", h("h2", title), children);
export const wideCard = (title, ...children) => h("section.card.wide", h("h2", title), children);

/** `choices` are pairs of a value and its label. */
export const optionElements = (choices) => choices.map(([value, label]) => set(h("option", label), { value }));

export function select(choices, value, onchange) {
  const element = h("select", optionElements(choices));
  return set(element, { value, onchange: () => onchange(element.value) });
}

const shownIn = new WeakMap();

/** Setting a field's value wipes the browser's own undo in it, so it is set only if it differs. */
export function showIn(field, value) {
  if (field.value !== value || !shownIn.has(field)) shownIn.set(field, value);
  if (field.value !== value) field.value = value;
}

/** Whether the field holds typing that the browser can undo. */
export const hasTyping = (field) =>
  field.matches("textarea, input:not([type=radio], [type=checkbox])") && field.value !== (shownIn.get(field) ?? "");

let pressed;
let release;
addEventListener(
  "pointerdown",
  ({ target, button: which }) => {
    if (which === 0 && target.closest("button, summary"))
      pressed ??= new Promise((resolve) => {
        release = resolve;
      });
  },
  true,
);
for (const name of ["pointerup", "pointercancel", "blur"]) {
  addEventListener(name, () =>
    setTimeout(() => {
      release?.();
      pressed = undefined;
    }),
  );
}

/** Waits out a click that has begun, which would be lost if its button moved or was replaced. */
export const clickEnded = () => pressed;

/** The service's sentences mark names with backticks. */
export const prose = (text) => text.split("`").map((part, k) => (k % 2 ? h("code", part) : part));

export function download(name, blob) {
  const link = set(h("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
