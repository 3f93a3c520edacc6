// One market under several rules. A run is called the best only once bidders have adapted to it.

import { button, h, wideCard } from "../dom.js";
import { change, count, number } from "../format.js";
import { mechanisms } from "../service/catalogue.js";
import { asking, editing } from "../state/market.js";
import { go, state, step } from "../state/store.js";
import { scatterChart } from "./charts.js";
import { TRUTHFUL_MEANS } from "./guarantee.js";
import { ACCENT, dot, figure, note, warning } from "./marks.js";
import {
  DOUBTFUL,
  ESTIMATES,
  bestOf,
  figureColumns,
  isComparable,
  isSound,
  nameOf,
  open,
  optionsOf,
  trialOf,
} from "./runs.js";
import { table } from "./table.js";

/** `isWhole` is false while runs are still to come, and `isListed` true where a loaded file chose them. */
export function comparisonView(given, { isWhole, responds, isListed }) {
  const runs = given.map((run, k) => ({ ...run, mark: k + 1 }));
  // A mechanism's first automatic run has the market's own options.
  const own = !isListed && runs.find((run) => run.mechanism === state.market.mechanism);
  const best = isWhole && responds && bestOf(runs, responds);
  const [rivals, others] = [runs.filter(isComparable), runs.filter((run) => !isComparable(run))];
  const listing = (place, some) =>
    table(
      place,
      [
        { title: "Run", value: (run) => run.label, cell: (run) => title(run, run === own) },
        ...figureColumns(some, responds),
      ],
      some,
      { size: 25, kind: ".stacked.runs", kindOf: (run) => (run === best ? ".best" : "") },
    );
  return [
    isWhole && wideCard("Which rules would earn most", best ? verdict(best, own, rivals) : noVerdict(responds)),
    rivals.length > 0 &&
      wideCard(
        `${count(rivals.length, "run")} on the same market and seed${isWhole ? "" : ", so far"}`,
        listing("runs", rivals),
        note(
          "Where a lottery picks the outcome, the money is its average, unless marked as this draw. ",
          "Winners, and random orders, ties and rank scores, are this draw's: draw again to see how far they move. ",
          TRUTHFUL_MEANS,
        ),
      ),
    isWhole && rivals.length > 1 && wideCard("Revenue against advertisers' value", picture(rivals, responds)),
    others.length > 0 &&
      wideCard(
        count(others.length, "run that is no fair rival", "runs that are no fair rivals"),
        note(
          "These refuse the market, or ignore part of what is for sale or may be spent. Their revenue says nothing of the others'.",
        ),
        listing("other runs", others),
      ),
    isListed &&
      wideCard(
        "These are the runs that the file lists",
        h(
          "div",
          button("Compare every way", () => step("comparing every way", editing({ runs: null })), ""),
        ),
      ),
  ];
}

function verdict(best, own, runs) {
  const fixed = runs
    .filter((run) => run.response)
    .toSorted((a, b) => b.response.fixed_revenue - a.response.fixed_revenue)[0];
  const higher = runs.filter((run) => run.revenue > best.revenue).length;
  const sweep = () =>
    go("Sweep", {
      ...asking({ field: "reserve", values: "" }),
      view: "sweep",
      trial: best === own ? null : trialOf(best),
    });
  const hasFloor =
    mechanisms.get(best.mechanism).options.some(({ name }) => name === "reserve") && best.options.tune == null;
  return [
    h(
      "p.verdict",
      "Once bidders adapt, ",
      h("strong", h("bdi", nameOf(best))),
      best === own ? " earns most: the rules that you have." : " earns most.",
    ),
    h(
      "div.figures",
      figure("Its revenue", number(best.revenue), `${number(best.response.fixed_revenue)} at today's bids`),
      own &&
        best !== own &&
        isSound(own, true) &&
        figure("Against your rules", change(best.revenue, own.revenue), `which then earn ${number(own.revenue)}`),
      figure("Advertisers' value", number(best.welfare), "once they adapt"),
    ),
    fixed.response.fixed_revenue > best.response.fixed_revenue &&
      h(
        "p",
        "At today's bids ",
        h("bdi", nameOf(fixed)),
        ` would seem to earn most, ${number(fixed.response.fixed_revenue)}. After adapting it earns ${number(fixed.revenue)}`,
        fixed.response.settled ? "." : ", and does not settle.",
      ),
    higher > 0 &&
      warning(`Passed over: ${count(higher, "run")} with more revenue, in which bids stayed fixed or did not settle.`),
    h(
      "div.row",
      hasFloor && button("Sweep its floor", sweep, ".primary"),
      button("Open it", () => open(best), ""),
    ),
    note(ESTIMATES),
  ];
}

function noVerdict(responds) {
  return warning(
    responds
      ? "No fair run has bids that adapted and settled, so none is called the best. "
      : "Every run has the same bids, so none is called the best. ",
    "Real bidders would bid otherwise under other rules, above all where a run is not truthful, so its revenue may not last.",
  );
}

function title(run, isOwn) {
  const isNamed = !run.label.startsWith(run.mechanism);
  return [
    h("b.mark", run.mark),
    button(h("bdi", isNamed ? run.label : run.mechanism), () => open(run)),
    note(
      [...(isNamed ? [run.mechanism] : []), ...optionsOf(run)].join(", "),
      isOwn && [" ", h("b.whole", "(your rules)")],
    ),
  ];
}

function picture(runs, responds) {
  const points = runs.map((run) => ({
    x: run.welfare,
    y: run.revenue,
    mark: run.mark,
    name: nameOf(run),
    tint: isSound(run, responds) ? ACCENT : DOUBTFUL,
    isHollow: run.truthful === "no",
  }));
  return [
    scatterChart(
      "Each run's revenue against its advertisers' value, as in the table above",
      { x: "Advertisers' value", y: "Revenue" },
      points,
    ),
    h(
      "div.legend",
      h("span", dot(ACCENT), "Truthful, on its conditions"),
      h("span", dot(ACCENT, ".hollow"), "Not truthful"),
      points.some(({ tint }) => tint === DOUBTFUL) && h("span", dot(DOUBTFUL), "Unsettled, or at fixed bids"),
      h("span.note", "Numbers are the table's. The axes need not start at 0."),
    ),
  ];
}
