// All that the page shows follows from one value, `state`, which is plain data and is never changed in place.
// Each step gives it an entry in the tab's history, so Undo is the browser's Back, and a reload finds it again.
// The same whole value is saved as "own" when the user changes her own market, and a new tab starts from that.

import { KEPT_FOR, stashUnsaved, makeRoom, save, saved, recoverUnsaved, allSaved } from "./saving.js";
import { forget, writeSmall, readSmall, readValue, newId, storageKey } from "./storage.js";
import { forgetUpgraded } from "./upgrading.js";

const MOST_STEPS = 60; // Browsers keep 50.

export const freshSeed = () => String(Math.floor(Math.random() * 1e9));

export const EMPTY_MARKET = {
  mechanism: "position",
  text: "{}", // The request's JSON, or null for the mechanism's example.
  sheets: {}, // `{files, reading}` for each field that is a table. Several files are its parts.
  origin: "own", // Or "example", "sample", or "copy": one that she has edited, while her own is kept.
  runs: null, // The JSON of a loaded comparison's runs.
  chosen: [], // The options that she has set with the controls.
  left: {}, // The options that each mechanism had when it was left.
};

const START = {
  market: { ...EMPTY_MARKET, text: null, origin: "example" },
  dropped: [], // Files that have yet to be given a field.
  aside: [], // `{files, why}` for those that could be given none.
  own: null, // The whole state of her own market, while another stands in its place.
  trial: null, // A comparison's run, `{mechanism, options}`, laid over the market without changing it.
  seed: freshSeed(),
  view: "run",
  asks: {
    optimum: true,
    respond: "profit",
    logged: false,
    splits: "",
    advise: false, // Whether she has pressed the button under a log's questions.
    field: "reserve",
    values: "",
    everyPricing: false,
    bidder: "",
    trials: "",
    margin: "0.1",
  },
  places: {}, // Where the reader is: the scroll, open folds, and each table's order, page and Find.
  did: null, // What Undo would undo.
};

/** A saved value may be from a release that had fewer fields. */
const completed = (value) =>
  value && {
    ...START,
    ...value,
    market: { ...EMPTY_MARKET, ...value.market },
    asks: { ...START.asks, ...value.asks },
    own: completed(value.own) ?? null,
  };

export let state = START;

const watchers = [];
const otherTabs = new BroadcastChannel(storageKey("own"));
const visited = new Map();
let steps = [];
let stepId;
let typingIn;
let lastOwn; // What any tab last saved as "own".

/** A watcher is told the cause of each change: "step", "go", "typing", "amend" or "return". */
export const watch = (watcher) => watchers.push(watcher);

/** The whole state of her own market, if she has one. */
export const ownState = () => (state.market.origin === "own" ? state : (state.own ?? lastOwn ?? null));

/** `isHers` says that the user made the change, and that it is no mere reload. */
function setState(next, cause, isHers = true) {
  const before = state;
  state = next;
  if (history.state?.stepId !== stepId || location.hash !== `#${state.market.mechanism}`) {
    history.replaceState({ stepId }, "", `#${state.market.mechanism}`);
  }
  saveStep();
  if (isHers) saveForNewTabs(before);
  for (const watcher of watchers) watcher(cause);
}

/** A change that can be undone. `did` completes the word "Undo". */
export function step(did, changes, cause = "step") {
  leave();
  stepId = newId();
  history.pushState({ stepId }, "");
  setState({ ...state, ...changes, did }, cause);
}

/** A step that also brings the result into sight. */
export const go = (did, changes) => step(did, changes, "go");

/** The keys typed in one field, with nothing else between them, are one step. */
export function type(field, did, changes) {
  if (typingIn === field) setState({ ...state, ...changes }, "typing");
  else step(did, changes, "typing");
  typingIn = field;
}

/** Completes the present step with what the service had to be asked. */
export const amend = (changes) => setState({ ...state, ...changes }, "amend", "market" in changes);

export function setPlace(name, place) {
  state = { ...state, places: { ...state.places, [name]: place } };
  saveStep();
  saveForNewTabs(state);
}

function leave() {
  typingIn = undefined;
  state = { ...state, places: { ...state.places, scroll: scrollY } };
  saveStep();
}

function saveStep() {
  visited.set(stepId, state);
  save(stepId, state);
  if (steps.at(-1) === stepId) return;
  steps = [...steps.filter((id) => id !== stepId), stepId];
  for (const id of steps.splice(0, steps.length - MOST_STEPS)) {
    visited.delete(id);
    save(id, undefined);
  }
  writeSmall("sessionStorage", "steps", steps);
}

const isSame = (one, other) =>
  one === other || (one.text === other?.text && JSON.stringify(one) === JSON.stringify(other));

/** Looking around in an old tab must not put its market over a newer one. Changing that market does. */
function saveForNewTabs(before) {
  if (state.market.origin !== "own") {
    if (!ownState()) save("example", state);
    return;
  }
  const isUnchanged = isSame(state.market, (before.own ?? before).market);
  if (isUnchanged && lastOwn && !isSame(state.market, lastOwn.market)) return;
  lastOwn = state;
  save("own", state);
  allSaved().then(() => otherTabs.postMessage("saved"));
}

/** For a full storage: forgets all but what is on this page, and her own market. */
export const forgetOtherWork = () => makeRoom(["own", stepId]);

/** Takes up the state of the history's present entry. A new entry goes on from `before`, as its address says. */
async function arrive(before, atAddress, isHers) {
  const id = history.state?.stepId;
  const found = id && (visited.get(id) ?? completed(await saved(id)));
  if (history.state?.stepId !== id) return; // The user has gone on meanwhile.
  stepId = id ?? newId();
  if (!found) state = before;
  setState(found ?? { ...state, ...atAddress(location.hash.slice(1)) }, "return", isHers);
}

/** A new tab starts from her own market, or else the example that she last changed. `atAddress(name)` is for `#name`. */
export async function restore(atAddress) {
  history.scrollRestoration = "manual";
  recoverUnsaved();
  steps = readSmall("sessionStorage", "steps") ?? [];
  lastOwn = completed(await saved("own"));
  if (lastOwn && !(await readValue("own"))) save("own", lastOwn); // It is from an earlier release.
  const latest = steps.length ? completed(await saved(steps.at(-1))) : undefined;
  const start = latest ?? lastOwn ?? completed(await saved("example")) ?? state;
  await arrive({ ...start, places: { ...start.places, scroll: 0 }, did: null }, atAddress, false);

  otherTabs.onmessage = async () => {
    const mine = lastOwn;
    await allSaved();
    const theirs = completed(await readValue("own"));
    if (theirs && lastOwn === mine) lastOwn = theirs;
  };
  addEventListener("popstate", () => {
    leave();
    arrive({ ...state, did: "the change of address" }, atAddress, true);
  });
  addEventListener("pagehide", () => {
    leave();
    stashUnsaved([stepId, "own", "example"]);
  });
  tidy();
}

async function tidy() {
  await allSaved();
  await forget(Date.now() - KEPT_FOR, ["own", ...steps]);
  if (!lastOwn || (await readValue("own"))) await forgetUpgraded(Date.now() - KEPT_FOR);
}
