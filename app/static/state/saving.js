// When the state is written to storage, and what the user is told if that fails.

import { forget, writeSmall, readSmall, writeValues, readValue } from "./storage.js";
import { upgraded } from "./upgrading.js";

export const KEPT_FOR = 30 * 24 * 3600 * 1000;

/** The values that are not yet safe in storage, by name. */
const unsaved = new Map();
let writing;
let onOutcome = () => {};

/** `watcher` is told of each write's end: with its error, or with nothing if all is saved. */
export function watchSaving(watcher) {
  onOutcome = watcher;
}

/** One write is under way at a time, and takes all that was saved meanwhile. What fails is tried again with the next. */
export function save(name, value) {
  unsaved.set(name, value);
  writing ??= Promise.resolve().then(write);
}

async function write() {
  let failure;
  while (unsaved.size && !failure) {
    const batch = new Map(unsaved);
    try {
      await writeValues(batch);
      for (const [name, value] of batch) if (unsaved.get(name) === value) unsaved.delete(name);
    } catch (error) {
      failure = error ?? new Error("The write was called off.");
    }
  }
  writing = undefined;
  onOutcome(failure);
}

/** Waits until all that was saved would survive a reload, or is known not to. */
export const allSaved = () => writing;

export const saved = async (name) => unsaved.get(name) ?? (await readValue(name)) ?? (await upgraded(name));

/** Gives up every other value, and its files, for the sake of those named. */
export async function makeRoom(names) {
  for (const name of unsaved.keys()) if (!names.includes(name)) unsaved.delete(name);
  await forget(Infinity, names);
  writing ??= Promise.resolve().then(write);
}

/** A page that closes cannot wait for a write. It leaves these values to the tab's next page, if they are unsaved. */
export function stashUnsaved(names) {
  const left = names.filter((name) => unsaved.has(name));
  // They are mostly one value under two names, and space is short.
  const values = [...Map.groupBy(left, (name) => unsaved.get(name))];
  writeSmall("sessionStorage", "unsaved", values.length ? values : undefined);
}

export function recoverUnsaved() {
  for (const [value, names] of readSmall("sessionStorage", "unsaved") ?? [])
    for (const name of names) save(name, value);
  writeSmall("sessionStorage", "unsaved", undefined);
}
