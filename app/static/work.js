// Keeps the result in step with the state: each change calls off the work on the last, and starts it anew.

import { advice } from "./actions/advice.js";
import { compare, sweep } from "./actions/compare.js";
import { design } from "./actions/design.js";
import { betterFits } from "./actions/preparing.js";
import { audit, run } from "./actions/run.js";
import { $, button, clickEnded, fill, h, set } from "./dom.js";
import { showFaults } from "./form/faults.js";
import { sheetAdvice } from "./form/sheets.js";
import { Cut, Refusal } from "./service/api.js";
import { loadCatalogue, mechanisms } from "./service/catalogue.js";
import { placeDropped } from "./state/placing.js";
import { editing } from "./state/market.js";
import { allSaved } from "./state/saving.js";
import { amend, state } from "./state/store.js";
import { showTakeaway } from "./views/takeaway.js";

const ACTIONS = { advice, run, compare, sweep, audit, design };
const [TYPING_PAUSE, BETWEEN_DRAWINGS] = [700, 600]; // In milliseconds.

let latest; // The job for the present state.

/** `cause` is that of the change to the state. */
export function work(cause) {
  latest?.controller.abort();
  const pause = Promise.withResolvers();
  setTimeout(pause.resolve, cause === "typing" ? TYPING_PAUSE : 0);
  latest = { cause, controller: new AbortController(), hurry: pause.resolve, scroll: state.places.scroll };
  $("result").ariaBusy = "true";
  latest.result = pause.promise.then(carryOut.bind(null, latest));
}

/** The result for what the page holds now, or undefined if there is none. It waits for no pause in the typing. */
export async function finished() {
  const awaited = latest;
  awaited.hurry();
  const result = await awaited.result;
  return awaited === latest ? result : finished();
}

export function stop() {
  latest.controller.abort();
  showResult({ nodes: [unfinished("Stopped before the end."), latest.soFar?.()] }, "Stopped.");
}

const unfinished = (why) =>
  h(
    "section.card.wide",
    h(
      "div.row",
      why,
      button("Try again", () => work("step"), ""),
    ),
  );

async function carryOut(job) {
  const { signal } = job.controller;
  if (signal.aborted) return undefined;
  showProgress();
  let drawing;
  const draw = () => {
    drawing = clickEnded() && setTimeout(draw, BETWEEN_DRAWINGS);
    if (!signal.aborted && !drawing) fill($("result"), job.soFar());
  };
  const report = (status, share, soFar) => {
    if (signal.aborted) return;
    showProgress(status, share);
    job.soFar = soFar ?? job.soFar;
    if (soFar) drawing ??= setTimeout(draw, BETWEEN_DRAWINGS);
  };
  const result = await runView({ signal, report }).catch((error) => refused(error, signal, job.soFar));
  clearTimeout(drawing);
  await Promise.all([allSaved(), clickEnded()]);
  if (signal.aborted) return undefined;
  showResult(result, result.faults ? "" : "Done.");
  if (job.cause === "return") scrollTo(0, job.scroll ?? 0);
  else if (job.cause === "go" && !result.faults) reveal();
  return result.faults ? undefined : result;
}

async function runView(context) {
  if (!mechanisms.size) {
    await loadCatalogue(context.signal);
    amend({});
  }
  if (!mechanisms.has(state.market.mechanism)) amend(editing({ mechanism: mechanisms.keys().next().value }));
  if (state.dropped.length) await placeDropped(context.signal);
  return ACTIONS[state.view](context);
}

/** What was finished before the failure stays on the page. */
async function refused(error, signal, soFar) {
  if (signal.aborted) return {};
  if (!(error instanceof Refusal)) reportError(error);
  const faults = error.detail ?? [{ loc: [], msg: String(error) }];
  const nodes = [(error instanceof Cut || soFar) && unfinished("The work was not finished."), soFar?.()];
  if (faults[0].loc[0] !== "body" || soFar) return { faults, nodes };
  const fits = () => (state.view === "compare" ? null : betterFits(signal, faults).catch(() => null));
  return { faults, suggestion: sheetAdvice() ?? (await fits()) };
}

function showProgress(status = "Working…", share = undefined) {
  $("busy").hidden = false;
  $("status").textContent = status;
  set($("progress"), { hidden: share === undefined, value: share ?? 0 });
}

function showResult(result, status) {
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
