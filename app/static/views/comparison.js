// One market under several rules.

import { button, h, wideCard } from "../dom.js";
import { change, count, number } from "../format.js";
import { mechanisms } from "../service/catalogue.js";
import { asking, editing } from "../state/market.js";
import { go, state, step } from "../state/store.js";
import { scatterChart } from "./charts.js";
import { TRUTHFUL_MEANS } from "./guarantee.js";
import { ACCENT, DOUBTFUL, dot, figure, note } from "./parts.js";
import {
  ESTIMATES,
  figureColumns,
  fixedRevenue,
  hasOwnLabel,
  isSound,
  nameOf,
  openRun,
  optionsOf,
  trialOf,
  verdict,
} from "./runs.js";
import { table } from "./table.js";

/** `reply` has only `runs` while some are still to come. `isListed` is true where a loaded file chose them. */
export function comparisonView(reply, { responds, isListed, isLogged }) {
  const isWhole = "summary" in reply;
  const runs = reply.runs.map((run, k) => ({ ...run, mark: k + 1 }));
  // A mechanism's first automatic run has the market's own options.
  const own = (isLogged || !isListed) && runs.find((run) => run.mechanism === state.market.mechanism);
  const best = runs[reply.best];
  const [rivals, others] = [runs.filter((run) => run.fair), runs.filter((run) => !run.fair)];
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
    isWhole &&
      wideCard(
        "Which rules would earn most",
        verdict(reply, responds),
        best && winner(best, own, rivals),
        responds && note(ESTIMATES),
      ),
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
          "These refuse the market, ignore part of what is for sale or may be spent, or cannot let bidders adapt. Their revenue says nothing of the others'.",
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

function winner(best, own, runs) {
  const [seeming] = runs.toSorted((a, b) => fixedRevenue(b) - fixedRevenue(a));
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
      "div.figures",
      figure("Its revenue", number(best.revenue), best.response && `${number(fixedRevenue(best))} at today's bids`),
      own?.fair &&
        best !== own &&
        figure("Against your rules", change(best.revenue, own.revenue), `which earn ${number(own.revenue)}`),
      figure("Advertisers' value", number(best.welfare), best.response && "once they adapt"),
    ),
    fixedRevenue(seeming) > fixedRevenue(best) &&
      h(
        "p",
        "If nobody adapted, ",
        seeming === own ? "what you have" : h("bdi", nameOf(seeming)),
        ` would earn most, ${number(fixedRevenue(seeming))}. After adapting it earns ${number(seeming.revenue)}`,
        seeming.response?.settled === false ? ", and does not settle." : ".",
      ),
    h(
      "div.row",
      hasFloor && button("Sweep its floor", sweep, ".primary"),
      button("Open it", () => openRun(best), ""),
    ),
  ];
}

function title(run, isOwn) {
  const isNamed = hasOwnLabel(run);
  return [
    h("b.mark", run.mark),
    button(h("bdi", isNamed ? run.label : run.mechanism), () => openRun(run)),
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
