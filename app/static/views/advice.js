// The answer to a seller with a log, in her words: what today's rules earn, what others would gain, and her floors.

import { h, prose, wideCard } from "../dom.js";
import { capital, change, count, money, number, percent, signed } from "../format.js";
import { OTHER_SEGMENTS } from "../service/catalogue.js";
import { barChart } from "./charts.js";
import { gainsTable } from "./gains.js";
import { DOUBTFUL, codes, figure, folded, note, tinted, warning } from "./marks.js";
import { marksOf, warningsOnce } from "./runs.js";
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

const TRUST = [
  "The margin is for luck alone: on other traffic like this, the gain falls within it 19 times in 20. It does not cover a wrong idea of your bidders, so try each answer to the second question.",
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
    warnings.map(({ msg }) => warning(prose(msg))),
    leftOut(ignored),
    h(
      "p.tip",
      "Clearbid works out what each bid was really worth, and lets the bidders bid again under other prices and floors. ",
      "For that, it needs your answers below.",
    ),
  );
}

const leftOut = (ignored) => ignored.length > 0 && warning("This leaves out ", codes(ignored), ".");

/** `comparison` has only `runs` while some are still to come, and `floors` is the design, which comes last. */
export function adviceView({ market, ignored }, comparison, floors) {
  const [today, ...others] = comparison.runs;
  if (today.detail) return [];
  const rivals = others.filter((run) => run.fair);
  return [
    wideCard(
      floors ? "The answer" : "The answer, so far",
      floors && h("p.verdict", floors.summary),
      figures(today, floors),
      warningsOnce([today, floors], ["no_gain"]),
      leftOut(ignored),
    ),
    wideCard(
      "What each change would gain over today",
      gainsTable([...(floors ? floorGains(floors) : []), ...rivals.map(runGain)]),
      comparison.summary && h("p", h("b", "With no new floor. "), h("span.summary", plainSummary(comparison))),
      others.length > rivals.length &&
        note(
          `Left out: ${count(others.length - rivals.length, "run that is no fair rival", "runs that are no fair rivals")}.`,
        ),
      folded("trust", "How far to trust this", () => TRUST.map((text) => note(text))),
    ),
    floors && floorsView(market, floors),
  ];
}

function figures(today, floors) {
  const logged = today.response?.fixed_revenue ?? today.revenue;
  return h(
    "div.figures",
    figure("Your log earned", number(logged), "at its own bids"),
    figure("Today's rules earn", number(today.revenue), `as simulated, ${change(today.revenue, logged)}`),
    floors && [
      figure(
        "With these floors",
        number(floors.expected_revenue),
        `on this log, filling ${percent(floors.fill)} (today ${percent(today.fill)})`,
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

const gainsClearly = ({ warnings }) => !warnings.some(({ type }) => type === "no_gain");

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

function floorsView(market, { segments, one_reserve: oneFloor }) {
  if (segments.length === 1)
    return wideCard(
      "Your floor",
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
