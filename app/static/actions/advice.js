// Advice on a log: other rules against today's, and then floors by segment. See run.js for what an action is.

import { count } from "../format.js";
import { segmentColumns } from "../form/questions.js";
import { fieldsOf } from "../json.js";
import { Refusal, ask, askRunByRun } from "../service/api.js";
import { ownText } from "../state/market.js";
import { state } from "../state/store.js";
import { adviceView, gainsClearly, logView } from "../views/advice.js";
import { comparing, refuseIfAllRefused } from "./compare.js";
import { callOffers, liveOffer, prebidOffer, replyTableOffer } from "./offers.js";
import { withJsonFields, prepare, seeded } from "./preparing.js";

const SPLITS = 5;
const TOO_MUCH_WORK = ["time_limit", "too_large"];

export const advice = (context) => advise(context).catch(suggestSample);

async function advise({ signal, report }) {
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
  const design = { ...seeded(withJsonFields(call, { ...asked, audit: undefined })), path: "designs/position-stream" };
  const floors = await ask(design, signal);
  return {
    nodes: adviceView(found, comparison, floors),
    offers: [
      { ...replyTableOffer("floors.csv", floors), isMain: gainsClearly(floors) },
      prebidOffer(floors.segments, segmentColumns()),
      liveOffer(market, gainsClearly(floors) ? floors.segments : market.floors),
      replyTableOffer("runs.csv", comparison),
      ...callOffers(design),
    ],
  };
}

function suggestSample(error) {
  if (!error.detail?.some(({ type }) => TOO_MUCH_WORK.includes(type))) throw error;
  throw new Refusal([...error.detail, { loc: ["share"], msg: "Or use a share of the auctions, which is quicker." }]);
}
