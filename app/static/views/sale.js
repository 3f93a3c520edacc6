// An outcome joined with its market: who paid from which budget, and what was for sale.

import { total } from "../format.js";
import { tintsOf } from "./parts.js";

const byId = (list) => new Map(list.map((entry) => [entry.id, entry]));

/** What was for sale: `{unit, goods: [{id, supply, sold, rows}]}`, where `rows` are `{bidder, quantity}`. */
function inventory(market, { allocations, details }) {
  const stock = (unit, goods, rows, goodOf = (row) => row.item) => {
    const held = Map.groupBy(rows, goodOf);
    return {
      unit,
      goods: goods.map(({ id, supply = 1 }) => {
        const hers = held.get(id) ?? [];
        return { id, supply, rows: hers, sold: total(hers, (row) => row.quantity) };
      }),
    };
  };
  if (market.options.space != null) {
    const bidders = byId(market.bidders);
    const ads = allocations.map((row) => ({ ...row, quantity: byId(bidders.get(row.bidder).ads).get(row.item).space }));
    return stock("units of space", [{ id: "", supply: market.options.space }], ads, () => "");
  }
  if (market.options.duration != null) {
    const bidders = byId(market.bidders);
    const ads = allocations.map((row) => ({ ...row, quantity: bidders.get(row.bidder).duration }));
    const inOrder = ads.toSorted((a, b) => Number(a.item) - Number(b.item));
    return stock("units of time", [{ id: "", supply: market.options.duration }], inOrder, () => "");
  }
  if (details.pages)
    return stock(
      "slots",
      market.slots,
      details.shares.map((row) => ({ ...row, quantity: row.share })),
      (row) => row.slot,
    );
  if (details.timeline)
    return stock(
      "impressions",
      market.items.map(({ id, supply }) => ({ id, supply: supply * market.slots.length })),
      allocations,
    );
  if (market.keywords)
    return stock(
      "slots",
      market.keywords.map(({ id, slots }) => ({ id, supply: slots })),
      allocations,
    );
  if (market.slots) return stock("slots", market.slots, allocations);
  return stock(
    "units",
    market.items ?? [...new Set(allocations.map((row) => row.item))].map((id) => ({ id })),
    allocations,
  );
}

/** Says what a budget in a bill is for, where it is not the one that she gave. */
export const budgetBasis = ({ days }) => (days > 1 ? `for all ${days} days` : undefined);

/** Whether the averages are over the priors, and so are not in the outcome. */
export const isFromPriors = ({ payments }) => payments.some((row) => row.expected_amount == null);
export const isDrawn = ({ payments }) =>
  payments.some(
    (row) => row.expected_amount != null && (row.expected_amount !== row.amount || row.expected_value !== row.value),
  );

/**
 * The `budget` that some entries share, and what was `left` of it before this auction. It may stand on any of them.
 * Payments are summed over the `days`, each of which has the whole budget, so that is summed too.
 */
function limitsOf(entries, days) {
  const shared = (read) => entries.map(read).find((held) => held != null);
  const each = shared(({ budget, type, types }) => types?.find(({ id }) => id === type)?.budget ?? budget);
  if (each == null) return {};
  const budget = each * (days || 1);
  return { budget, left: Math.max(budget - (shared(({ spent }) => spent || null) ?? 0), 0) };
}

const byPayment = (a, b) => b.amount - a.amount || b.value - a.value;

/**
 * `bills` has a row for each bidder, with all that is known of her. `accounts` has one for each payer: a campaign, or a
 * bidder who is in none. `payerOf(id)` names hers, and `tints` goes by those names.
 */
export function saleOf(market, outcome) {
  const entries = byId(market.bidders);
  const payerOf = (id) => {
    const { campaign } = entries.get(id);
    const namesake = entries.get(campaign);
    return campaign == null ? id : namesake && namesake.campaign == null ? `${campaign} (campaign)` : campaign;
  };
  const limits = new Map(
    [...Map.groupBy(market.bidders, ({ id }) => payerOf(id))].map(([payer, own]) => [
      payer,
      limitsOf(own, market.days),
    ]),
  );
  const standings = new Map(outcome.details.bidders?.map((row) => [row.bidder, row]));
  const bills = outcome.payments
    .map((row) => ({
      ...standings.get(row.bidder),
      ...row,
      ...limits.get(payerOf(row.bidder)),
      campaign: entries.get(row.bidder).campaign,
    }))
    .sort(byPayment);
  const accounts = [...Map.groupBy(bills, (row) => payerOf(row.bidder))]
    .map(([payer, own]) => {
      const ends = own
        .map((row) => row.ran_out_at)
        .filter((gone) => gone != null)
        .sort((a, b) => a - b);
      const sum = (field) => total(own, (row) => row[field]);
      return {
        bidder: payer,
        campaign: own[0].campaign,
        amount: sum("amount"),
        value: sum("value"),
        ran_out_at: ends[0],
        ...limits.get(payer),
      };
    })
    .sort(byPayment);
  const limited = [...limits.values()].filter(({ budget }) => budget != null).length;
  return {
    market,
    outcome,
    bills,
    accounts,
    limited,
    payerOf,
    tints: tintsOf(accounts.map((row) => row.bidder)),
    stock: inventory(market, outcome),
  };
}
