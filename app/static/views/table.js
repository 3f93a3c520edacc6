// A table that sorts, pages and sums up the rows that it does not show.

import { button, fill, h, set } from "../dom.js";
import { count, number, searchable, total } from "../format.js";
import { setPlace, state } from "../state/store.js";

const byText = new Intl.Collator("en", { numeric: true }).compare;

/**
 * A column is `{title, value, cell, unit, hint, summed}`. `value` gives a row's number or text, by which it is sorted
 * and found, and `cell` what to show in its place. `sort` is a column's position. `place` is the name under which
 * the state keeps the reader's order, page and Find. `kindOf` gives a row's class.
 */
export function table(place, columns, rows, { size = 10, kind = "", kindOf = () => "", ...order } = {}) {
  if (!rows.length) return h("p.note", "None.");
  const numeric = columns.map(({ value }) => rows.some((row) => typeof value?.(row) === "number"));
  const align = (k) => (numeric[k] ? ".number" : "");
  const [head, body, foot, range] = [h("tr"), h("tbody"), h("tfoot"), h("span.note")];
  const [back, next] = [button("Previous", () => turn(-size)), button("Next", () => turn(size))];
  const left = state.places[place] ?? {};
  const hasPager = rows.length > size;
  const find = set(h("input"), {
    type: "search",
    placeholder: "Find",
    ariaLabel: "Find rows",
    value: (hasPager && left.find) || "",
    oninput: () => rearrange(),
  });
  const idOf = (column) => `${column.title} ${column.unit ?? ""}`;
  const chosen = columns.findIndex((column) => idOf(column) === left.by);
  let { sort, rising = false } = chosen < 0 ? order : { sort: chosen, rising: left.rising };
  let [listed, start, by] = [rows, 0, left.by];

  const remember = () => setPlace(place, { find: find.value, by, rising, start });

  function rearrange() {
    arrange(0);
    remember();
  }

  function turn(rowsOn) {
    show(start + rowsOn);
    remember();
  }

  function arrange(from) {
    const sought = searchable(find.value.trim());
    const has = (row) =>
      columns.some(({ value }, k) => !numeric[k] && searchable(String(value?.(row) ?? "")).includes(sought));
    listed = sought ? rows.filter(has) : rows;
    if (sort != null) listed = sorted(listed, columns[sort].value, numeric[sort], rising);
    [...head.children].forEach((th, k) => {
      th.ariaSort = k !== sort ? null : rising ? "ascending" : "descending";
    });
    show(from < listed.length ? from : 0);
  }

  function show(from) {
    start = from;
    const shown = listed.slice(start, start + size);
    const rest = listed.toSpliced(start, size);
    fill(
      body,
      shown.map((row) =>
        h(
          `tr${kindOf(row)}`,
          columns.map((column, k) => cellOf(column, row, align(k))),
        ),
      ),
    );
    const sums = (label, some) =>
      h(
        "tr",
        columns.map(({ summed, value }, k) =>
          h(`td${align(k)}`, k === 0 ? label : summed && number(total(some, (row) => value(row) ?? 0))),
        ),
      );
    fill(
      foot,
      rest.length > 0 &&
        columns.some(({ summed }) => summed) && [sums(count(rest.length, "other"), rest), sums("In all", listed)],
    );
    range.textContent = `${number(start + Math.min(shown.length, 1))}–${number(start + shown.length)} of ${number(listed.length)}`;
    [back.disabled, next.disabled] = [start === 0, start + size >= listed.length];
  }

  fill(
    head,
    columns.map(({ title, unit, hint, value }, k) => {
      const label = [h("bdi", title), unit && h("small", unit)];
      const resort = () => {
        [sort, rising, by] = [k, sort === k ? !rising : !numeric[k], idOf(columns[k])];
        rearrange();
      };
      return set(
        h(`th${align(k)}`, value && rows.length > 1 ? button(label, resort, ".sort") : label),
        hint && { title: hint },
      );
    }),
  );
  arrange(left.start ?? 0);
  const pager = hasPager && h("div.row.pager", find, range, back, next);
  return h("div.stack", scrolling(h(`table${kind}`, h("thead", head), body, foot)), pager);
}

function cellOf({ title, value, cell }, row, align) {
  const held = value?.(row);
  const exact = typeof held === "number";
  const element = h(`td${align}`, cell ? cell(row) : exact || held == null ? number(held) : h("bdi", held));
  element.dataset.title = title;
  return set(element, exact && { title: held });
}

/** Rows with no value come last either way. */
function sorted(rows, value, numeric, rising) {
  const order = numeric ? (a, b) => a - b : byText;
  const keyed = rows.map((row) => [value(row), row]);
  keyed.sort(([a], [b]) => (a == null || b == null ? (a == null) - (b == null) : rising ? order(a, b) : order(b, a)));
  return keyed.map(([, row]) => row);
}

/** Says so while columns are out of sight. */
function scrolling(element) {
  const [frame, cue] = [
    h("div.scroll", element),
    set(h("p.note.cue", "Scroll sideways for more columns →"), { hidden: true }),
  ];
  const watcher = new ResizeObserver(() =>
    requestAnimationFrame(() => {
      cue.hidden = frame.scrollWidth <= frame.clientWidth + 1;
      frame.tabIndex = cue.hidden ? -1 : 0;
    }),
  );
  for (const watched of [frame, element]) watcher.observe(watched);
  return [cue, frame];
}
