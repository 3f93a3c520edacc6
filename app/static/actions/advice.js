// Advice on a log: other rules against today's, and then floors by segment. See run.js for what an action is.

import { count } from "../format.js";
import { fieldsOf } from "../json.js";
import { Refusal, ask, askRunByRun } from "../service/api.js";
import { ownText } from "../state/market.js";
import { state } from "../state/store.js";
import { adviceView, logView } from "../views/advice.js";
import { comparing, refuseIfAllRefused } from "./compare.js";
import { callOffers, liveOffer, prebidOffer, replyTableOffer } from "./offers.js";
import { having, prepare, seeded } from "./preparing.js";

const SPLITS = 5;

export async function advice({ signal, report }) {
  const { found, call } = await prepare("auctions", signal);
  const { market } = found;
  if (!state.asks.advise || !fieldsOf(ownText()).pricing) return { nodes: logView(found) };

  const asked = { logged: true, respond: state.asks.respond || "profit", splits: SPLITS };
  const rivals = comparing(call, asked);
  report("Trying today's rules…");
  const comparison = await askRunByRun(rivals, signal, (runs) =>
    report(`${count(runs.length, "run")} so far…`, undefined, () => adviceView(found, { runs })),
  );
  refuseIfAllRefused(comparison.runs.slice(0, 1));

  report("Finding floors…", undefined, () => adviceView(found, comparison));
  const design = { ...seeded(having(call, { ...asked, audit: undefined })), path: "designs/position-stream" };
  const floors = await ask(design, signal).catch(suggestSample);
  return {
    nodes: adviceView(found, comparison, floors),
    offers: [
      { ...replyTableOffer("floors.csv", floors), isMain: true },
      prebidOffer(floors.segments),
      liveOffer(market, floors.segments),
      replyTableOffer("runs.csv", comparison),
      ...callOffers(design),
    ],
  };
}

function suggestSample(error) {
  if (error.status !== 504) throw error;
  throw new Refusal([...error.detail, { loc: ["share"], msg: "Or use a share of the auctions, which is quicker." }]);
}
