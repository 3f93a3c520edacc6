// Keeps one value, files included, in this browser. Where the browser allows no storage, nothing is kept.

const finished = (request) => new Promise((resolve, reject) => {
  request.onsuccess = () => resolve(request.result);
  request.onerror = () => reject(request.error);
});

let database;

async function withStore(mode, use) {
  try {
    database ??= finished(Object.assign(indexedDB.open("clearbid"), {
      onupgradeneeded: ({ target }) => target.result.createObjectStore("markets"),
    }));
    return await finished(use((await database).transaction("markets", mode).objectStore("markets")));
  } catch {
    return undefined;
  }
}

export const keep = (value) => withStore("readwrite", (store) => store.put(value, location.pathname));
export const kept = () => withStore("readonly", (store) => store.get(location.pathname));
