// The pictures of how a sale went on: a stream's period, and a clinching auction's clock.

import { card, wideCard } from "../dom.js";
import { count, number, percent, total, words } from "../format.js";
import { lineChart } from "./charts.js";
import { ACCENT, LARGEST, OTHERS, bar, gauge, named, note, track } from "./parts.js";
import { table } from "./table.js";

const [FEWEST_POINTS, TICKS] = [7, 6];

export function streamCards({ outcome, accounts, limited, tints }) {
  const { timeline } = outcome.details;
  if (!timeline?.length) return [];
  const axis = {
    xs: [0, ...timeline.map(({ elapsed }) => elapsed)],
    xaxis: { tickformat: ".0%", range: [0, 1.02] },
    at: (x) => `after ${percent(x)} of the queries`,
  };
  const from0 = (spent) => [0, ...timeline.map(spent)];
  const spenders = [...tints.keys()].filter((id) => Object.hasOwn(timeline[0].bidders, id));
  const out = accounts.filter((row) => row.ran_out_at != null);
  return [
    card(
      "Spend over the period",
      lineChart({
        ...axis,
        label: "Money spent so far, by the share of the queries gone.",
        series: [{ name: "All bidders", tint: ACCENT, values: from0(({ spent }) => spent) }],
        isFilled: true,
      }),
    ),
    spenders.length > 0 &&
      card(
        "The largest spenders",
        lineChart({
          ...axis,
          label: "A line goes flat when she stops winning.",
          series: spenders.map((id) => ({
            name: id,
            tint: tints.get(id),
            values: from0(({ bidders }) => bidders[id]),
          })),
        }),
      ),
    out.length > 0 && card("Who ran out when", ranOut(out, limited, axis, tints)),
  ];
}

/** What each segment and each day sold, where the traffic has them. */
export function trafficTables({ segments = [], days = [] }) {
  const listing = (field, rows) =>
    rows.length > 0 &&
    wideCard(
      `By ${field}`,
      table(
        field,
        [
          { title: words(field), value: (row) => row[field] },
          ...["auctions", "filled", "revenue"].map((name) => ({
            title: words(name),
            value: (row) => row[name],
            summed: true,
          })),
        ],
        rows,
      ),
    );
  return [listing("segment", segments), listing("day", days)];
}

function ranOut(out, budgets, axis, tints) {
  const label = `${number(out.length)} of ${count(budgets, "budget")} came to have too little left for a full bid.`;
  const values = axis.xs.map((x) => out.filter((row) => row.ran_out_at <= x).length);
  return [
    out.length > LARGEST
      ? lineChart({ ...axis, label, series: [{ name: "Run out", tint: ACCENT, values }], isFilled: true })
      : note(label),
    table(
      "ran out",
      [
        { title: "Bidder", value: (row) => row.bidder, cell: (row) => named(row.bidder, tints) },
        {
          title: "Ran out after",
          unit: "share of the queries",
          value: (row) => row.ran_out_at,
          cell: (row) => gauge(percent(row.ran_out_at), row.ran_out_at, tints.get(row.bidder) ?? OTHERS),
        },
      ],
      out,
      { sort: 1, rising: true, size: out.length > LARGEST ? 4 : LARGEST },
    ),
  ];
}

/** The prices are set evenly apart: on a true scale, most of a sale falls into one spike at its end. */
export function clockCard({ outcome: { details }, tints }) {
  if (!details.clock?.prices.length) return false;
  const { prices, bidders } = details.clock;
  const title = "The clock";
  const shown = bidders.length > LARGEST ? bidders.filter(({ bidder }) => tints.has(bidder)) : bidders;
  const unit = details.pages ? "Clicks" : "Slots";
  if (!shown.length) return false;
  if (prices.length < FEWEST_POINTS) {
    return card(
      title,
      note(`${unit} that the largest buyers won, at each price at which something sold.`),
      prices.map((price, k) => {
        const won = shown
          .map(({ bidder, clinched }) => ({ bidder, amount: clinched[k] - (clinched[k - 1] ?? 0) }))
          .filter(({ amount }) => amount > 0);
        const all = total(won, ({ amount }) => amount);
        const parts = won.map(({ bidder, amount }) => ({
          share: amount / all,
          tint: tints.get(bidder),
          label: bidder,
        }));
        return bar(`At ${number(price)}`, number(all), track(parts, ".thick"));
      }),
    );
  }
  const ticks = [...prices.keys()].filter((k) => k % Math.ceil(prices.length / TICKS) === 0);
  return card(
    title,
    lineChart({
      label: `${unit} won so far by the largest buyers, at each price at which something sold.`,
      xs: [...prices.keys()],
      xaxis: { tickvals: ticks, ticktext: ticks.map((k) => number(prices[k])) },
      at: (k) => `at a price of ${number(prices[k])}`,
      series: shown.map(({ bidder, clinched }) => ({
        name: bidder,
        tint: tints.get(bidder) ?? OTHERS,
        values: clinched,
      })),
      isStepped: true,
    }),
  );
}
