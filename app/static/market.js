// The market on the page, and the call that stands for it.

import { mechanisms } from "./catalogue.js";
import { pretty, withFields, without } from "./json.js";
import { keep, kept } from "./storage.js";

/**
 * - `mechanism` is a name, and `text` the request's JSON, options included.
 * - `sheets` has `{file, columns, where}` for each field that a sheet gives, and `reading` holds for them all.
 * - `origin` is "example", "sample" or "own". An example gives way to the next mechanism's; the others stay.
 * - `runs` are those of a comparison that was loaded as a file.
 */
export const market = {};

const EMPTY = { text: "{}", sheets: {}, reading: {}, origin: "own", runs: undefined };
const watchers = [];
let previous;

export const mechanism = () => mechanisms.get(market.mechanism);
export const watch = (watcher) => watchers.push(watcher);
export const canUndo = () => previous !== undefined;

export function update(changes) {
  Object.assign(market, changes);
  if (location.hash !== `#${market.mechanism}`) history.replaceState(null, "", `#${market.mechanism}`);
  keep({ ...market });
  for (const watcher of watchers) watcher(changes);
}

/** Another market. One of the user's own can be had back. */
export function replace(changes) {
  if (market.origin === "own" || changes.origin === "own") previous = { ...market };
  update({ ...EMPTY, ...changes });
}

export function undo() {
  const restored = previous;
  previous = undefined;
  update(restored);
}

export function useExample(name = market.mechanism) {
  replace({ mechanism: name, text: pretty(mechanisms.get(name).example), origin: "example" });
}

/** `options` are JSON texts by name. */
export const setOptions = (options) => update({ text: withFields(market.text, options) });

export function choose(name) {
  if (market.origin === "example") useExample(name);
  else update({ mechanism: name });
}

/** The market of the last visit, under the mechanism that the address names. */
export async function restore() {
  const saved = await kept();
  const name = [location.hash.slice(1), saved?.mechanism, ...mechanisms.keys()].find((one) => mechanisms.has(one));
  if (!saved || (saved.origin === "example" && saved.mechanism !== name)) useExample(name);
  else update({ ...EMPTY, ...saved, mechanism: name });
}

/** A market as a call with no path yet. An inspection's `ignored` fields and columns are left out. */
export function callOf({ ignored = [], sheets: described = [] } = {}, source = market) {
  const sheets = Object.entries(source.sheets).filter(([field]) => !ignored.includes(field));
  const unused = described.flatMap((sheet) => sheet.ignored.map((name) => [name, null]));
  const merged = (option) => sheets.flatMap(([, sheet]) => Object.entries(sheet[option] ?? {}));
  const chosen = Object.entries({ columns: [...merged("columns"), ...unused], where: merged("where") })
    .filter(([, entries]) => entries.length).map(([option, entries]) => [option, Object.fromEntries(entries)]);
  return {
    text: without(source.text, ignored),
    files: Object.fromEntries(sheets.map(([field, { file }]) => [field, file])),
    reading: { ...source.reading, ...Object.fromEntries(chosen) },
  };
}
