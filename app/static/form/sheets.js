// The market's sheets: what each file holds, and how it is read.

import { $, button, fill, h, select, set } from "../dom.js";
import { count } from "../format.js";
import { parsed } from "../json.js";
import { readingOptions } from "../service/catalogue.js";
import { advising, editedOrigin, withSheets } from "../state/market.js";
import { ROLES, nameOf, namesAuction, rememberReading } from "../state/placing.js";
import { go, state, step, type } from "../state/store.js";
import { folded, note } from "../views/parts.js";
import { columnsView, suggestionView } from "./columns.js";
import { control, controlGroup } from "./controls.js";

/** What the service last made of each sheet's columns, and each sheet's part of the form, by field and file. */
const [described, parts] = [new Map(), new Map()];

const keyOf = (field, { files }) => `${field} ${files[0].fileId}`;
const listed = () =>
  Object.keys(ROLES)
    .filter((field) => field in state.market.sheets)
    .map((field) => [field, state.market.sheets[field]]);
const changing = (sheets) => ({ market: withSheets(state.market, sheets) });

/** What the service last made of the sheet in a field, if it has seen it. */
export const descriptionOf = (field) =>
  state.market.sheets[field] && described.get(keyOf(field, state.market.sheets[field]));
export const hasColumn = (field, meaning) => descriptionOf(field)?.columns.some(({ means }) => means === meaning);

export function withReading(field, options) {
  const sheet = state.market.sheets[field];
  return changing({ [field]: { ...sheet, reading: { ...sheet.reading, ...options } } });
}

/** Sets some of a sheet's reading options, and remembers them for her next file. */
export function changeReading(did, field, options, takeStep = step) {
  const changes = withReading(field, options);
  const becomesLog = namesAuction(options) && !descriptionOf(field).is_log;
  takeStep(did, becomesLog ? advising(changes.market) : changes);
  const headers = descriptionOf(field).columns.map(({ name }) => name);
  if (state.market.origin !== "sample") rememberReading(field, headers, state.market.sheets[field].reading);
}

/** `found` is the service's answer about these sheets. */
export function showColumns(sheets, found) {
  for (const [field, sheet] of Object.entries(sheets)) {
    const description = found.sheets.find((one) => one.field === field);
    // A sheet that cannot be read as she has set it keeps its columns, so that she can set it otherwise.
    const known = description ?? described.get(keyOf(field, sheet));
    const isMeant = found.suggestion?.guesses[0]?.table === field;
    described.set(keyOf(field, sheet), known && { ...known, suggestion: isMeant ? found.suggestion : null });
  }
  showSheets();
}

/** What the user has yet to do with the sheets, or null. The service's own advice is for callers of the API. */
export function sheetAdvice() {
  for (const [field, sheet] of listed()) {
    const match = (options) => changeReading("matching the columns", field, options, go);
    if (descriptionOf(field)?.suggestion) return suggestionView(sheet, descriptionOf(field), match);
  }
  const { sheets, text } = state.market;
  const worksFromFiles = listed().length > 0 || state.view === "advice";
  if (!worksFromFiles || sheets.bidders || !parsed(text) || parsed(text).bidders) return null;
  const add = button("Add a log or a sheet of bids", () => $("file").click(), "");
  return h("div.row", "This market has no bids yet.", add);
}

/** A sheet's part stays on the page while its file does, so that no typing in it is interrupted. */
export function showSheets() {
  const shown = listed().map(([field, sheet]) => {
    const key = keyOf(field, sheet);
    if (!parts.has(key)) parts.set(key, sheetPart(field, sheet));
    parts.get(key).show(sheet, described.get(key));
    return parts.get(key);
  });
  const places = [...$("sheets").children];
  if (shown.length !== places.length || shown.some((part, k) => part !== places[k])) fill($("sheets"), shown);
  fill(
    $("dropped"),
    state.dropped.length > 0 &&
      h("p", h("strong", h("bdi", nameOf(state.dropped))), " ", h("span.note", "waiting to be read")),
    state.aside.map(asidePart),
  );
}

/** A file that the page would not place by a guess. */
function asidePart(table) {
  const name = nameOf(table.files);
  const aside = () => state.aside.filter((other) => other !== table);
  const use = (field) => {
    const market = withSheets(state.market, { [field]: { files: table.files, reading: {} } });
    step(`adding ${name}`, { market: { ...market, origin: editedOrigin() }, aside: aside() });
  };
  return h(
    "div.stack.tight.warning",
    h("p", h("strong", h("bdi", name)), " is not used. ", h("bdi", table.why)),
    h(
      "div.row",
      set(select([["", "Use it as…"], ...Object.entries(ROLES)], "", use), { ariaLabel: `What ${name} holds` }),
      button("Remove", () => step(`removing ${name}`, { aside: aside() })),
    ),
  );
}

function sheetPart(field, { files, isRemembered }) {
  const [id, name] = [files[0].fileId, nameOf(files)];
  const [rows, columns] = [h("span.note.whole"), h("div")];
  const role = select(Object.entries(ROLES), field, (other) => {
    // What the columns meant was for the role that they had.
    const moved = (sheet) => sheet && { files: sheet.files, reading: { ...sheet.reading, columns: undefined } };
    step(
      `changing what ${name} holds`,
      changing({ [field]: moved(state.market.sheets[other]), [other]: moved(state.market.sheets[field]) }),
    );
  });
  const controls = new Map();
  const makeControls = () =>
    controlGroup(
      readingOptions.map((option) => {
        const label = control(option, (text, input) => {
          const [did, changes] = [`setting ${option.name}`, withReading(field, { [option.name]: parsed(text) })];
          if (option.choices) step(did, changes);
          else type(input, did, changes);
        });
        label.lastChild.ariaLabel = `${option.name} of ${name}`;
        label.show(JSON.stringify(state.market.sheets[field]?.reading[option.name]));
        controls.set(option.name, label);
        return label;
      }),
    );
  const options = h("div");
  let drawn;

  function show(sheet, found) {
    role.value = field;
    fill(rows, found && count(found.rows, "row"));
    if (readingOptions.length && !options.firstChild)
      fill(options, folded(`reading ${id}`, "How to read it", makeControls));
    for (const [option, label] of controls) label.show(JSON.stringify(sheet.reading[option]));
    const wanted = JSON.stringify([sheet.reading, found]);
    if (wanted === drawn) return;
    drawn = wanted;
    const focused = columns.contains(document.activeElement) && document.activeElement.ariaLabel;
    const hasColumns = found && (field !== "queries" || found.columns.length > 1);
    fill(
      columns,
      hasColumns && columnsView(sheet, found, (changes) => changeReading(`the change to ${name}`, field, changes)),
    );
    if (focused)
      [...columns.querySelectorAll("[aria-label]")]
        .find((one) => one.ariaLabel === focused)
        ?.focus({ preventScroll: true });
  }

  const remove = set(
    button("Remove", () => step(`removing ${name}`, changing({ [field]: undefined }))),
    { ariaLabel: `Remove ${name}` },
  );
  const head = h(
    "div.row",
    h("span.grow", h("strong", h("bdi", name)), " ", rows),
    set(role, { ariaLabel: `What ${name} holds` }),
    remove,
  );
  const remembered = isRemembered && note("Its columns were matched as in your last file with these headers.");
  return set(h("div.sheet", head, remembered, columns, options), { show });
}
