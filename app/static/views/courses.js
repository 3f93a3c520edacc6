// The pictures of how a sale went on: a stream's day, and a clinching auction's clock.

import { card } from "../dom.js";
import { count, number, percent } from "../format.js";
import { lineChart } from "./charts.js";
import { ACCENT, LARGEST, OTHERS, gauge, named, note } from "./marks.js";
import { table } from "./table.js";

export function day({ outcome: { details: { timeline } }, bills, tints }) {
  if (!timeline?.length) return [];
  const axis = { xs: [0, ...timeline.map(({ elapsed }) => elapsed)], tick: percent, at: (x) => `After ${percent(x)} of the queries:` };
  const from0 = (spent) => [0, ...timeline.map(spent)];
  const spenders = [...tints.keys()].filter((id) => Object.hasOwn(timeline[0].bidders, id));
  const out = bills.filter((row) => row.ran_out_at != null);
  return [
    card("Spend over the day", lineChart({
      ...axis,
      label: "Money spent so far, by the share of the queries gone.",
      series: [{ name: "All bidders", tint: ACCENT, values: from0(({ spent }) => spent) }],
      fillGraph: true,
    })),
    spenders.length > 0 && card("The largest spenders", lineChart({
      ...axis,
      label: "A line goes flat when she stops winning.",
      series: spenders.map((id) => ({ name: id, tint: tints.get(id), values: from0(({ bidders }) => bidders[id]) })),
    })),
    card("Who ran out when", ranOut(out, bills.length, tints)),
  ];
}

function ranOut(out, bidders, tints) {
  if (!out.length) return note("Nobody ran out.");
  const early = out.filter((row) => row.ran_out_at < 0.5).length;
  return [
    note(`${number(out.length)} of ${count(bidders, "bidder")} had too little left for a full bid; ${number(early)} of them before half the queries had gone.`),
    table([
      { title: "Bidder", value: (row) => row.bidder, cell: (row) => named(row.bidder, tints) },
      {
        title: "Ran out after",
        unit: "share of the queries",
        value: (row) => row.ran_out_at,
        cell: (row) => gauge(percent(row.ran_out_at), row.ran_out_at, tints.get(row.bidder) ?? OTHERS),
      },
    ], out, { sort: 1, rising: true, size: LARGEST }),
  ];
}

/** The prices are set evenly apart: on a true scale, most of a sale falls into one spike at its end. */
export function clock({ outcome: { details }, tints }) {
  if (!details.clock?.prices.length) return false;
  const { prices, bidders } = details.clock;
  const title = "The clock";
  if (prices.length === 1) return card(title, note(`All that was sold went at one price, ${number(prices[0])}.`));
  const shown = bidders.length > LARGEST ? bidders.filter(({ bidder }) => tints.has(bidder)) : bidders;
  return shown.length > 0 && card(title, lineChart({
    label: `${details.pages ? "Clicks" : "Slots"} won so far by the largest buyers, at each price at which something sold.`,
    xs: [...prices.keys()],
    tick: (k) => (Number.isInteger(k) && k in prices ? number(prices[k]) : ""),
    at: (k) => `At a price of ${number(prices[k])}:`,
    series: shown.map(({ bidder, clinched }) => ({ name: bidder, tint: tints.get(bidder) ?? OTHERS, values: clinched })),
    stepPlot: true,
  }));
}
