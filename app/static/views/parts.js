// The small parts that views are made of. A `tints` map gives the largest bidders a colour each.

import { h, prose, set } from "../dom.js";
import { setPlace, state } from "../state/store.js";

export const TINTS = ["#1f7f7a", "#c0661f", "#4f6bc2", "#a84d8b", "#66822a", "#b54646", "#2a83a8", "#86705c"];
export const [ACCENT, DOUBTFUL] = TINTS;
export const OTHERS = "#748186";

/** How many a picture shows by name. It sums up the rest. */
export const LARGEST = TINTS.length;

export const tintsOf = (ids) => new Map(ids.slice(0, LARGEST).map((id, k) => [id, TINTS[k]]));

export function tinted(element, tint = OTHERS) {
  element.style.setProperty("--tint", tint);
  return element;
}

export const dot = (tint, kind = "") => tinted(h(`span.dot${kind}`), tint);
export const named = (id, tints) => h("span.name", tints && dot(tints.get(id)), h("bdi", id));
export const note = (...text) => h("p.note", text);
export const warning = (...text) => h("p.warning", text);
export const warnings = (reply) => reply.warnings.map(({ msg }) => warning(prose(msg)));
export const codes = (names) => names.map((name, k) => [k > 0 && ", ", h("code", name)]);
export const figure = (label, value, ...notes) =>
  h(
    "div",
    h("span.label", label),
    h("strong", value),
    notes.filter(Boolean).map((text) => note(text)),
  );
export const bar = (label, amount, ...tracks) => h("div.bar", label, h("span.note", amount), tracks);

/** Each part is `{share, tint, label}`. */
export function track(parts, kind = "") {
  return h(
    `div.track${kind}`,
    parts.map(({ share, tint, label }) => {
      const part = tinted(h("span", share > 0.12 && label != null && h("bdi", label)), tint);
      part.style.width = `${100 * Math.min(share || 0, 1)}%`;
      return set(part, label != null && { title: label });
    }),
  );
}

export const gauge = (text, share, tint = ACCENT) => h("div.gauge", text, track([{ share, tint }]));

/** A part that is made when it is first open, and stays as the reader left it. `place` is its name in the state. */
export function folded(place, title, content, isOpen = false) {
  const summary = h("summary.label", title);
  const element = h("details", summary);
  const show = (open) => {
    if (open && element.children.length === 1) element.append(h("div.stack", content()));
    element.open = open;
  };
  summary.onclick = (event) => {
    event.preventDefault();
    setPlace(place, !element.open);
    show(!element.open);
  };
  show(state.places[place] ?? isOpen);
  return element;
}
