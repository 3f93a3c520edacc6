// The market's sheets: what each file holds, which column is which, and how to read them.

import { readingOptions } from "../catalogue.js";
import { $, button, fill, h, select, set } from "../dom.js";
import { ROLES, setSheets } from "../files.js";
import { count } from "../format.js";
import { parsed } from "../json.js";
import { market, update, watch } from "../market.js";
import { control } from "./controls.js";

const [LEAVE_OUT, FILTER] = ["-", "?"];
const MOST_COLUMNS = 200;
const opened = new Set();

/** What the service last made of each file's columns. */
let described = new WeakMap();
let changed;

export function setUpSheets(onchange) {
  changed = onchange;
  watch((changes) => { if (changes.sheets) draw(); });
}

export function showColumns(sheets) {
  const known = sheets.filter(({ field }) => field in market.sheets);
  described = new WeakMap(known.map((sheet) => [market.sheets[sheet.field].file, sheet]));
  draw();
}

/** What the user has yet to do with the sheets, or null. The service's own advice is for callers of the API. */
export function sheetAdvice() {
  const sheets = Object.values(market.sheets);
  if (sheets.some(({ file }) => described.get(file)?.columns.some((column) => column.unknown))) {
    const first = () => {
      const chooser = $("sheets").querySelector("[aria-invalid=true]");
      chooser.closest("details").open = true;
      chooser.focus();
    };
    return h("div.row", "Some columns are not known.", button("Say which is which", first, ""));
  }
  const hasBids = !sheets.length || market.sheets.bidders || !parsed(market.text) || parsed(market.text).bidders;
  return hasBids ? null : h("div.row", "This market has no bids yet.", button("Add a sheet of bids", () => $("file").click(), ""));
}

function draw() {
  const focused = $("sheets").contains(document.activeElement) && document.activeElement.ariaLabel;
  const sheets = Object.keys(ROLES).filter((field) => field in market.sheets).map((field) => [field, market.sheets[field]]);
  fill($("sheets"), sheets.map(([field, sheet]) => sheetView(field, sheet)), sheets.length > 0 && readingView());
  if (focused) [...$("sheets").querySelectorAll("[aria-label]")].find((one) => one.ariaLabel === focused)?.focus({ preventScroll: true });
}

function change(sheets) {
  setSheets(Object.fromEntries(Object.entries({ ...market.sheets, ...sheets }).filter(([, sheet]) => sheet)));
  changed();
}

/** Stays as the user left it when the sheets are drawn again. */
function fold(key, title, ...content) {
  const element = set(h("details", h("summary.label", title), content), { open: opened.has(key) });
  return set(element, { ontoggle: () => (element.open ? opened.add(key) : opened.delete(key)) });
}

function sheetView(field, sheet) {
  const { name } = sheet.file;
  const found = described.get(sheet.file);
  const role = select(Object.entries(ROLES), field, (other) => change({ [field]: market.sheets[other], [other]: sheet }));
  return h(
    "div.sheet",
    h(
      "div.row",
      h("span.grow", h("strong", h("bdi", name)), " ", found && h("span.note.whole", count(found.rows, "row"))),
      set(role, { ariaLabel: `What ${name} holds` }),
      set(button("Remove", () => change({ [field]: undefined })), { ariaLabel: `Remove ${name}` }),
    ),
    found && (field !== "queries" || found.columns.length > 1) && columnsView(field, sheet, found),
  );
}

function columnsView(field, sheet, { columns, fields }) {
  const unknown = columns.filter((column) => column.unknown);
  if (unknown.length) opened.add(field);
  const omit = (object, name) => Object.fromEntries(Object.entries(object ?? {}).filter(([other]) => other !== name));
  const assign = (name, meaning, cells) => change({
    [field]: {
      ...sheet,
      columns: { ...omit(sheet.columns, name), ...(meaning !== FILTER && { [name]: meaning === LEAVE_OUT ? null : meaning }) },
      where: { ...omit(sheet.where, name), ...(meaning === FILTER && { [name]: cells }) },
    },
  });
  const dropRest = () => change({ [field]: { ...sheet, columns: { ...sheet.columns, ...Object.fromEntries(unknown.map(({ name }) => [name, null])) } } });
  const shown = columns.length > MOST_COLUMNS ? [...unknown, ...columns.filter((column) => !column.unknown)].slice(0, MOST_COLUMNS) : columns;
  return fold(
    field,
    unknown.length ? h("span.bad", `Say which column is which: ${count(unknown.length, "is", "are")} not known`) : count(columns.length, "column"),
    h("div.columns", shown.map((column) => columnView(column, fields, new Map(Object.entries(sheet.where ?? {})).get(column.name), assign))),
    shown.length < columns.length && h("p.note", `${count(columns.length - shown.length, "more column is", "more columns are")} not listed.`),
    unknown.length > 0 && button("Leave out the unknown columns", dropRest),
  );
}

/** `kept` are the cells by which this column picks rows, if it does. */
function columnView({ name, means, unknown, nearest, cells }, fields, kept, assign) {
  const meaning = kept ? FILTER : means ?? (unknown ? "" : LEAVE_OUT);
  const choices = [
    ...(meaning ? [] : [["", "Choose…"]]),
    [LEAVE_OUT, "Leave out"],
    [FILTER, "Pick rows by it"],
    ...[...new Set([means ?? [], fields].flat())].map((one) => [one, one]),
  ];
  const label = name || "(no name)";
  const chooser = set(select(choices, meaning, (chosen) => assign(name, chosen, [cells[0] ?? ""])), { ariaLabel: `Meaning of ${label}`, ariaInvalid: String(unknown) });
  const filter = kept && set(h("input"), { value: kept.join(", "), ariaLabel: `Rows to keep by ${label}` });
  if (filter) filter.onchange = () => assign(name, FILTER, filter.value.split(",").map((cell) => cell.trim()));
  return [
    h("div", h("bdi", label), h("p.note.cells", cells.filter(Boolean).map((cell, k) => [k > 0 && " · ", h("bdi", cell)]))),
    h("div.stack.tight", chooser, filter, unknown && nearest && button(`Is it ${nearest}?`, () => assign(name, nearest))),
  ];
}

function readingView() {
  return fold("reading", "How to read the files", h("div.controls", readingOptions.map((option) => {
    const label = control(option, (text) => {
      const { [option.name]: _, ...others } = market.reading;
      update({ reading: text === undefined ? others : { ...others, [option.name]: parsed(text) } });
      changed();
    });
    label.show(JSON.stringify(market.reading[option.name]));
    label.lastChild.ariaLabel = `Reading option ${option.name}`;
    return label;
  })));
}
