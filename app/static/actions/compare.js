// Compare and Sweep: one request each, whose runs are shown as they come. See run.js for what an action is.

import { count } from "../format.js";
import { entriesOf, objectOf, parsed, pretty } from "../json.js";
import { numbersIn } from "../numbers.js";
import { Refusal, askRunByRun, refusal } from "../service/api.js";
import { FOR_TRAFFIC, current, mechanism, sweepable } from "../state/market.js";
import { state } from "../state/store.js";
import { comparisonView } from "../views/comparison.js";
import { sweepView } from "../views/sweep.js";
import { liveOffer, replayOffers, replyTableOffer } from "./offers.js";
import { having, prepare, seeded } from "./preparing.js";

const MOST_RUNS = 100;
const FLOORS = 10;

export async function compare(context) {
  const { runs } = state.market;
  const view = (cleared, isWhole) =>
    comparisonView(cleared, { isWhole, responds: Boolean(state.asks.respond), isListed: Boolean(runs) });
  return compared({ runs }, view, context);
}

export async function sweep(context) {
  const { field } = sweepable();
  const values = typedValues() ?? usualValues(field, (await prepare("auctions", context.signal)).found.market);
  const runs = (!state.trial && state.market.runs) || pretty(ownRuns(), "  ");
  const all = values.length * (Array.isArray(parsed(runs)) ? entriesOf(runs).length : 1);
  if (all > MOST_RUNS) throw refusal(`That makes ${all} runs, and the limit is ${MOST_RUNS}.`, ["values"]);
  const view = (cleared, isWhole) =>
    sweepView(cleared, { field, size: values.length, isWhole, responds: Boolean(state.asks.respond) });
  return compared({ runs, sweep: `{${JSON.stringify(field)}: [${values.join(", ")}]}` }, view, context, all);
}

/** A market's `call` as that of a comparison with these further fields, which are JSON texts. */
export function comparing(call, fields) {
  const market = seeded(having(call, { audit: undefined })).text.replaceAll("\n", "\n  ");
  const text = objectOf(Object.entries({ market, ...fields }).filter(([, held]) => held));
  return { ...call, path: "comparisons", text };
}

/** `all` is the number of runs, if it is known beforehand. */
async function compared(fields, view, { signal, report }, all) {
  const respond = state.asks.respond && JSON.stringify(state.asks.respond);
  const call = comparing((await prepare("comparisons", signal, current())).call, { ...fields, respond });
  const reply = await askRunByRun(call, signal, (runs) => {
    const status = all ? `${runs.length} of ${count(all, "run")}…` : `${count(runs.length, "run")} so far…`;
    report(status, all && runs.length / all, () => view(runs, false));
  });
  if (reply.runs.every((run) => run.detail))
    throw new Refusal(reply.runs[0].detail.map((fault) => ({ ...fault, loc: ["body", ...fault.loc] })));
  const day = mechanism().name === FOR_TRAFFIC && (await prepare("auctions", signal).catch(() => null));
  const offers = replayOffers(call, reply, [replyTableOffer("runs.csv", reply)]);
  return { nodes: view(reply.runs, true), reply, offers: day ? [...offers, liveOffer(day.found.market)] : offers };
}

function ownRuns() {
  const { name, options } = mechanism();
  const pricings = state.asks.everyPricing && options.find((option) => option.name === "pricing")?.choices;
  return pricings ? pricings.map((pricing) => ({ mechanism: name, pricing })) : [{ mechanism: name }];
}

function typedValues() {
  if (!state.asks.values.trim()) return null;
  const values = numbersIn(state.asks.values);
  if (!values)
    throw refusal("List the values with a point for decimals and a space between them, as in 0, 0.2, 0.4.", ["values"]);
  return [...new Set(values)].sort((a, b) => a - b);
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
