// A cleared auction: the summary, the bill, the pictures and the guarantee.

import { button, h, wideCard } from "../dom.js";
import { count, number, percent, total } from "../format.js";
import { fieldsOf } from "../json.js";
import { current } from "../state/market.js";
import { go, state } from "../state/store.js";
import { allocations, bill, campaignBill, whatToBill } from "./bill.js";
import { clockCard, streamCards, trafficTables } from "./timelines.js";
import { guaranteeCard } from "./guarantee.js";
import { ACCENT, figure, note, track, warning, warnings } from "./parts.js";
import { allocationCard, budgetsCard, valuesCard } from "./pictures.js";
import { isDrawn, isFromPriors, saleOf } from "./sale.js";

const USED_UP = 0.99;

/** `optimum` is the place that `optimumView` fills later, and `tips` is shown beneath the figures. */
export function outcomeView({ mechanism, market, sheets, guarantee, outcome, optimum, tips, askBidToWin }) {
  const sale = saleOf(market, outcome);
  const pictures = [
    ...streamCards(sale),
    allocationCard(sale),
    clockCard(sale),
    budgetsCard(sale),
    valuesCard(sale),
  ].filter(Boolean);
  const narrow = pictures.filter((picture) => !picture.matches(".wide"));
  if (narrow.length % 2) narrow[0].classList.add("wide");
  const bidders = bill(mechanism, sale, askBidToWin);
  const campaigns = campaignBill(sale);
  return [
    wideCard(
      `Outcome of ${mechanism.name}`,
      figures(mechanism, sale),
      whatToBill(mechanism, sale),
      optimum,
      inForce(mechanism, market),
      warnings(outcome),
      assumptions(sale, sheets),
      tips,
      nextStep(sale),
    ),
    campaigns || bidders,
    pictures,
    campaigns && bidders,
    trafficTables(outcome.details),
    guaranteeCard(guarantee),
    wideCard("Allocations", allocations(sale)),
  ];
}

function figures({ standing }, { market, outcome, bills, accounts, limited, stock }) {
  const basis =
    market.options.duration != null
      ? "for one showing of the break"
      : standing.price_per_click
        ? "for one page view, on average"
        : outcome.details.timeline
          ? "for the period"
          : "this draw";
  const mean = (field) => isDrawn(outcome) && `${number(total(bills, (row) => row[field]))} over the lottery`;
  const usedUp = accounts.filter(({ amount, left }) => left != null && amount >= USED_UP * left).length;
  const ranOut = accounts.filter((row) => row.ran_out_at != null).length;
  const supply = total(stock.goods, (good) => good.supply);
  const left = total(stock.goods, (good) => Math.max(good.supply - good.sold, 0));
  return h(
    "div.figures",
    figure("Revenue", number(outcome.revenue), basis, mean("expected_amount")),
    figure("Advertisers' value", number(outcome.welfare), basis, mean("expected_value")),
    figure(
      "Winners",
      number(new Set(outcome.allocations.map((row) => row.bidder)).size),
      `of ${count(market.bidders.length, "bidder")}`,
    ),
    limited > 0 &&
      (outcome.details.timeline
        ? figure("Ran out", number(ranOut), `of ${count(limited, "budget")}`)
        : figure("Budgets used up", number(usedUp), `of ${number(limited)}, to ${percent(USED_UP)} or more`)),
    figure("Unsold", number(left > 1e-9 * supply ? left : 0), `of ${number(supply)} ${stock.unit}`),
  );
}

/** What a day's files do not say, and the defaults therefore decide. */
function assumptions({ market, outcome }, sheets) {
  const { timeline } = outcome.details;
  const bids = sheets.find(({ field }) => field === "bidders");
  const hasSlots = fieldsOf(current().text).slots || sheets.some(({ field }) => field === "slots");
  return [
    market.has_traffic === false &&
      (bids ? !bids.is_log : timeline) &&
      warning(
        `Nothing says how often an item is searched for, so each of the ${number(market.items.length)} is sold once. `,
        "That is right if each is one auction. If they are keywords, drop in the query log too.",
      ),
    timeline &&
      bids &&
      !hasSlots &&
      warning("Each page is taken to have one slot. If yours have more, list their click rates under Slots."),
  ];
}

function nextStep({ outcome }) {
  if (state.trial) return h("p.tip", "These figures are at the bids as stated, before any bidder adapts.");
  return (
    outcome.details.timeline &&
    h(
      "p.tip",
      "Bidders would bid otherwise under other rules. ",
      button("See what would earn more once they adapt", () => go("Advice", { view: "advice" }), ".link"),
      ".",
    )
  );
}

export function optimumView(outcome) {
  const { objective, bound, ratio } = outcome.benchmark;
  const measure = objective === "welfare" ? "advertisers' value" : objective.replaceAll("-", " ");
  const basis = isFromPriors(outcome)
    ? "on average over the priors"
    : isDrawn(outcome)
      ? "on average over the lottery"
      : "on this draw";
  const meaning = isFromPriors(outcome)
    ? "No auction of this kind can pass the bound on average, but one draw at these bids can."
    : "The bound is the optimum, or a figure that the optimum cannot pass.";
  return [
    h(
      "p",
      h("strong", percent(ratio)),
      ` of the bound: ${measure} of ${number(ratio * bound)} ${basis}, against ${number(bound)}.`,
    ),
    track([{ share: ratio, tint: ACCENT }]),
    note(meaning),
  ];
}

/** The options as the service read them, with defaults filled in. */
export function inForce(mechanism, { options, slots }) {
  const held = { ...options, slots: slots?.length };
  const shown = mechanism.options.filter(({ name }) => held[name] != null);
  return (
    shown.length > 0 &&
    h(
      "p.note.in-force",
      "In force: ",
      shown.map(({ name }) => [h("span", `${name} `, h("b", String(held[name]))), " "]),
    )
  );
}
