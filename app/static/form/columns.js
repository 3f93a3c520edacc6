// A sheet's columns: which field each one is, and the rows that it picks. `change(options)` sets reading options.

import { button, fill, h, prose, select, set } from "../dom.js";
import { count, number } from "../format.js";
import { inspect } from "../service/api.js";
import { callOf } from "../state/market.js";
import { nameOf } from "../state/placing.js";
import { setPlace, state } from "../state/store.js";
import { folded, note, warning } from "../views/parts.js";

const [LEAVE_OUT, FILTER] = ["-", "?"];
const MOST_COLUMNS = 200;
const LOG_FIELDS = ["auction", "id", "bid", "segment", "time", "budget", "campaign", "quality", "reserve"];

/** Each column's cells as the service listed them, so that a list is drawn again at once when one is ticked. */
const cellsByColumn = new Map();

const omit = (object, name) => Object.fromEntries(Object.entries(object ?? {}).filter(([other]) => other !== name));

const fieldName = (name, table) => (name === "id" && table === "bidders" ? "bidder" : name);

/** The library's guesses at the columns, to be taken with one click. What it cannot tell is asked first. */
export function suggestionView(sheet, found, change) {
  const { columns, guesses, fault, notes } = found.suggestion;
  const [sure, doubts] = [true, false].map((kind) =>
    guesses.filter((guess) => guess.sure === kind).slice(0, MOST_COLUMNS),
  );
  const opening = h(
    "p",
    "Some columns of ",
    h("strong", h("bdi", nameOf(sheet.files))),
    " need a name that Clearbid knows.",
  );
  // Leaving them all out would only end in a refusal.
  if (fault && !doubts.length && sure.every(({ means }) => !means))
    return h(
      "div.stack",
      opening,
      h(
        "p",
        "It cannot guess them, so choose for each under the file's name. A log needs an auction, a bidder and a bid.",
      ),
    );
  const guessed = Object.fromEntries(sure.map(({ column, means }) => [column, means]));
  const match = () => change({ columns: columns ?? { ...sheet.reading.columns, ...guessed } });
  const tag = ({ column, means, why }) =>
    set(h("span", h("bdi", column || "(no name)"), " → ", means ? h("b", fieldName(means, found.field)) : "left out"), {
      title: why,
    });
  const question = ({ column, why }) => {
    const own = found.columns.find(({ name }) => name === column) ?? { name: column, cells: [] };
    return h(
      "div.stack.tight.warning",
      h("div.columns", columnView({ ...own, means: null, unknown: true }, sheet, found, change)),
      note(prose(why)),
    );
  };
  return h(
    "div.stack",
    opening,
    doubts.length > 0 && [h("p", "It cannot tell what these hold. Please say:"), doubts.map(question)],
    sure.length > 0 && h("div.row.tags", sure.map(tag)),
    notes.map((text) => warning(prose(text))),
    !doubts.length && [
      fault && warning("Even so, this will remain: ", prose(fault)),
      h("div.row", button("Match them so", match, ".primary"), note("Or choose for each, under the file's name.")),
    ],
  );
}

export function columnsView(sheet, found, change) {
  // A column that is known may still be at fault, as `ad_id` is in a log.
  const guessed = new Set(found.suggestion?.guesses.map(({ column }) => column));
  const columns = found.columns.map((column) =>
    guessed.has(column.name) ? { ...column, means: null, unknown: true } : column,
  );
  const unknown = columns.filter((column) => column.unknown);
  const shown =
    columns.length > MOST_COLUMNS
      ? [...unknown, ...columns.filter((column) => !column.unknown)].slice(0, MOST_COLUMNS)
      : columns;
  const filters = Object.keys(sheet.reading.where ?? {}).filter((name) => sheet.reading.where[name]);
  const title = unknown.length
    ? h("span.bad", `Say which column is which: ${count(unknown.length, "is", "are")} not known`)
    : [
        count(columns.length, "column"),
        filters.length > 0 && h("bdi", `, with rows picked by ${filters.join(" and ")}`),
      ];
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
    unknown.length > 0 && !found.suggestion?.columns, // With a whole suggestion, one click is enough.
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
    ...[...new Set([meant ?? [], field === "bidders" ? LOG_FIELDS : [], fields].flat())].map((one) => [
      one,
      fieldName(one, field),
    ]),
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
