// The browser's storage, in IndexedDB. A value is written in one transaction with the files and long texts that it
// names, so it is kept whole or not at all. Each of those is stored once, however many values name it.

const LONG = 10_000; // In characters.
const RECENT_TEXTS = 4;

/** The bytes of this tab's files, by id. They are here even if the browser refuses to store them. */
const files = new Map();
const textIds = new Map();
let database;

export const newId = () => `${Date.now()}-${Math.random().toString(36).slice(2)}`;

/** Services under different prefixes of one host keep their work apart. */
export const storageKey = (name) => `clearbid ${location.pathname} ${name}`;

export const resultOf = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });

function open() {
  const request = indexedDB.open(storageKey("work"));
  request.onupgradeneeded = () => ["values", "contents"].forEach((name) => request.result.createObjectStore(name));
  return resultOf(request);
}

/** What `use(values, contents)` gives, once its transaction has ended. A full quota shows only at the very end. */
async function transact(mode, use) {
  const transaction = (await (database ??= open())).transaction(["values", "contents"], mode);
  const ended = new Promise((resolve, reject) => {
    transaction.oncomplete = resolve;
    transaction.onabort = () => reject(transaction.error);
  });
  const used = use(transaction.objectStore("values"), transaction.objectStore("contents"));
  used.catch(() => transaction.error ?? transaction.abort());
  await ended;
  return used;
}

/** Gives the `{fileId, name}` that stands for the file from now on. It is stored with the first value that has it. */
export function holdFile(name, bytes, fileId = newId()) {
  files.set(fileId, bytes);
  return { fileId, name };
}

/** The file's bytes, or undefined if it is no longer kept. */
export async function bytesOf({ fileId }) {
  if (files.has(fileId)) return files.get(fileId);
  const bytes = await transact("readonly", (_, contents) => resultOf(contents.get(fileId))).catch(() => undefined);
  if (bytes) files.set(fileId, bytes);
  return bytes;
}

function idOfText(text) {
  const id = textIds.get(text) ?? newId();
  textIds.delete(text);
  textIds.set(text, id);
  if (textIds.size > RECENT_TEXTS) textIds.delete(textIds.keys().next().value);
  return id;
}

/** A value as it is stored, with the ids of the `contents` that it names. Those are added to `named`. */
function packed(value, named) {
  const contents = [];
  const name = (id, content) => {
    contents.push(id);
    named.set(id, content);
    return id;
  };
  const json = JSON.stringify(value, (key, held) => {
    if (key === "fileId") return name(held, files.get(held));
    return typeof held === "string" && held.length > LONG ? { textId: name(idOfText(held), held) } : held;
  });
  return { json, contents, usedAt: Date.now() };
}

/** Writes all of a Map's values under their names, or else none, and then throws. An undefined value is removed. */
export function writeValues(byName) {
  return transact("readwrite", async (values, contents) => {
    const named = new Map();
    for (const [name, value] of byName) {
      if (value === undefined) values.delete(name);
      else values.put(packed(value, named), name);
    }
    const stored = new Set(await resultOf(contents.getAllKeys()));
    const added = [...named].filter(([id, content]) => content !== undefined && !stored.has(id));
    if (added.length) await dropUnnamed(values, contents); // Each key typed in a long text leaves one behind.
    for (const [id, content] of added) contents.put(content, id);
  });
}

/** What was kept under a name, or undefined. */
export function readValue(name) {
  return transact("readonly", async (values, contents) => {
    const record = await resultOf(values.get(name));
    if (!record) return undefined;
    const texts = new Map();
    JSON.parse(record.json, (key, held) => key === "textId" && texts.set(held));
    for (const id of texts.keys()) {
      texts.set(id, await resultOf(contents.get(id)));
      textIds.set(texts.get(id), id);
    }
    return JSON.parse(record.json, (_, held) => texts.get(held?.textId) ?? held);
  }).catch(() => undefined);
}

async function dropUnnamed(values, contents) {
  const [records, ids] = await Promise.all([values.getAll(), contents.getAllKeys()].map(resultOf));
  const named = new Set(records.flatMap((record) => record.contents));
  for (const id of ids) if (!named.has(id)) contents.delete(id);
}

/** Drops the values last used before a time, but for the `spared`, and then the contents that no value names. */
export function forget(usedBefore, spared) {
  return transact("readwrite", async (values, contents) => {
    const [names, records] = await Promise.all([values.getAllKeys(), values.getAll()].map(resultOf));
    for (const [k, name] of names.entries())
      if (records[k].usedAt < usedBefore && !spared.includes(name)) values.delete(name);
    await dropUnnamed(values, contents);
  }).catch(() => {});
}

/** For small values that are needed at once. `area` is "sessionStorage", which is one tab's, or "localStorage". */
export function writeSmall(area, name, value) {
  try {
    if (value === undefined) window[area].removeItem(storageKey(name));
    else window[area].setItem(storageKey(name), JSON.stringify(value));
  } catch {
    // It is full, or forbidden. Nothing is kept here that the page cannot do without.
  }
}

export function readSmall(area, name) {
  try {
    return JSON.parse(window[area].getItem(storageKey(name))) ?? undefined;
  } catch {
    return undefined;
  }
}
