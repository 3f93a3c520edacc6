// The browser's storage. Files and long texts go to IndexedDB, once each, so that the values that name them stay small
// enough to be written at once, even as the page closes. Where the browser allows no storage, the page works on.

const LONG = 10_000; // In characters.
const KEPT_FOR = 30 * 24 * 3600 * 1000;
const RECENT_TEXTS = 4;

const blobs = new Map();
const textIds = new Map();
let database;
let writing = Promise.resolve();

/** Ids sort by their age. */
export const newId = () => `${Date.now()}-${Math.random().toString(36).slice(2)}`;

const finished = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });

function open() {
  const request = indexedDB.open("clearbid-files");
  request.onupgradeneeded = () => request.result.createObjectStore("blobs");
  return finished(request);
}

async function withBlobs(mode, use) {
  try {
    return await finished(use((await (database ??= open())).transaction("blobs", mode).objectStore("blobs")));
  } catch {
    return undefined;
  }
}

function write(content) {
  const id = newId();
  writing = withBlobs("readwrite", (store) => store.put(content, id));
  return id;
}

const read = (id) => withBlobs("readonly", (store) => store.get(id));

/** Waits until all that was kept would survive a reload. */
export const written = () => writing;
export const forgetOldFiles = () =>
  withBlobs("readwrite", (store) => store.delete(IDBKeyRange.upperBound(`${Date.now() - KEPT_FOR}`)));

/** Gives the `{id, name}` that stands for the file from now on. */
export function keepFile(name, bytes) {
  const id = write(bytes);
  blobs.set(id, new Blob([bytes]));
  return { id, name };
}

/** The file's content, or undefined if it is no longer kept. */
export async function blobOf({ id }) {
  const bytes = !blobs.has(id) && (await read(id));
  if (bytes) blobs.set(id, new Blob([bytes]));
  return blobs.get(id);
}

function idOfText(text) {
  if (!textIds.has(text)) textIds.set(text, write(text));
  const id = textIds.get(text);
  if (textIds.size > RECENT_TEXTS) textIds.delete(textIds.keys().next().value);
  return id;
}

/** `area` is "sessionStorage", which is one tab's, or "localStorage". An undefined value is removed. */
export function keep(area, name, value) {
  const key = `clearbid ${location.pathname} ${name}`;
  const shorten = (_, held) => (typeof held === "string" && held.length > LONG ? { longText: idOfText(held) } : held);
  try {
    if (value === undefined) window[area].removeItem(key);
    else window[area].setItem(key, JSON.stringify(value, shorten));
  } catch {
    // It is full, or forbidden.
  }
}

/** What was kept, or undefined if any of it is gone. */
export async function kept(area, name) {
  try {
    const json = window[area].getItem(`clearbid ${location.pathname} ${name}`);
    const texts = new Map();
    JSON.parse(json, (key, held) => key === "longText" && texts.set(held));
    for (const id of texts.keys()) {
      texts.set(id, await read(id));
      if (texts.get(id) === undefined) return undefined;
      textIds.set(texts.get(id), id);
    }
    return JSON.parse(json, (_, held) => texts.get(held?.longText) ?? held) ?? undefined;
  } catch {
    return undefined;
  }
}
