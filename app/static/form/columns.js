// A sheet's columns: which field each one is, and the rows that it picks. `change(options)` sets reading options.

import { button, fill, h, prose, select, set } from "../dom.js";
import { count, number } from "../format.js";
import { inspect } from "../service/api.js";
import { callOf } from "../state/market.js";
import { nameOf } from "../state/placing.js";
import { setPlace, state } from "../state/store.js";
import { folded, note } from "../views/marks.js";

const [LEAVE_OUT, FILTER] = ["-", "?"];
const MOST_COLUMNS = 200;

/** Each column's cells as the service listed them, so that a list is drawn again at once when one is ticked. */
const cellsByColumn = new Map();

const omit = (object, name) => Object.fromEntries(Object.entries(object ?? {}).filter(([other]) => other !== name));

/** The service's guesses for the columns that are not known, to be taken with one click. */
export function offerView({ files, reading }, { offer }, change) {
  const guesses = Object.entries(offer);
  return h(
    "div.stack",
    h("p", "Some columns of ", h("strong", h("bdi", nameOf(files))), " are not known. Going by their names:"),
    h(
      "div.row.tags",
      guesses
        .slice(0, MOST_COLUMNS)
        .map(([name, field]) => h("span", h("bdi", name || "(no name)"), " → ", field ? h("b", field) : "left out")),
    ),
    h(
      "div.row",
      button("Match them so", () => change({ columns: { ...reading.columns, ...offer } }), ".primary"),
      note("Or choose for each, under the file's name."),
    ),
  );
}

export function columnsView(sheet, found, change) {
  const { columns } = found;
  const unknown = columns.filter((column) => column.unknown);
  const shown =
    columns.length > MOST_COLUMNS
      ? [...unknown, ...columns.filter((column) => !column.unknown)].slice(0, MOST_COLUMNS)
      : columns;
  const title = unknown.length
    ? h("span.bad", `Say which column is which: ${count(unknown.length, "is", "are")} not known`)
    : count(columns.length, "column");
  const place = `columns ${sheet.files[0].fileId}`;
  const changeHere = (options) => {
    setPlace(place, true); // Or it would close as soon as all columns are known.
    change(options);
  };
  return folded(
    place,
    title,
    () => [
      h(
        "div.columns",
        shown.map((column) => columnView(column, sheet, found, changeHere)),
      ),
      shown.length < columns.length &&
        note(`${count(columns.length - shown.length, "more column is", "more columns are")} not listed.`),
    ],
    unknown.length > 0,
  );
}

function columnView({ name, means, unknown, cells }, sheet, { field, fields }, change) {
  const { columns, where = {} } = sheet.reading;
  const picks = Object.hasOwn(where, name);
  const chosen = new Map(Object.entries(columns ?? {})).get(name);
  const meant = chosen === undefined ? means : chosen;
  const meaning = picks ? FILTER : (meant ?? (unknown && chosen === undefined ? "" : LEAVE_OUT));
  const choices = [
    ...(meaning ? [] : [["", "Choose…"]]),
    [LEAVE_OUT, "Leave out"],
    [FILTER, "Pick rows by it"],
    ...[...new Set([meant ?? [], fields].flat())].map((one) => [one, one]),
  ];
  // A column that is a field stays one while it picks rows.
  const assign = (choice) =>
    change(
      choice === FILTER
        ? { columns: meant ? columns : { ...columns, [name]: null }, where: { ...where, [name]: null } }
        : { columns: { ...columns, [name]: choice === LEAVE_OUT ? null : choice }, where: omit(where, name) },
    );
  const label = name || "(no name)";
  return [
    h(
      "div",
      h("bdi", label),
      h(
        "p.note.cells",
        cells.filter(Boolean).map((cell, k) => [k > 0 && " · ", h("bdi", cell)]),
      ),
    ),
    set(select(choices, meaning, assign), { ariaLabel: `Meaning of ${label}`, ariaInvalid: String(!meaning) }),
    picks && picker(field, sheet, name, (kept) => change({ where: { ...where, [name]: kept } })),
  ];
}

/** A box for each of the column's cells. All are ticked until the user picks. */
function picker(field, sheet, name, pick) {
  const place = h("div.picker");
  const kept = sheet.reading.where[name];
  const draw = ({ cells, distinct }) => {
    const ticked = kept ?? cells.map(([cell]) => cell);
    const box = (cell) =>
      set(h("input"), {
        type: "checkbox",
        checked: ticked.includes(cell),
        ariaLabel: `Keep ${name}: ${cell}`,
        onchange: ({ target }) => pick(target.checked ? [...ticked, cell] : ticked.filter((other) => other !== cell)),
      });
    fill(
      place,
      cells.map(([cell, rows]) => h("label", box(cell), h("bdi", cell || "(empty)"), h("span.note", number(rows)))),
      distinct > cells.length &&
        note(`These are the commonest of ${number(distinct)}. Once you pick, the others are left out.`),
    );
  };
  const question = callOf({
    text: JSON.stringify({ column: name }),
    sheets: { [field]: { ...sheet, reading: { ...sheet.reading, where: {} } } },
  });
  const key = JSON.stringify(question);
  if (cellsByColumn.has(key)) draw(cellsByColumn.get(key));
  else {
    place.ariaBusy = "true";
    inspect("cells", state.market.mechanism, question)
      .then(
        (listed) => draw(cellsByColumn.set(key, listed).get(key)),
        (error) => fill(place, h("p.bad", prose(error.message))),
      )
      .finally(() => {
        place.ariaBusy = "false";
      });
  }
  return place;
}
