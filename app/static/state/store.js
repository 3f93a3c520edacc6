// All that the page shows follows from one value, `state`, which is plain data and is never changed in place.
// Each step gives it an entry in the tab's history, so Undo is the browser's Back, and a reload finds it again.

import { forgetOldFiles, keep, kept, newId } from "./storage.js";

const MOST_STEPS = 60; // Browsers keep 50.
const SAVE_AFTER = 300; // In milliseconds.

export const freshSeed = () => String(Math.floor(Math.random() * 1e9));

export let state = {
  // `text` is the request's JSON, or null for the mechanism's example. `sheets` has `{file, reading}` for each field
  // that a file gives. `origin` is "example", "sample" or "own". `runs` is the JSON of a loaded comparison's runs, and
  // `left` has the options that each mechanism had when it was left.
  market: { mechanism: "position", text: null, sheets: {}, origin: "example", runs: null, left: {} },
  dropped: [], // Files that have yet to be given a field.
  own: null, // The user's last market, while an example or a sample stands in its place.
  trial: null, // A comparison's run, `{mechanism, options}`, laid over the market without changing it.
  seed: freshSeed(),
  view: "run",
  asks: {
    optimum: true,
    respond: "profit",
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

const watchers = [];
const visited = new Map();
let steps = [];
let stepId;
let typingIn;
let saving;

/** A watcher is told the cause of each change: "step", "go", "typing", "amend" or "return". */
export const watch = (watcher) => watchers.push(watcher);

function become(next, cause) {
  state = next;
  if (history.state?.stepId !== stepId || location.hash !== `#${state.market.mechanism}`) {
    history.replaceState({ stepId }, "", `#${state.market.mechanism}`);
  }
  if (cause === "typing") saveSoon();
  else save();
  for (const watcher of watchers) watcher(cause);
}

/** A change that can be undone. `did` completes the word "Undo". */
export function step(did, changes, cause = "step") {
  leave();
  stepId = newId();
  history.pushState({ stepId }, "");
  become({ ...state, ...changes, did }, cause);
}

/** A step that also brings the result into sight. */
export const go = (did, changes) => step(did, changes, "go");

/** The keys typed in one field, with nothing else between them, are one step. */
export function type(field, did, changes) {
  if (typingIn === field) become({ ...state, ...changes }, "typing");
  else step(did, changes, "typing");
  typingIn = field;
}

/** Completes the present step with what the service had to be asked. */
export const amend = (changes) => become({ ...state, ...changes }, "amend");

export function setPlace(name, place) {
  state = { ...state, places: { ...state.places, [name]: place } };
  saveSoon();
}

function leave() {
  typingIn = undefined;
  setPlace("scroll", scrollY);
  save();
}

function saveSoon() {
  clearTimeout(saving);
  saving = setTimeout(save, SAVE_AFTER);
}

function save() {
  clearTimeout(saving);
  visited.set(stepId, state);
  steps = [...steps.filter((id) => id !== stepId), stepId];
  for (const id of steps.splice(0, steps.length - MOST_STEPS)) {
    visited.delete(id);
    keep("sessionStorage", id, undefined);
  }
  keep("sessionStorage", stepId, state);
  keep("sessionStorage", "steps", steps);
  const own = state.market.origin === "own" ? state.market : state.own;
  if (own) keep("localStorage", "market", own);
}

/** Takes up the state of the history's present entry. A new entry goes on from `before`, as its address says. */
async function arrive(before, atAddress) {
  const id = history.state?.stepId;
  const saved = id && (visited.get(id) ?? (await kept("sessionStorage", id)));
  if (history.state?.stepId !== id) return; // The user has gone on meanwhile.
  stepId = id ?? newId();
  state = saved ?? before;
  become(saved ?? { ...state, ...atAddress(location.hash.slice(1)) }, "return");
}

/** A new tab starts from a copy of the user's last market. `atAddress(name)` gives the changes for `#name`. */
export async function restore(atAddress) {
  history.scrollRestoration = "manual";
  steps = (await kept("sessionStorage", "steps")) ?? [];
  const latest = (await kept("sessionStorage", steps.at(-1))) ?? {
    market: (await kept("localStorage", "market")) ?? state.market,
  };
  await arrive({ ...state, ...latest, did: null }, atAddress);
  addEventListener("popstate", () => {
    leave();
    arrive({ ...state, did: "the change of address" }, atAddress);
  });
  addEventListener("pagehide", leave);
  forgetOldFiles();
}
