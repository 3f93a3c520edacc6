// Run and Audit. An action takes `{signal, report}`, and gives the result's `nodes`, with the `call`, `reply` and
// `tables` to take away. The signal is aborted when the state changes, so an action may read the state at any time.

import { h, set } from "../dom.js";
import { asTexts, objectOf, withEach } from "../json.js";
import { ask, inspect } from "../service/api.js";
import { mechanisms } from "../service/catalogue.js";
import { mechanism } from "../state/market.js";
import { state } from "../state/store.js";
import { auditView, lieView } from "../views/audit.js";
import { bidToWinView } from "../views/bill.js";
import { codes, warning } from "../views/marks.js";
import { optimumView, outcomeView } from "../views/outcome.js";
import { advice, having, later, prepare, seeded } from "./preparing.js";

export async function run({ signal }) {
  const { found, call: prepared } = await prepare("auctions", signal);
  const call = seeded(having(prepared, { audit: undefined }));
  const outcome = await ask(call, signal);
  const optimum =
    state.asks.optimum &&
    later(
      set(h("div.stack.tight"), { id: "optimum" }),
      "Working out the optimum…",
      ask(having(call, { benchmark: true }), signal).then(optimumView),
      "The outcome stands, but its optimum was not found.",
    );
  const askBidToWin = (place, bidder) => {
    const report = ask(
      { ...having(call, { audit: { bidders: [bidder], trials: 0 } }), path: `audits/${outcome.mechanism}` },
      signal,
    );
    later(
      place,
      "Searching…",
      report.then(({ bidders }) => bidToWinView(bidders[0].bid_to_win)),
      "It was not found.",
    );
  };
  return {
    nodes: outcomeView({
      ...found,
      mechanism: mechanism(),
      outcome,
      optimum,
      askBidToWin,
      advice: advice(found, signal),
    }),
    call,
    reply: outcome,
    tables: ["payments", ...(outcome.details.campaigns?.length ? ["campaigns"] : []), "allocations"],
    live: outcome.details.timeline && liveCall(found.market),
  };
}

/** A day is a replay. This is the call that runs its rules on one page view, with two made-up candidates. */
function liveCall({ options, slots, bidders, high_bid: highBid }) {
  const rules = mechanisms
    .get("position")
    .options.filter(
      ({ name, fallback }) => options[name] != null && (options[name] !== fallback || name === "pricing"),
    );
  const hasCampaigns = bidders.some(({ campaign }) => campaign != null);
  const candidate = (k) => {
    const bid = Number(((highBid ?? 1) / k).toPrecision(2));
    return {
      id: `ad-${k}`,
      campaign: hasCampaigns ? `campaign-${k}` : undefined,
      bid,
      quality: 1,
      budget: Math.ceil(100 * bid),
      spent: 0,
    };
  };
  const fields = asTexts({
    ...Object.fromEntries(rules.map(({ name }) => [name, options[name]])),
    elapsed: options.pacing === "even" ? 0.5 : undefined,
  });
  const lists = Object.entries({ slots, bidders: [1, 2].map(candidate) }).map(([name, list]) => [
    name,
    withEach(JSON.stringify(list), () => ({})),
  ]);
  return {
    path: "auctions/position",
    text: objectOf([...Object.entries(fields).filter(([, text]) => text), ...lists]),
    files: {},
    reading: {},
  };
}

/** What the user asked to have searched replaces the market's own `audit`. */
export async function audit({ signal }) {
  const { found, call: prepared } = await prepare("auctions", signal);
  const { name } = mechanism();
  const [bidder, trials] = [state.asks.bidder, state.asks.trials.trim()];
  const scope = (bidder || trials) && {
    audit: {
      bidders: bidder ? [bidder] : undefined,
      trials: /^\d+$/.test(trials) ? Number(trials) : trials || undefined,
    },
  };
  const call = { ...seeded(having(prepared, scope || {})), path: `audits/${name}` };
  const report = await ask(call, signal);
  const explain = (finding) => {
    const sides = inspect("lie", name, having(call, { misreport: finding.misreport }), signal);
    return later(
      h("div.stack"),
      "Running both…",
      sides.then((both) => lieView(finding.bidder, both)),
      "The lie could not be run.",
    );
  };
  const leftOut =
    found.ignored.length > 0 && h("section.card.wide", warning("Left out of this audit: ", codes(found.ignored), "."));
  return {
    nodes: [leftOut, auditView(report, found.market.bidders.length, explain)],
    call,
    reply: report,
    tables: ["bidders", "checks"],
  };
}
