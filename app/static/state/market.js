// The market as it stands, and changes to it. A function that ends in -ing gives the changes for a step, and makes none.

import { fieldsOf, parsed, pretty, withFields } from "../json.js";
import { mechanisms } from "../service/catalogue.js";
import { EMPTY_MARKET, ownState, state } from "./store.js";

export const STREAM = "position-stream";

const exampleOf = (name) => (mechanisms.has(name) ? pretty(mechanisms.get(name).example) : "");

/** The market's own JSON, as the editor has it. */
export const ownText = () => state.market.text ?? exampleOf(state.market.mechanism);

/** The market with any trial laid over it. */
export function current() {
  const { market, trial } = state;
  if (!trial) return { ...market, text: ownText() };
  return { ...market, mechanism: trial.mechanism, text: withFields(ownText(), trial.options) };
}

/** The catalogue's entry for the current market, once the catalogue is loaded. */
export const mechanism = () => mechanisms.get((state.trial ?? state.market).mechanism);

/** Whether the bids were made under the market's own rules. A comparison then runs those first, as `today`. */
export const isLogged = () => state.asks.logged && state.market.mechanism === STREAM && state.asks.respond !== "";

const seedInJson = () =>
  [undefined, "null"].includes(fieldsOf(ownText()).seed) ? undefined : fieldsOf(ownText()).seed;

/** A seed in the JSON comes before the page's own. */
export const seed = () => (seedInJson() ? seedInJson().replace(/^"(.*)"$/, "$1") : state.seed);
export const seedAsJson = (typed = seed()) =>
  /^(0|[1-9]\d*)$/.test(typed.trim()) ? typed.trim() : JSON.stringify(typed);

/** The `names` of the options that can be swept, and the `field` that is. A loaded comparison may sweep any. */
export function sweepable() {
  const { field, values } = state.asks;
  const names = (mechanism()?.options ?? [])
    .filter(({ type }) => type === "number" || type === "integer")
    .map(({ name }) => name);
  if (values && !names.includes(field)) names.push(field);
  return { names, field: names.includes(field) ? field : names[0] };
}

export const editing = (changes) => ({ market: { ...state.market, ...changes } });
export const asking = (changes) => ({ asks: { ...state.asks, ...changes } });
export const seeding = (typed) =>
  seedInJson() ? editing({ text: withFields(ownText(), { seed: seedAsJson(typed) }) }) : { seed: typed };
export const keepingTrial = () => ({ market: { ...current(), chosen: chosenWith(state.trial.options) }, trial: null });

/** An example that she edits becomes her market only if she has no other. */
export const editedOrigin = () => (state.market.origin === "own" || !ownState() ? "own" : "copy");

const chosenWith = (options) => [...new Set([...state.market.chosen, ...Object.keys(options)])];

/** `options` are JSON texts by name, or undefined for the default. */
export function setting(options) {
  const { trial } = state;
  if (!trial) return editing({ text: withFields(ownText(), options), chosen: chosenWith(options) });
  const texts = Object.entries(options).map(([name, text]) => [name, text ?? "null"]);
  return { trial: { ...trial, options: { ...trial.options, ...Object.fromEntries(texts) } } };
}

/** Another market, with nothing left over from this one. Unless it is to be her own, that is put by, whole. */
export function replacing(changes) {
  const market = { ...EMPTY_MARKET, mechanism: state.market.mechanism, ...changes };
  return {
    market,
    own: market.origin === "own" ? null : ownState() && { ...ownState(), own: null },
    dropped: [],
    aside: [],
    trial: null,
    view: "run",
    asks: { ...state.asks, values: "", bidder: "", logged: false, advise: false },
    places: {},
  };
}

/** A log opens on its questions. Its bids were paced when they were made, and are not paced again unless she says so. */
export function advising(market) {
  const text = withFields(market.text, { pacing: fieldsOf(market.text).pacing ?? '"none"' });
  return {
    ...asking({ logged: true, advise: false, respond: state.asks.respond || "profit", values: "", bidder: "" }),
    market: { ...market, mechanism: STREAM, text },
    trial: null,
    view: "advice",
  };
}

/** An example gives way to the next mechanism's, and any other market stays. Options come back as they were left. */
export function choosing(name) {
  const { market } = state;
  const isExample = market.origin === "example";
  const given = fieldsOf(ownText());
  const optionsOf = (one) => mechanisms.get(one)?.options ?? [];
  const valuesOf = (options, texts) => Object.fromEntries(options.map((option) => [option.name, texts[option.name]]));
  const left = { ...market.left, [market.mechanism]: valuesOf(optionsOf(market.mechanism), given) };
  // One market has one reserve, but a choice such as `pricing` may be one that only the last mechanism offers.
  const isLost = (option) => isExample || (option.choices && !option.choices.includes(parsed(given[option.name])));
  const restored = Object.hasOwn(left, name) ? valuesOf(optionsOf(name).filter(isLost), left[name]) : {};
  const base = isExample ? exampleOf(name) : market.text;
  return {
    ...editing({ mechanism: name, text: base === "" && isExample ? null : withFields(base, restored), left }),
    ...asking({ values: "" }),
    trial: null,
    view: "run",
  };
}

/** A sheet takes the place of the JSON's list of that name. One that is undefined is removed. */
export function withSheets(market, changes) {
  const sheets = Object.fromEntries(Object.entries({ ...market.sheets, ...changes }).filter(([, sheet]) => sheet));
  const lists = Object.fromEntries(Object.keys(sheets).map((field) => [field, undefined]));
  return { ...market, sheets, text: withFields(market.text, lists) };
}

/** A market as a question for the service, with no path yet. Each file has its own reading. */
export function callOf({ text, sheets }) {
  const each = (part) => Object.fromEntries(Object.entries(sheets).map(([field, sheet]) => [field, part(sheet)]));
  // A null in `where` is a column by which the user is about to pick rows.
  const picked = (where = {}) => Object.fromEntries(Object.entries(where).filter(([, cells]) => cells));
  return {
    text,
    files: each(({ files }) => files),
    reading: { readings: each(({ reading }) => ({ ...reading, where: picked(reading.where) })) },
  };
}
