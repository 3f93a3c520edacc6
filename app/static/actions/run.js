// Run and Audit. An action takes `{signal, report}`, and gives the result's `nodes`, its `reply`, and its `offers` to
// take away. The signal is aborted when the state changes, so an action may read the state at any time. Long work calls
// `report(status, share, soFar)`, where `soFar()` gives the nodes for what is finished.

import { h, set } from "../dom.js";
import { ask, inspect } from "../service/api.js";
import { mechanism } from "../state/market.js";
import { state } from "../state/store.js";
import { auditView, lieView } from "../views/audit.js";
import { bidToWinView } from "../views/bill.js";
import { codes, warning } from "../views/parts.js";
import { optimumView, outcomeView } from "../views/outcome.js";
import { liveOffer, replayOffers, tableOffer } from "./offers.js";
import { tips, withJsonFields, fillLater, prepare, seeded } from "./preparing.js";

export async function run({ signal }) {
  const { found, call: prepared } = await prepare("auctions", signal);
  const call = seeded(withJsonFields(prepared, { audit: undefined }));
  const outcome = await ask(call, signal);
  const optimum =
    state.asks.optimum &&
    fillLater(
      set(h("div.stack.tight"), { id: "optimum" }),
      "Working out the optimum…",
      ask(withJsonFields(call, { benchmark: true }), signal).then(optimumView),
      "The outcome stands, but its optimum was not found.",
    );
  const askBidToWin = (place, bidder) => {
    const report = ask(
      { ...withJsonFields(call, { audit: { bidders: [bidder], trials: 0 } }), path: `audits/${outcome.mechanism}` },
      signal,
    );
    fillLater(
      place,
      "Searching…",
      report.then(({ bidders }) => bidToWinView(bidders[0].bid_to_win)),
      "It was not found.",
    );
  };
  const tables = ["payments", ...(outcome.details.campaigns?.length ? ["campaigns"] : []), "allocations"];
  return {
    nodes: outcomeView({
      ...found,
      mechanism: mechanism(),
      outcome,
      optimum,
      askBidToWin,
      tips: tips(found, signal),
    }),
    reply: outcome,
    offers: [
      ...replayOffers(
        call,
        outcome,
        tables.map((name) => tableOffer(name, call)),
      ),
      ...(outcome.details.timeline ? [liveOffer(found.market)] : []),
    ],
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
  const call = { ...seeded(withJsonFields(prepared, scope || {})), path: `audits/${name}` };
  const report = await ask(call, signal);
  const explain = (finding) => {
    const sides = inspect("lie", name, withJsonFields(call, { misreport: finding.misreport }), signal);
    return fillLater(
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
    reply: report,
    offers: replayOffers(call, report, [tableOffer("bidders", call), tableOffer("checks", call)]),
  };
}
