// Compare and Sweep. The service tells of no progress, so each run is a call of its own, and all have one seed.
// See run.js for what an action is.

import { entriesOf, objectOf, parsed, pretty } from "../json.js";
import { Refusal, ask, refusal } from "../service/api.js";
import { current, mechanism, sweepable } from "../state/market.js";
import { state } from "../state/store.js";
import { comparisonView } from "../views/comparison.js";
import { sweepView } from "../views/sweep.js";
import { having, prepare, seeded } from "./preparing.js";

const MOST_RUNS = 100;
const FLOORS = 10;

export async function compare({ signal, report }) {
  const { runs: listed } = state.market;
  const { runs, callWith } = await prepareRuns(listed, signal);
  const view = (cleared, isWhole) =>
    comparisonView(cleared, { isWhole, responds: Boolean(state.asks.respond), isListed: Boolean(listed) });
  const reply = await oneByOne(
    runs.map((run) => callWith({ runs: `[${run}]` })),
    view,
    signal,
    report,
  );
  return { nodes: view(reply.runs, true), call: callWith({ runs: listed }), reply, tables: ["runs"] };
}

export async function sweep({ signal, report }) {
  const { field } = sweepable();
  const values = typedValues() ?? usualValues(field, (await prepare("auctions", signal)).found.market);
  const listed = (!state.trial && state.market.runs) || pretty(ownRuns(), "  ");
  const { runs, callWith } = await prepareRuns(listed, signal);
  if (runs.length * values.length > MOST_RUNS)
    throw refusal(`That makes ${runs.length * values.length} runs, and the limit is ${MOST_RUNS}.`, ["values"]);
  const swept = (some) => `{${JSON.stringify(field)}: [${some.join(", ")}]}`;
  const calls = runs.flatMap((run) => values.map((value) => callWith({ runs: `[${run}]`, sweep: swept([value]) })));
  const view = (cleared, isWhole) =>
    sweepView(cleared, { field, size: values.length, isWhole, responds: Boolean(state.asks.respond) });
  const reply = await oneByOne(calls, view, signal, report);
  return {
    nodes: view(reply.runs, true),
    call: callWith({ runs: listed, sweep: swept(values) }),
    reply,
    tables: ["runs"],
  };
}

function ownRuns() {
  const { name, options } = mechanism();
  const pricings = state.asks.everyPricing && options.find((option) => option.name === "pricing")?.choices;
  return pricings ? pricings.map((pricing) => ({ mechanism: name, pricing })) : [{ mechanism: name }];
}

function typedValues() {
  const typed = state.asks.values.split(/[\s,;]+/).filter(Boolean);
  const bad = typed.find((text) => !Number.isFinite(Number(text)));
  if (bad) throw refusal(`"${bad}" is not a number. List the values as in 0, 0.2, 0.4.`, ["values"]);
  return typed.length ? [...new Set(typed.map(Number))].sort((a, b) => a - b) : null;
}

/** Floors go in round steps from 0 to about where nine bids in ten are shut out. */
function usualValues(field, { options, high_bid: highBid }) {
  const tidy = (value) => Number(value.toPrecision(12));
  if (field === "reserve" && highBid) {
    const unit = 10 ** Math.floor(Math.log10(highBid / FLOORS));
    const gap = unit * [1, 2, 5, 10].find((factor) => 1.5 * FLOORS * factor * unit >= highBid);
    return Array.from({ length: Math.ceil(highBid / gap) + 1 }, (_, k) => tidy(k * gap));
  }
  if (options[field] > 0 && mechanism().options.some(({ name, type }) => name === field && type === "number")) {
    return [0.5, 0.75, 1, 1.25, 1.5, 2].map((factor) => tidy(factor * options[field]));
  }
  throw refusal(`List the values of \`${field}\` to try, with commas between them.`, ["values"]);
}

/** The JSON of each run, those `listed` or else the automatic ones, and a way to make a call with further fields. */
async function prepareRuns(listed, signal) {
  const respond = state.asks.respond ? JSON.stringify(state.asks.respond) : undefined;
  const { found, call } = await prepare("comparisons", signal, current(), { runs: listed ?? undefined, respond });
  const market = seeded(having(call, { audit: undefined })).text.replaceAll("\n", "\n  ");
  const callWith = (fields) => ({
    ...call,
    path: "comparisons",
    text: objectOf(Object.entries({ market, ...fields, respond }).filter(([, text]) => text)),
  });
  return {
    runs: Array.isArray(parsed(listed)) ? entriesOf(listed) : found.runs.map((run) => JSON.stringify(run)),
    callWith,
  };
}

/** The reply that one call with all the runs would get. */
async function oneByOne(calls, view, signal, report) {
  let whole = { runs: [] };
  for (const call of calls) {
    const { runs } = whole;
    report(runs.length, calls.length, () => runs.length > 0 && view(runs, false));
    const reply = await ask(call, signal);
    whole = { ...reply, runs: [...runs, ...reply.runs] };
  }
  if (whole.runs.every((run) => run.detail))
    throw new Refusal(whole.runs[0].detail.map((fault) => ({ ...fault, loc: ["body", ...fault.loc] })));
  return whole;
}
