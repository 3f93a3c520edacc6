// Design, and Tune, which makes its forecasts from the market's own budgets and ROIs. See run.js for what an action is.

import { ask, inspect } from "../service/api.js";
import { callOf, current, mechanism, replacing } from "../state/market.js";
import { go, state } from "../state/store.js";
import { designView } from "../views/design.js";
import { replayOffers, replyTableOffer } from "./offers.js";
import { tips, withJsonFields, prepare } from "./preparing.js";
import { forecast, scored } from "./tuning.js";

export async function design({ signal }) {
  const reported = mechanism().isTuned && (await withReports(signal));
  const { found, call: prepared } = await prepare(
    "designs",
    signal,
    reported ? forecast(reported, Number(state.asks.margin)) : current(),
  );
  const call = withJsonFields(prepared, { audit: undefined });
  const reply = await ask(call, signal);
  const useScores =
    reported && (() => go("putting in the scores", replacing({ ...scored(reported, reply), origin: "copy" })));
  const nodes = designView({
    mechanism: mechanism(),
    market: found.market,
    design: reply,
    tips: tips(found, signal),
    useScores,
  });
  return { nodes, reply, offers: replayOffers(call, reply, [replyTableOffer("design.csv", reply)]) };
}

/** The market as JSON, if it has bidders' reports; or null if it has forecasts already. */
async function withReports(signal) {
  const market = current();
  const [asAuction, asDesign] = await Promise.all(
    ["auctions", "designs"].map((route) => inspect(route, market.mechanism, callOf(market), signal)),
  );
  // A market that is neither is judged as the kind that it is nearer to, so that no sound field is blamed.
  if (asDesign.faults.length < asAuction.faults.length) return null;
  await prepare("auctions", signal);
  if (!Object.keys(market.sheets).length) return market;
  return { ...market, sheets: {}, text: await inspect("json", market.mechanism, callOf(market), signal) };
}
