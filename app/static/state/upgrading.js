// Reads what release 0.3.0 stored: her market in localStorage, each step's state in sessionStorage under its id, and
// their files and long texts in a database of their own. A sheet then had one `file`, an `{id, name}`.

import { holdFile, writeSmall, readSmall, resultOf } from "./storage.js";

function withBlobs(mode, use) {
  const request = indexedDB.open("clearbid-files");
  request.onupgradeneeded = () => request.transaction.abort(); // There is none, and none is to be made.
  return resultOf(request).then((database) =>
    resultOf(use(database.transaction("blobs", mode).objectStore("blobs"))).finally(() => database.close()),
  );
}

const read = (id) => withBlobs("readonly", (blobs) => blobs.get(id)).catch(() => undefined);

/** Puts back the long texts, and takes over the files. Throws if a text is gone. */
async function withLongTexts(held) {
  if (!(held instanceof Object)) return held;
  if (Array.isArray(held)) return Promise.all(held.map(withLongTexts));
  if (typeof held.longText === "string") return (await read(held.longText)) ?? Promise.reject(new Error("Gone."));
  const entries = Object.entries(held).map(async ([name, inner]) => [name, await withLongTexts(inner)]);
  return Object.fromEntries(await Promise.all(entries));
}

const fileOf = async ({ id, name }) => holdFile(name, await read(id), id);

async function marketOf({ sheets, ...market }) {
  const entries = Object.entries(sheets).map(async ([field, { file, reading }]) => [
    field,
    { files: [await fileOf(file)], reading },
  ]);
  return { ...market, sheets: Object.fromEntries(await Promise.all(entries)) };
}

/** The value that stands for what 0.3.0 had under this name, or undefined. What it lacks takes its default. */
export async function upgraded(name) {
  const market = name === "own" && readSmall("localStorage", "market");
  const old = await withLongTexts(market ? { market } : readSmall("sessionStorage", name)).catch(() => undefined);
  if (!old?.market) return undefined;
  return {
    ...old,
    market: await marketOf(old.market),
    own: old.own ? { market: await marketOf(old.own) } : null,
    dropped: await Promise.all((old.dropped ?? []).map(fileOf)),
  };
}

/** Once her market is safe in today's storage, the old files expire as they always did. Their ids sort by age. */
export function forgetUpgraded(madeBefore) {
  writeSmall("localStorage", "market", undefined);
  return withBlobs("readwrite", (blobs) => blobs.delete(IDBKeyRange.upperBound(`${madeBefore}`))).catch(() => {});
}
