// What the buttons do. An action takes `{seed, signal, go}` and gives the result's `nodes` and its `seed`.
// `go(action, options)` starts another action, and `signal` is aborted when one starts.

import { ask, inspect } from "./api.js";
import { $, button, fill, h, prose, set } from "./dom.js";
import { showColumns } from "./form/sheets.js";
import { asTexts, objectOf, withFields } from "./json.js";
import { callOf, market, mechanism, replace, setOptions, update } from "./market.js";
import { biddersAsJson, forecast, scored } from "./tuning.js";
import { auditView, lieView } from "./views/audit.js";
import { comparisonView } from "./views/comparison.js";
import { designView } from "./views/design.js";
import { codes, note, warning } from "./views/marks.js";
import { optimumView, outcomeView } from "./views/outcome.js";
import { takeaway } from "./views/takeaway.js";

/** Sets fields of a call's JSON, and removes those that are undefined. */
const having = (call, fields) => ({ ...call, text: withFields(call.text, asTexts(fields)) });

/** An undefined seed leaves the market's own, and null asks for a new one. The optimum is asked for apart. */
const seeded = (call, seed) => having(call, { benchmark: undefined, ...(seed !== undefined && { seed: seed ?? undefined }) });

/** What the service makes of the market, and the call without what this mechanism has no use for. */
async function prepare(route, signal, source = market) {
  const held = { ...source }; // The user may type on meanwhile.
  const found = await inspect(route, held.mechanism, callOf({}, held), signal);
  signal.throwIfAborted();
  if (source === market) showColumns(found.sheets);
  return { found, call: { ...callOf(found, held), path: `${route}/${held.mechanism}` } };
}

/** Fills a place with a later answer, or says why there is none. */
function later(place, waiting, promise, failed = "") {
  set(fill(place, waiting && note(waiting)), { ariaBusy: "true" });
  promise.catch((error) => fill(place, failed && warning(failed, " ", prose(error.message)))).finally(() => { place.ariaBusy = "false"; });
  return place;
}

/** Buttons for the mechanisms that take more of the market than this one does, or null. */
export async function betterFits({ signal, go }) {
  const takers = await inspect("takers", market.mechanism, callOf(), signal);
  const own = takers.find(({ name }) => name === market.mechanism);
  const least = Math.min(...takers.map(({ ignored }) => ignored.length));
  if (own?.route === "designs" && !own.ignored.length) {
    return h("div.row", "This market has forecasts or priors but no bids.", button("Work out its design", () => go(design), ""));
  }
  // One that fits only by ignoring a field may be hiding a bad value in it.
  if (own ? own.ignored.length === least : least > 0) return null;
  return h("div.row", "This market suits", takers.filter(({ ignored }) => ignored.length === least).map(({ name, route }) => button(name, () => {
    update({ mechanism: name });
    go(route === "designs" ? design : run);
  }, "")));
}

function advice(found, context, again) {
  const better = h("div");
  const canTune = mechanism().options.some(({ name, choices }) => name === "variant" && choices.includes("tuned"));
  const useTuned = () => {
    setOptions({ variant: '"tuned"' });
    context.go(again, { seed: context.seed });
  };
  return [
    found.ignored.length > 0 && [
      warning(`${market.mechanism} has no use for `, codes(found.ignored), ", so this result leaves that out."),
      later(better, "", betterFits(context).then((fits) => fill(better, fits))),
    ],
    canTune && found.market.options.variant !== "tuned" && h(
      "p.tip", "Selling for revenue? The ", h("code", "tuned"), " variant is designed to earn more, and takes longer to work out. ", button("Use tuned", useTuned),
    ),
  ];
}

export async function run(context) {
  const { seed, signal } = context;
  const { found, call: prepared } = await prepare("auctions", signal);
  const plain = having(prepared, { audit: undefined });
  const outcome = await ask(seeded(plain, seed), signal);
  const call = seeded(plain, outcome.seed);
  const optimum = set(h("div.stack.tight"), { id: "optimum" });
  if ($("benchmark").checked) {
    const judged = ask(having(call, { benchmark: true }), signal).then((reply) => fill(optimum, optimumView(reply)));
    later(optimum, "Working out the optimum…", judged, "The outcome stands, but its optimum was not found.");
  }
  const view = outcomeView({ ...found, mechanism: mechanism(), outcome, optimum, advice: advice(found, { ...context, seed: outcome.seed }, run) });
  return { nodes: [view, takeaway(call, outcome, ["payments", "allocations"])], seed: outcome.seed };
}

export async function compare({ seed, signal, go }) {
  await prepare("auctions", signal);
  const whole = having(callOf(), { audit: undefined });
  const callWith = (chosen) => {
    const text = objectOf([["market", seeded(whole, chosen).text.replaceAll("\n", "\n  ")], ...(market.runs ? [["runs", market.runs]] : [])]);
    return { ...whole, path: "comparisons", text };
  };
  const comparison = await ask(callWith(seed), signal);
  const open = ({ mechanism: name, options }) => {
    update({ mechanism: name, text: withFields(market.text, asTexts(options)) });
    go(run, { seed: comparison.seed, reveal: true });
  };
  const everyWay = market.runs && (() => go(compare, { first: () => update({ runs: undefined }), seed: comparison.seed }));
  return { nodes: [comparisonView(comparison, open, everyWay), takeaway(callWith(comparison.seed), comparison, ["runs"])], seed: comparison.seed };
}

/** `scope` replaces the market's own `audit`. */
export async function audit(context) {
  const { seed, signal, go, scope } = context;
  const { found, call: prepared } = await prepare("auctions", signal);
  const name = market.mechanism;
  const asked = { ...having(prepared, scope ? { audit: scope } : {}), path: `audits/${name}` };
  const report = await ask(seeded(asked, seed), signal);
  const call = seeded(asked, report.seed);
  let latest;
  const explain = (place, finding) => {
    latest = finding;
    const sides = inspect("lie", name, having(call, { misreport: finding.misreport }), signal);
    later(place, "Running both…", sides.then((both) => latest === finding && lieView(place, finding.bidder, both)), "The lie could not be run.");
  };
  const search = (chosen) => go(audit, { seed: report.seed, scope: chosen, reveal: true });
  const view = auditView(report, { bidders: found.market.bidders.length, explain, search });
  const leftOut = found.ignored.length > 0 && h("section.card.wide", warning("Left out of this audit: ", codes(found.ignored), "."));
  return { nodes: [leftOut, view, takeaway(call, report, ["bidders", "checks"])], seed: report.seed };
}

/** `margin` is for the tuner: how far from the market's own budgets and ROIs the forecasts reach, as a share. */
export async function design(context) {
  const { signal, go, margin = 0.1 } = context;
  const hasReports = mechanism().isTuned && (await prepare("auctions", signal)).found.market;
  const reported = hasReports && await biddersAsJson(signal);
  const { found, call: prepared } = await prepare("designs", signal, reported ? forecast(reported, margin) : market);
  const call = having(prepared, { audit: undefined, benchmark: undefined });
  const reply = await ask(call, signal);
  const tuning = reported && {
    margin,
    retune: (other) => go(design, { margin: other }),
    useScores: () => go(run, { first: () => replace({ ...scored(reported, reply), origin: "own" }), reveal: true }),
  };
  const view = designView({ mechanism: mechanism(), market: found.market, design: reply, advice: advice(found, context, design), tuning });
  return { nodes: [view, takeaway(call, reply, [""])] };
}
