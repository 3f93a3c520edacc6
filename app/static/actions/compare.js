// Compare and Sweep: one request each, whose runs are shown as they come. See run.js for what an action is.

import { count } from "../format.js";
import { asTexts, entriesOf, parsed, pretty, withFields } from "../json.js";
import { numbersIn } from "../numbers.js";
import { Refusal, askRunByRun, refusal } from "../service/api.js";
import { STREAM, current, isLogged, mechanism, ownText, sweepable } from "../state/market.js";
import { state } from "../state/store.js";
import { comparisonView } from "../views/comparison.js";
import { sweepView } from "../views/sweep.js";
import { liveOffer, replayOffers, replyTableOffer } from "./offers.js";
import { withJsonFields, prepare, seeded } from "./preparing.js";

const MOST_RUNS = 100;
const FLOORS = 10;

export async function compare(context) {
  const { runs } = state.market;
  const view = (reply) =>
    comparisonView(reply, { responds: Boolean(state.asks.respond), isListed: Boolean(runs), isLogged: isLogged() });
  return compared({ runs: runs ?? undefined }, view, context);
}

export async function sweep(context) {
  const { field } = sweepable();
  const values = typedValues() ?? usualValues(field, (await prepare("auctions", context.signal)).found.market);
  const runs = (!state.trial && state.market.runs) || ownRuns(field);
  const all = values.length * (Array.isArray(parsed(runs)) ? entriesOf(runs).length : 1) + isLogged();
  if (all > MOST_RUNS) throw refusal(`That makes ${all} runs, and the limit is ${MOST_RUNS}.`, ["values"]);
  const view = (reply) =>
    sweepView(reply, { field, size: values.length, responds: Boolean(state.asks.respond), isLogged: isLogged() });
  return compared({ runs, sweep: `{${JSON.stringify(field)}: [${values.join(", ")}]}` }, view, context, all);
}

/** A market's `call` as that of a comparison, with further `fields`, and further JSON `texts`. */
export function comparing(call, fields, texts = {}) {
  const market = seeded(withJsonFields(call, { audit: undefined })).text.replaceAll("\n", "\n  ");
  return { ...call, path: "comparisons", text: withFields("{}", { market, ...texts, ...asTexts(fields) }) };
}

export function refuseIfAllRefused(runs) {
  if (runs.every((run) => run.detail))
    throw new Refusal(runs[0].detail.map((fault) => ({ ...fault, loc: ["body", ...fault.loc] })));
}

/** `all` is the number of runs, if it is known beforehand. */
async function compared(texts, view, { signal, report }, all) {
  const splits = state.market.mechanism === STREAM && state.asks.splits.trim();
  const fields = {
    respond: state.asks.respond || undefined,
    logged: isLogged() || undefined,
    splits: splits ? (parsed(splits) ?? splits) : undefined,
  };
  // Rules that are being tried did not make the log, so they go into the runs, and not into the market.
  const market = isLogged() ? { ...state.market, text: ownText() } : current();
  const call = comparing((await prepare("comparisons", signal, market)).call, fields, texts);
  const reply = await askRunByRun(call, signal, (runs) => {
    const status = all ? `${runs.length} of ${count(all, "run")}…` : `${count(runs.length, "run")} so far…`;
    report(status, all && runs.length / all, () => view({ runs }));
  });
  refuseIfAllRefused(reply.runs);
  const day = mechanism().name === STREAM && (await prepare("auctions", signal).catch(() => null));
  const offers = replayOffers(call, reply, [replyTableOffer("runs.csv", reply)]);
  return { nodes: view(reply), reply, offers: day ? [...offers, liveOffer(day.found.market)] : offers };
}

/** The JSON of the runs that a sweep of `field` makes of the page's rules. */
function ownRuns(field) {
  const { name, options } = mechanism();
  const tried = Object.entries((isLogged() && state.trial?.options) || {}).filter(([option]) => option !== field);
  const run = { mechanism: name, ...Object.fromEntries(tried.map(([option, text]) => [option, parsed(text)])) };
  const pricings = state.asks.everyPricing && options.find((option) => option.name === "pricing")?.choices;
  return pretty(pricings ? pricings.map((pricing) => ({ ...run, pricing })) : [run], "  ");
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
