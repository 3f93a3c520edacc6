// What the seller sets before any bid: offers, reserves, a menu, or rank scores.

import { button, h, wideCard } from "../dom.js";
import { number, percent, words } from "../format.js";
import { figure, gauge, note, warning, warnings } from "./parts.js";
import { inForce } from "./outcome.js";
import { table } from "./table.js";

const TITLES = {
  offers: "The offers: take it or leave it",
  reserve_odds: "The reserves: the least that each item sells for",
  menu: "The menu: what each report pays and gets, on average",
  bidders: "The rank scores",
};
const HEADINGS = { id: "Bidder", probability: "Odds", influence: "People reached", payment: "Pays" };

/** A design's list as flat rows. A menu gets a row for each item that it gives a chance of. */
function rowsOf(list) {
  if (!Array.isArray(list))
    return Object.entries(list).flatMap(([item, rows]) => rows.map((row) => ({ item, ...row })));
  return list.flatMap(({ probabilities, groups, ...row }) => {
    if (groups)
      return [
        { ...row, group: null },
        ...Object.entries(groups).map(([group, score]) => ({ ...row, group, ...score })),
      ];
    if (!probabilities) return [row];
    const chances = Object.entries(probabilities).filter(([, odds]) => odds > 0);
    return (chances.length ? chances : [[null, null]]).map(([item, probability]) => ({ ...row, item, probability }));
  });
}

function listing(rows) {
  const fields = [...new Set(rows.flatMap((row) => Object.keys(row).filter((field) => row[field] != null)))];
  return table(
    "design",
    fields.map((field) => ({
      title: HEADINGS[field] ?? words(field),
      value: (row) => (row[field] instanceof Object ? JSON.stringify(row[field]) : row[field]),
      ...(field === "probability" && {
        cell: ({ probability: odds }) => (odds == null ? "–" : gauge(percent(odds), odds)),
      }),
    })),
    rows,
    { size: 15 },
  );
}

function tuningView(useScores) {
  return [
    h("div.row", button("Run with these scores", useScores, ""), note("They are put into a copy of the market.")),
    warning(
      "The auction is truthful only if the scores do not depend on what bidders report. In use, tune on an earlier day: a run on the very market that was tuned for is flattered.",
    ),
  ];
}

/** `useScores` is given where the tuner's forecasts were made from the market's own budgets and ROIs. */
export function designView({ mechanism, market, design, tips, useScores }) {
  const { expected_revenue: revenue, standard_error: error, expected_welfare: welfare, bound } = design;
  const isTuning = "beta" in design;
  const basis = `money, on average over the ${isTuning ? "forecasts" : "priors"}`;
  const list = Object.keys(TITLES).find((name) => design[name]);
  return [
    wideCard(
      `Design of ${mechanism.name}`,
      h(
        "div.figures",
        figure("Revenue", number(revenue), basis, error > 0 && `simulated, ± ${number(error)}`),
        welfare != null && figure("Advertisers' value", number(welfare), basis),
        figure(
          "Bound on revenue",
          number(bound),
          "for auctions of this kind",
          bound > 0 && `${percent(revenue / bound)} of it is reached`,
        ),
        isTuning && figure("Beta", number(design.beta), `${design.family} scores`),
      ),
      !isTuning && inForce(mechanism, market),
      warnings(design),
      tips,
      useScores && tuningView(useScores),
    ),
    list &&
      wideCard(
        TITLES[list],
        listing(rowsOf(design[list])),
        design.menu?.[0]?.probabilities && note("A type's payment is made once, whatever she draws."),
      ),
  ];
}
