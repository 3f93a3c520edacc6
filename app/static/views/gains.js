// Gains over today's rules, each drawn as a bar from zero with its margin as a whisker.

import { h, set } from "../dom.js";
import { percent, signed } from "../format.js";
import { ACCENT, DOUBTFUL, OTHERS, note, tinted } from "./parts.js";

export const withMargin = ({ gain, margin }) => [
  signed(gain),
  margin != null && h("span.note", ` ± ${percent(margin)}`),
];

/** `rows` are `{name, label, gain, margin, marks}`. A gain that luck could explain is grey. */
export function gainsTable(given) {
  const rows = given.filter(({ gain }) => gain != null).toSorted((a, b) => b.gain - a.gain);
  if (!rows.length) return note("No gain can be given.");
  const ends = rows.flatMap(({ gain, margin }) => [gain - (margin ?? 0), gain + (margin ?? 0)]);
  const [low, high] = [Math.min(0, ...ends), Math.max(0.05, ...ends)];
  const at = (gain) => (100 * (gain - low)) / (high - low);
  const span = (kind, from, to) => {
    const element = h(`span.${kind}`);
    set(element.style, { left: `${at(Math.min(from, to))}%`, width: `${Math.abs(at(to) - at(from))}%` });
    return element;
  };
  const line = ({ name, label, gain, margin, marks = [] }) => {
    const tint = Math.abs(gain) <= (margin ?? 0) ? OTHERS : gain > 0 ? ACCENT : DOUBTFUL;
    const drawing = [
      span("amount", 0, gain),
      span("zero", 0, 0),
      margin != null && span("whisker", gain - margin, gain + margin),
    ];
    return h(
      "tr",
      set(
        h(
          "td",
          h(
            "div.row.tags",
            h("bdi", name),
            marks.map((mark) => h("span.flag", mark)),
          ),
        ),
        label && { title: label },
      ),
      h("td", tinted(h(margin == null ? "div.gain.unsure" : "div.gain", drawing), tint)),
      h("td.number", h("b", withMargin({ gain, margin }))),
    );
  };
  return [
    set(h("table.gains", h("tbody", rows.map(line))), { ariaLabel: "Each change's gain, and its margin" }),
    h(
      "div.legend",
      h("span.note", h("span.whisker"), "How far luck may have moved a gain."),
      h("span.note", "A grey bar may be all luck."),
      rows.some(({ margin }) => margin == null) && h("span.note", "For a pale one, that was not measured."),
    ),
  ];
}
