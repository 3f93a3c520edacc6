// A cleared auction: the summary, the guarantee, the pictures and the bill.

import { h, wideCard } from "../dom.js";
import { count, number, percent, total, words } from "../format.js";
import { clock, day } from "./courses.js";
import { TRUTHFUL_MEANS, conditions, promises } from "./guarantee.js";
import { ACCENT, figure, named, note, tintsOf, track, warnings } from "./marks.js";
import { allocation, budgets, inventory, values } from "./pictures.js";
import { table } from "./table.js";

const USED_UP = 0.99;
const SHARES = ["ran_out_at"];

/** Whether the averages are over the priors, and so are not in the outcome. */
const isFromPriors = ({ payments }) => payments.some((row) => row.expected_amount == null);
const isDrawn = ({ payments }) => payments.some((row) => (
  row.expected_amount != null && (row.expected_amount !== row.amount || row.expected_value !== row.value)
));

/** What she may spend in this auction. */
function budgetOf({ budget, spent = 0, type, types }) {
  const limit = types?.find(({ id }) => id === type)?.budget ?? budget;
  return limit == null ? null : Math.max(limit - spent, 0);
}

/** `bills` has a row for each bidder with all that is known of her, from the largest payment down. */
function saleOf(market, outcome) {
  const standings = new Map(outcome.details.bidders?.map((row) => [row.bidder, row]));
  const limits = new Map(market.bidders.map((bidder) => [bidder.id, budgetOf(bidder)]));
  const bills = outcome.payments.map((row) => ({ ...standings.get(row.bidder), ...row, budget: limits.get(row.bidder) }))
    .sort((a, b) => b.amount - a.amount || b.value - a.value);
  return { market, outcome, bills, tints: tintsOf(bills.map((row) => row.bidder)), stock: inventory(market, outcome) };
}

/** `optimum` is the place that `optimumView` fills later, and `advice` is shown beneath the figures. */
export function outcomeView({ mechanism, market, guarantee, outcome, optimum, advice }) {
  const sale = saleOf(market, outcome);
  const pictures = [...day(sale), allocation(sale), clock(sale), budgets(sale), values(sale)].filter(Boolean);
  if (pictures.length % 2) pictures[0].classList.add("wide");
  return [
    wideCard(`Outcome of ${mechanism.name}`, figures(sale), optimum, inForce(mechanism, market), warnings(outcome), advice),
    wideCard("What is promised for this market", promises(guarantee), conditions(guarantee), note(TRUTHFUL_MEANS)),
    pictures,
    bill(mechanism, sale),
    wideCard("Allocations", allocations(sale)),
  ];
}

function figures({ market, outcome, bills, stock }) {
  const mean = (field) => isDrawn(outcome) && `${number(total(bills, (row) => row[field]))} on average`;
  const limited = market.bidders.filter((bidder) => budgetOf(bidder) != null).length;
  const usedUp = bills.filter(({ amount, budget }) => budget != null && amount >= USED_UP * budget).length;
  const supply = total(stock.goods, (good) => good.supply);
  const left = total(stock.goods, (good) => Math.max(good.supply - good.sold, 0));
  const unsold = left > 1e-9 * supply ? left : 0;
  return h(
    "div.figures",
    figure("Revenue", number(outcome.revenue), "money, this draw", mean("expected_amount")),
    figure("Advertisers' value", number(outcome.welfare), "money, this draw", mean("expected_value")),
    figure("Winners", number(new Set(outcome.allocations.map((row) => row.bidder)).size), `of ${count(market.bidders.length, "bidder")}`),
    limited > 0 && figure("Budgets used up", number(usedUp), `of ${number(limited)}, to ${percent(USED_UP)} or more`),
    figure("Unsold", number(unsold), `of ${number(supply)} ${stock.unit}`),
  );
}

export function optimumView(outcome) {
  const { objective, bound, ratio } = outcome.benchmark;
  const measure = objective === "welfare" ? "advertisers' value" : objective.replaceAll("-", " ");
  const basis = isFromPriors(outcome) ? "on average over the priors" : isDrawn(outcome) ? "on average over the lottery" : "on this draw";
  const meaning = isFromPriors(outcome)
    ? "No auction of this kind can pass the bound on average, but one draw at these bids can."
    : "The bound is the optimum, or a figure that the optimum cannot pass.";
  return [
    h("p", h("strong", percent(ratio)), ` of the bound: ${measure} of ${number(ratio * bound)} ${basis}, against ${number(bound)}.`),
    track([{ share: ratio, tint: ACCENT }]),
    note(meaning),
  ];
}

/** The options as the service read them, with defaults filled in. */
export function inForce(mechanism, { options, slots }) {
  const held = { ...options, slots: slots?.length };
  const shown = mechanism.options.filter(({ name }) => held[name] != null);
  return shown.length > 0 && h("p.note.in-force", "In force: ", shown.map(({ name }) => [h("span", `${name} `, h("b", String(held[name]))), " "]));
}

const plain = (held) => (typeof held === "boolean" ? (held ? "yes" : "no") : held instanceof Object ? JSON.stringify(held) : held);

function bill({ standing }, { outcome, bills, tints }) {
  const money = (title, field, unit) => ({ title, unit, value: (row) => row[field], summed: true });
  const explained = Object.keys(outcome.details.bidders?.[0] ?? {}).filter((field) => field !== "bidder");
  const reason = ["status", "stopped_by", "binding"].find((field) => explained.includes(field));
  const reasons = reason && [...Map.groupBy(bills, (row) => row[reason] ?? "none")];
  return wideCard(
    "The bill",
    reason && h("div.row.tags", h("b.label", words(reason)), reasons.map(([name, rows]) => h("span", `${name}: ${number(rows.length)}`))),
    table([
      { title: "Bidder", value: (row) => row.bidder, cell: (row) => named(row.bidder, tints) },
      money("Pays", "amount", "this draw"),
      money("Value", "value", "this draw"),
      ...(isDrawn(outcome) ? [money("Pays", "expected_amount", "on average"), money("Value", "expected_value", "on average")] : []),
      ...(bills.some((row) => row.budget != null) ? [money("Budget", "budget", "at the start")] : []),
      ...explained.map((field) => ({
        title: words(field),
        hint: standing[field]?.description,
        value: (row) => plain(row[field]),
        ...(SHARES.includes(field) && { unit: "of the queries", cell: (row) => (row[field] == null ? "–" : percent(row[field])) }),
      })),
    ], bills, { sort: 1 }),
  );
}

function allocations({ outcome: { allocations: rows }, tints }) {
  return table([
    { title: "Bidder", value: (row) => row.bidder, cell: (row) => named(row.bidder, tints) },
    { title: "Item", value: (row) => row.item },
    ...(rows[0]?.slot == null ? [] : [{ title: "Slot", value: (row) => row.slot }]),
    { title: "Quantity", unit: "this draw", value: (row) => row.quantity, summed: true },
  ], rows, { sort: rows[0]?.slot == null ? 2 : 3 });
}
