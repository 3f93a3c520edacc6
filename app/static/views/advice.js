// The answer to a seller with a log, in her words: what today's rules earn, what others would gain, and her floors.

import { h, prose, wideCard } from "../dom.js";
import { capital, change, money, number, percent, signed } from "../format.js";
import { OTHER_SEGMENTS } from "../service/catalogue.js";
import { barChart } from "./charts.js";
import { gainsTable } from "./gains.js";
import { DOUBTFUL, codes, figure, folded, note, tinted, warning } from "./parts.js";
import { fixedRevenue, marksOf } from "./runs.js";
import { table } from "./table.js";

const MOST_BARS = 12;
const PLAIN_NAMES = {
  gsp: "a second price",
  vcg: "VCG",
  "first-price": "a first price",
  "autobid-first-price": "auto-bidding at a first price",
  "autobid-second-price": "auto-bidding at a second price",
  "autobid-rank-score": "auto-bidding by rank scores",
};

/** The service's warnings name fields. These say where each is on the page. */
const REMEDIES = {
  poor_fit: "On this page, `respond` is the second question, and the rules are the first.",
  several_days: "On this page, `daily` is the box “Budgets renew each day”.",
};

const TRUST = [
  "The margin is for luck alone: on other traffic like this, the gain falls within it 19 times in 20. It does not cover a wrong idea of your bidders, so try each answer to the second question.",
  "From a first-price log with a few thousand auctions in each segment, or fewer, gains tend to come out a point or two too high.",
  "Bidders are taken to see a floor, and to bid up to it when an ad is worth that. If yours do not, a high floor earns less than is shown.",
  "Budgets stay as they are, and nobody leaves. Bids below today's floor are not in your log.",
  "Try new rules on a share of your traffic first. Bidders need time to adapt, so wait until its revenue has stopped moving.",
];

/** Before she asks: what was read, so that she can see that it is her log. */
export function logView({ market, ignored, reading_warnings: warnings }) {
  return wideCard(
    "Your traffic",
    h(
      "div.figures",
      figure("Auctions", number(market.auctions)),
      figure("Bidders", number(market.bidders.length)),
      figure("Segments", number(market.segments.length)),
      market.days > 0 && figure("Days", number(market.days)),
    ),
    cautions(warnings, market, ignored),
    h(
      "p.tip",
      "Clearbid estimates what each ad was worth to its bidder, and lets the bidders bid again under other prices and floors. ",
      "For that, it needs your answers below.",
    ),
  );
}

/** Each kind of warning once, and what else she must know of how her market was read. */
function cautions(warnings, market, ignored) {
  const byType = new Map(warnings.map(({ type, msg }) => [type, msg]));
  byType.delete("no_gain"); // It stands beside the floors.
  return [
    [...byType].map(([type, msg]) => warning(prose(`${msg} ${REMEDIES[type] ?? ""}`))),
    market.floors.length > 0 &&
      warning("Your table of floors counts as today's. If the log was not made under those floors, remove it."),
    ignored.length > 0 && warning("This leaves out ", codes(ignored), "."),
  ];
}

/** `comparison` has only `runs` while some are still to come, and `floors` is the design, which comes last. */
export function adviceView({ market, ignored, readings }, comparison, floors) {
  const [today, ...others] = comparison.runs;
  if (today.detail) return [];
  const rivals = others.filter((run) => run.fair);
  return [
    wideCard(
      floors ? "The answer" : "The answer, so far",
      floors && h("p.verdict", floors.summary),
      figures(today, floors, readings.bidders?.sample < 1 ? "sample" : "log"),
      cautions([...today.warnings, ...(floors?.warnings ?? [])], market, ignored),
    ),
    wideCard(
      "What each change would gain over today",
      gainsTable([...(floors ? floorGains(floors) : []), ...rivals.map(runGain)]),
      comparison.summary &&
        h("p", h("b", "If you change the pricing alone: "), h("span.summary", plainSummary(comparison))),
      others
        .filter((run) => !run.fair)
        .map((run) => note(`Left out: ${plainName(run)}. `, prose(run.detail?.[0].msg ?? marksOf(run).join(". ")))),
      folded("trust", "How far to trust this", () => TRUST.map((text) => note(text))),
    ),
    floors && floorsView(market, floors),
  ];
}

/** `traffic` is "log", or "sample" if only a share of it was read. */
function figures(today, floors, traffic) {
  const logged = fixedRevenue(today);
  return h(
    "div.figures",
    figure(`Your ${traffic} earned`, number(logged), "replayed at its own bids"),
    figure("Today's rules earn", number(today.revenue), `as simulated, ${change(today.revenue, logged)}`),
    floors && [
      figure(
        "With these floors",
        number(floors.expected_revenue),
        `on this ${traffic}, selling ${percent(floors.fill)} (today ${percent(today.fill)})`,
      ),
      floors.held_out_gain != null &&
        figure(
          "Gain to expect",
          h(gainsClearly(floors) ? "span.good" : "span", signed(floors.held_out_gain)),
          `give or take ${percent(floors.margin)}`,
        ),
    ],
  );
}

export const gainsClearly = ({ warnings }) => !warnings.some(({ type }) => type === "no_gain");

const floorGains = ({ segments, held_out_gain: gain, margin, one_reserve: floor, one_reserve_gain: oneGain }) =>
  segments.length > 1
    ? [
        { name: "Floors by segment", gain, margin },
        { name: `One floor of ${money(floor)}`, gain: oneGain },
      ]
    : [{ name: `A floor of ${money(segments[0].reserve)}`, gain, margin }];

function plainName({ mechanism, options: { pricing, tune }, label }) {
  const name = PLAIN_NAMES[mechanism] ?? PLAIN_NAMES[pricing] ?? label;
  return tune == null ? name : `${name}, once tuned`;
}

const runGain = (run) => ({ ...run, name: capital(plainName(run)), marks: marksOf(run) });

/** The comparison's own sentence, with the names that the runs have here. One label may be the start of another. */
function plainSummary({ summary, runs }) {
  const longestFirst = runs.toSorted((a, b) => b.label.length - a.label.length);
  return capital(longestFirst.reduce((text, run) => text.replaceAll(run.label, () => plainName(run)), summary));
}

function floorsView(market, floors) {
  const { segments, one_reserve: oneFloor } = floors;
  const keepToday =
    !gainsClearly(floors) &&
    warning(h("b", "Keep today's floors. "), "The best that were found, below, are not clearly better.");
  if (segments.length === 1)
    return wideCard(
      "Your floor",
      keepToday,
      h(
        "p",
        h("strong", money(segments[0].reserve)),
        " for all traffic. With a column for the segment, each kind of traffic gets its own.",
      ),
    );
  const auctions = new Map(market.segments.map((segment) => [segment.id, segment.auctions]));
  const rows = segments
    .map(({ id, reserve }) => ({
      name: id === OTHER_SEGMENTS ? "Any other (*)" : id,
      reserve,
      auctions: auctions.get(id),
    }))
    .toSorted((a, b) => (b.auctions ?? 0) - (a.auctions ?? 0));
  const drawn = rows.filter((row) => row.auctions).slice(0, MOST_BARS);
  const columns = [
    { title: "Segment", value: (row) => row.name },
    { title: "Auctions", value: (row) => row.auctions },
    { title: "Floor", value: (row) => row.reserve, cell: (row) => h("strong", money(row.reserve)) },
  ];
  return wideCard(
    "Floors by segment, in the unit of your bids",
    keepToday,
    h(
      "div.halves",
      table("floors", columns, rows),
      h(
        "div.stack.tight",
        barChart(
          "The floors of the largest segments, as in the table",
          drawn.map(({ name, reserve }) => ({ name, value: reserve })),
          oneFloor,
        ),
        h(
          "div.legend",
          h("span", tinted(h("span.stroke.dotted"), DOUBTFUL), `The best single floor, ${money(oneFloor)}`),
          drawn.length < auctions.size && h("span.note", `The ${drawn.length} largest segments.`),
        ),
      ),
    ),
  );
}
