// Keeps the result in step with the state: each change calls off the work on the last, and starts it anew.

import { compare, sweep } from "./actions/compare.js";
import { design } from "./actions/design.js";
import { betterFits } from "./actions/preparing.js";
import { audit, run } from "./actions/run.js";
import { $, button, clickOver, fill, h, set } from "./dom.js";
import { showFaults } from "./form/faults.js";
import { sheetAdvice } from "./form/sheets.js";
import { Refusal } from "./service/api.js";
import { loadCatalogue, mechanisms } from "./service/catalogue.js";
import { placeDropped } from "./state/files.js";
import { editing } from "./state/market.js";
import { written } from "./state/storage.js";
import { amend, state } from "./state/store.js";
import { showTakeaway } from "./views/takeaway.js";

const ACTIONS = { run, compare, sweep, audit, design };
const [TYPING_PAUSE, BETWEEN_DRAWINGS] = [700, 600]; // In milliseconds.

let job;

/** `cause` is that of the change to the state. */
export function work(cause) {
  job?.controller.abort();
  const pause = Promise.withResolvers();
  setTimeout(pause.resolve, cause === "typing" ? TYPING_PAUSE : 0);
  job = {
    cause,
    controller: new AbortController(),
    hurry: pause.resolve,
    scroll: state.places.scroll,
    drawnAt: performance.now(),
  };
  $("result").ariaBusy = "true";
  job.result = pause.promise.then(carryOut.bind(null, job));
}

/** The result for what the page holds now, or undefined if there is none. It waits for no pause in the typing. */
export async function finished() {
  const awaited = job;
  awaited.hurry();
  const result = await awaited.result;
  return awaited === job ? result : finished();
}

export function stop() {
  job.controller.abort();
  const said = h(
    "section.card.wide",
    h(
      "div.row",
      "Stopped before the end.",
      button("Go on", () => work("step"), ""),
    ),
  );
  show({ nodes: [said, job.soFar?.()] }, "Stopped.");
}

async function carryOut(own) {
  const { signal } = own.controller;
  if (signal.aborted) return undefined;
  showProgress();
  const report = (done, all, soFar) => {
    own.soFar = soFar;
    showProgress(done, all);
    if (performance.now() - own.drawnAt < BETWEEN_DRAWINGS || clickOver()) return;
    fill($("result"), soFar());
    own.drawnAt = performance.now();
  };
  const result = await resultOf({ signal, report }).catch((error) => refused(error, signal));
  await Promise.all([written(), clickOver()]);
  if (signal.aborted) return undefined;
  show(result, result.faults ? "" : "Done.");
  if (own.cause === "return") scrollTo(0, own.scroll ?? 0);
  else if (own.cause === "go" && !result.faults) reveal();
  return result.faults ? undefined : result;
}

async function resultOf(context) {
  if (!mechanisms.size) {
    await loadCatalogue(context.signal);
    amend({});
  }
  if (!mechanisms.has(state.market.mechanism)) amend(editing({ mechanism: mechanisms.keys().next().value }));
  if (state.dropped.length) await placeDropped(context.signal);
  return ACTIONS[state.view](context);
}

async function refused(error, signal) {
  if (signal.aborted) return {};
  if (!(error instanceof Refusal)) reportError(error);
  const faults = error.detail ?? [{ loc: [], msg: String(error) }];
  if (faults[0].loc[0] !== "body") return { faults };
  return {
    faults,
    suggestion: sheetAdvice() ?? (state.view === "compare" ? null : await betterFits(signal).catch(() => null)),
  };
}

function showProgress(done, all) {
  $("busy").hidden = false;
  $("status").textContent = all ? `Run ${done + 1} of ${all}…` : "Working…";
  set($("progress"), { hidden: !all, max: all ?? 1, value: done ?? 0 });
}

function show(result, status) {
  $("busy").hidden = true;
  $("status").textContent = status;
  fill($("result"), result.nodes).ariaBusy = "false";
  showFaults(result.faults ?? [], result.suggestion);
  showTakeaway(result, finished);
}

function reveal() {
  const { top } = $("actions").getBoundingClientRect();
  if (top < 0 || top > innerHeight / 3) $("actions").scrollIntoView();
}
