// What each bidder and campaign pays, and why a loser lost.

import { button, h, wideCard } from "../dom.js";
import { exact, number, percent, price, words } from "../format.js";
import { dot, note } from "./parts.js";
import { budgetBasis, isDrawn } from "./sale.js";
import { table } from "./table.js";

const LEADING = ["price_per_click", "price", "status"];
const ANY_BID = 1e-60; // The least number that the service takes.

/** What a price is for: a page's ads are billed by the click, and a break's by the showing. */
function billedFor({ options: { per = 1, duration } }) {
  const event = duration == null ? "click" : "showing";
  return per === 1 ? event : `${number(per)} ${event}s`;
}

const hasPrices = (standing) => "status" in standing && ("price_per_click" in standing || "price" in standing);
const priceOf = (row) => row.price_per_click ?? row.price;
const moneyColumn = (title, field, unit) => ({ title, unit, value: (row) => row[field], summed: true });
const plain = (held) =>
  typeof held === "boolean" ? (held ? "yes" : "no") : held instanceof Object ? JSON.stringify(held) : held;
const RAN_OUT = {
  title: "Ran out after",
  unit: "of the queries",
  value: (row) => row.ran_out_at,
  cell: (row) => (row.ran_out_at == null ? "–" : percent(row.ran_out_at)),
};

/** One sentence, for each kind of mechanism. */
export function whatToBill({ standing }, { market, outcome }) {
  const say = (what, ...rest) => h("p.billing", h("strong", what), rest);
  if (outcome.details.timeline)
    return say("Bill nothing from this:", " it is a replay, and shows what the period would have cost each bidder.");
  if (!hasPrices(standing))
    return say(
      "Bill each bidder what she pays",
      isDrawn(outcome) ? " on this draw, never its average," : ",",
      " once, for all that she gets.",
    );
  const each = `for ${market.options.per > 1 ? "every" : "each"} ${billedFor(market)}`;
  if (market.options.duration != null) return say(`Bill each winner her price ${each}`, " of her ad.");
  const byShowing =
    market.slots?.every(({ ctr }) => ctr === 1) && outcome.details.bidders.every((row) => [0, 1].includes(row.clicks));
  return say(
    `Bill each winner her price ${each}`,
    byShowing ? "; here every showing counts as a click." : ", and nothing if her ad is not clicked.",
  );
}

export function campaignBill({ market, outcome, accounts, tints }) {
  const { campaigns } = outcome.details;
  if (!campaigns?.length) return false;
  const byName = new Map(accounts.map((account) => [account.campaign, account]));
  const rows = campaigns.map((row) => ({ ...byName.get(row.campaign), ...row }));
  return wideCard(
    "The bill by campaign",
    table(
      "campaigns",
      [
        {
          title: "Campaign",
          value: (row) => row.campaign,
          cell: (row) => [dot(tints.get(row.bidder)), h("bdi", row.campaign)],
        },
        moneyColumn("Pays", "amount"),
        moneyColumn("Budget", "budget", budgetBasis(market)),
        moneyColumn("Value", "value"),
        moneyColumn("Impressions", "impressions"),
        moneyColumn("Clicks", "clicks"),
        RAN_OUT,
      ],
      rows,
      { sort: 1 },
    ),
  );
}

/** `askBidToWin(place, bidder)` fills a place with `bidToWinView`. */
export function bill({ standing }, sale, askBidToWin) {
  const { market, outcome, bills } = sale;
  const isPriced = hasPrices(standing);
  const explained = Object.keys(outcome.details.bidders?.[0] ?? {}).filter((field) => field !== "bidder");
  const reason = ["status", "stopped_by", "binding"].find((field) => explained.includes(field));
  const reasons = reason && [...Map.groupBy(bills, (row) => row[reason] ?? "none")];
  const hasCampaigns = bills.some((row) => row.campaign != null);
  const oneSale = market.options.duration == null ? "a page view" : "one showing";
  const basis = isPriced ? oneSale : isDrawn(outcome) && "this draw";
  const limit = (title, field, unit) => ({ ...moneyColumn(title, field, unit), summed: !hasCampaigns });
  const columns = [
    bidderColumn(sale),
    isPriced && [
      {
        title: "Price",
        unit: `per ${billedFor(market)}`,
        value: priceOf,
        cell: (row) => h("strong", price(priceOf(row), market.options.price_unit)),
      },
      statusColumn(askBidToWin),
    ],
    hasCampaigns && { title: "Campaign", value: (row) => row.campaign },
    moneyColumn(isPriced ? "Expected cost" : "Pays", "amount", basis),
    moneyColumn("Value", "value", basis),
    isDrawn(outcome) && [
      moneyColumn(isPriced ? "Expected cost" : "Pays", "expected_amount", "over the lottery"),
      moneyColumn("Value", "expected_value", "over the lottery"),
    ],
    bills.some((row) => row.budget != null) &&
      !outcome.details.campaigns?.length &&
      limit("Budget", "budget", hasCampaigns ? "her campaign's" : budgetBasis(market)),
    bills.some((row) => row.left < row.budget) && limit("Left", "left", "before this auction"),
    explained
      .filter((field) => !(isPriced && LEADING.includes(field)))
      .map((field) =>
        field === "ran_out_at"
          ? RAN_OUT
          : { title: words(field), hint: standing[field]?.description, value: (row) => plain(row[field]) },
      ),
  ]
    .flat()
    .filter(Boolean);
  return wideCard(
    outcome.details.campaigns?.length ? "The bill by bidder" : "The bill",
    reason &&
      h(
        "div.row.tags",
        h("b.label", words(reason)),
        reasons.map(([name, rows]) => h("span", `${name}: ${number(rows.length)}`)),
      ),
    table("bill", columns, bills, { sort: columns.findIndex(({ summed }) => summed) }),
  );
}

const bidderColumn = ({ tints, payerOf }) => ({
  title: "Bidder",
  value: (row) => row.bidder,
  cell: (row) => h("span.name", dot(tints.get(payerOf(row.bidder))), h("bdi", row.bidder)),
});

function statusColumn(askBidToWin) {
  const places = new Map(); // An answer stays when the table is sorted.
  const question = ({ bidder }) => {
    const ask = () => askBidToWin(places.get(bidder), bidder);
    if (!places.has(bidder))
      places.set(bidder, h("div.to-win", button("What would she have had to bid?", ask, ".link")));
    return places.get(bidder);
  };
  return {
    title: "Status",
    value: (row) => row.status,
    cell: (row) => [h("span.whole", row.status), row.status !== "won" && question(row)],
  };
}

/** The figure is the least that will do, so it is not rounded. */
export function bidToWinView(bid) {
  if (bid == null) return note("No bid would get her shown.");
  const which = bid === ANY_BID ? h("strong", "Any bid above 0") : ["A bid of ", h("strong", exact(bid))];
  return h("p", which, " would get her shown.");
}

export function allocations(sale) {
  const rows = sale.outcome.allocations;
  const hasSlots = rows[0]?.slot != null;
  return table(
    "allocations",
    [
      bidderColumn(sale),
      { title: "Item", value: (row) => row.item },
      ...(hasSlots ? [{ title: "Slot", value: (row) => row.slot }] : []),
      { title: "Quantity", value: (row) => row.quantity, summed: true },
    ],
    rows,
    { sort: hasSlots ? 3 : 2 },
  );
}
