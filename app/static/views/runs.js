// What a comparison and a sweep both say of a run: its name, its revenue, and why it may be no fair rival.

import { h, prose } from "../dom.js";
import { change, count, number, percent } from "../format.js";
import { asTexts } from "../json.js";
import { asking } from "../state/market.js";
import { go, state } from "../state/store.js";
import { withMargin } from "./gains.js";
import { conditions, promises, truthfulness } from "./guarantee.js";
import { ACCENT, DOUBTFUL, OTHERS, codes, folded, note, track, warning, warnings } from "./parts.js";

const MARKS = {
  not_comparable: "Not a fair rival",
  below_logged_floor: "Below the logged floor",
  unsettled: "Unsettled",
  no_response: "Bids stayed fixed",
  untuned: "Untuned",
  tuned_on_this_market: "Tuned on this market",
};

/** Warnings that are about the market, and so put the whole verdict in doubt. */
const DOUBTS = ["bids_as_values", "poor_fit", "values_at_least", "sampled", "several_days"];

export const ESTIMATES =
  "Figures after adapting are estimates: each bidder adjusts her bids until she has little left to gain. " +
  "Without a margin, a lead of a few percent may turn on the seed.";

/** Whether its revenue answers the question asked. */
export const isSound = (run, responds) => Boolean(run.fair) && (!responds || Boolean(run.response?.settled));

/** At the bids as they were sent, before anyone adapts. */
export const fixedRevenue = (run) => run.response?.fixed_revenue ?? run.revenue;

/** The reply's own sentence, so that the page and the command line name one winner, and what puts that in doubt. */
export function verdict({ summary, runs, best }, responds) {
  const doubts = (runs[best] ?? runs[0]).warnings?.filter(({ type }) => DOUBTS.includes(type) || MARKS[type]);
  return [
    h("p.verdict", h("bdi", summary)),
    warnings({ warnings: doubts ?? [] }),
    !responds &&
      warning(
        "Every run has the same bids. Real bidders would adapt, above all where a run is not truthful, so its lead may not last.",
      ),
  ];
}

export const marksOf = (run) => [...new Set(run.warnings.map(({ type }) => MARKS[type]).filter(Boolean))];

const spelt = (value) => (typeof value === "string" ? value : value instanceof Object ? "…" : String(value));
export const hasOwnLabel = (run) => !run.label.startsWith(run.mechanism);
export const optionsOf = (run, except) =>
  Object.entries(run.options)
    .filter(([name]) => name !== except)
    .map(([name, value]) => `${name} ${spelt(value)}`);
export const nameOf = (run, except) =>
  hasOwnLabel(run) ? run.label : [run.mechanism, ...optionsOf(run, except)].join(", ");

/** A sweep's runs go on from the rules being tried. `tune` and `respond` are no rules of the market. */
export function trialOf({ mechanism, options: { tune, respond, ...options } }) {
  return { mechanism, options: { ...state.trial?.options, ...asTexts(options) } };
}

/** Shows the run's whole outcome, or its tuning, and leaves the market as it is. */
export function openRun(run) {
  const { tune } = run.options;
  go("opening a run", {
    trial: trialOf(run),
    view: "run",
    ...(tune != null && { ...asking({ margin: String(tune) }), view: "design" }),
  });
}

const GAIN = { title: "Gain", unit: "over the first run", value: (run) => run.gain, cell: withMargin };

export const figureColumns = (runs, responds) => [
  ...revenueColumns(runs, responds),
  ...(runs.some((run) => run.margin != null || run.label === "today") ? [GAIN] : []),
  { title: "Advertisers' value", value: (run) => run.welfare },
  { title: "Winners", value: (run) => run.winners },
  { title: "Caveats", cell: caveats },
];

/** Revenue before and after bidders adapt, side by side, or the one column where they were not asked to. */
function revenueColumns(runs, responds) {
  const most = Math.max(...runs.filter((run) => !run.detail).flatMap((run) => [run.revenue, fixedRevenue(run)]));
  const gauge = (run, revenue, tint, ...more) =>
    h(
      "div.gauge",
      more,
      h("b", number(revenue)),
      track([{ share: revenue / most, tint }]),
      !run.expected && note("this draw"),
    );
  const tintOf = (run) => (isSound(run, responds) ? ACCENT : DOUBTFUL);
  if (!responds)
    return [
      {
        title: "Revenue",
        value: (run) => run.revenue,
        cell: (run) => !run.detail && gauge(run, run.revenue, tintOf(run)),
      },
    ];
  return [
    {
      title: "Revenue before",
      unit: "at today's bids",
      value: fixedRevenue,
      cell: (run) => !run.detail && gauge(run, fixedRevenue(run), OTHERS),
    },
    {
      title: "Revenue after",
      unit: "once bidders adapt",
      value: (run) => (run.response ? run.revenue : null),
      cell: (run) =>
        run.response
          ? gauge(
              run,
              run.revenue,
              tintOf(run),
              h("span.note", run.revenue !== fixedRevenue(run) && change(run.revenue, fixedRevenue(run))),
              " ",
            )
          : "–",
    },
  ];
}

function caveats(run) {
  if (run.detail) return h("p.bad", "Refused: ", prose(run.detail[0].msg));
  const others = run.warnings.filter(({ type }) => !MARKS[type]).length;
  return h(
    "div.stack.tight",
    h(
      "div.row.tags",
      marksOf(run).map((mark) => h("span.flag", mark)),
      h("span", truthfulness(run.guarantee)),
    ),
    run.ignored.length > 0 && note("Ignores ", codes(run.ignored)),
    folded(`caveats ${run.label}`, ["Details", others > 0 && h("span.bad", ` and ${count(others, "warning")}`)], () => [
      warnings(run),
      run.response && note(`Bidders could still gain ${percent(run.response.regret)} of their best payoffs.`),
      promises(run.guarantee),
      conditions(run.guarantee),
    ]),
  );
}
