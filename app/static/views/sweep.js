// Revenue as one option varies: a curve for each run, with the best point named.

import { button, h, wideCard } from "../dom.js";
import { change, count, exact, number, words } from "../format.js";
import { fieldsOf, parsed } from "../json.js";
import { current } from "../state/market.js";
import { curveChart } from "./charts.js";
import { TINTS, dot, figure, note, warning } from "./marks.js";
import { ESTIMATES, bestOf, figureColumns, isSound, marksOf, nameOf, open } from "./runs.js";
import { table } from "./table.js";

/** Each `size` runs in a row are one curve. `isWhole` is false while some are still to come. */
export function sweepView(runs, { field, size, isWhole, responds: wasAsked }) {
  const responds = wasAsked && runs.some((run) => run.response);
  const curves = [...Map.groupBy(runs, (_, k) => Math.floor(k / size)).values()];
  const best = isWhole && bestOf(runs, responds);
  const at = (run) => run.options[field];
  const ownCurve = curves.find((curve) => curve.includes(best));
  return [
    wideCard(
      `Revenue by ${field}${isWhole ? "" : ", so far"}`,
      best && verdict(best, ownCurve, field, responds),
      isWhole && !best && warning("No fair run settled, so no point is called the best."),
      picture(curves, best, field, responds),
      best &&
        h(
          "div.row",
          button(`Use ${field} ${exact(at(best))}`, () => open(best), ".primary"),
          note("Shows its outcome, and the call that runs it."),
        ),
      responds
        ? note(ESTIMATES)
        : warning("The bids are the same at every point. Real bidders would adapt, and the best point may then move."),
    ),
    wideCard(
      count(runs.length, "run"),
      table(
        "sweep",
        [
          {
            title: words(field),
            value: at,
            cell: (run) => [
              button(exact(at(run)), () => open(run)),
              curves.length > 1 && note(h("bdi", nameOf(run, field))),
            ],
          },
          ...figureColumns(runs, responds),
        ],
        runs,
        { size: 16, kind: ".stacked.runs", kindOf: (run) => (run === best ? ".best" : "") },
      ),
    ),
  ];
}

/** With the pricing, even where it is the market's and not the run's. */
function rulesOf(run, field) {
  const pricing = !run.ignored.includes("pricing") && parsed(fieldsOf(current().text).pricing);
  return nameOf({ ...run, options: { ...(pricing && { pricing }), ...run.options } }, field);
}

function verdict(best, curve, field, responds) {
  const [first] = curve;
  const spelt = (run) => `${field} ${exact(run.options[field])}`;
  const isAtEdge = curve.length > 1 && (best === curve.at(-1) || (best === first && first.options[field] > 0));
  return [
    h(
      "p.verdict",
      responds ? "Once bidders adapt, the best point is " : "At today's bids, the best point is ",
      h("strong.whole", spelt(best)),
      ", under ",
      h("bdi", rulesOf(best, field)),
      ".",
    ),
    h(
      "div.figures",
      figure(
        "Its revenue",
        number(best.revenue),
        best.response && `${number(best.response.fixed_revenue)} at today's bids`,
      ),
      best !== first &&
        isSound(first, responds) &&
        figure(`Against ${spelt(first)}`, change(best.revenue, first.revenue), `which earns ${number(first.revenue)}`),
      figure(
        "Advertisers' value",
        number(best.welfare),
        best !== first && !first.detail && `${change(best.welfare, first.welfare)} on ${spelt(first)}`,
      ),
    ),
    isAtEdge && warning("It is at the end of the values tried, so a better one may lie beyond."),
  ];
}

function picture(curves, best, field, responds) {
  const drawn = curves.map((runs, k) => ({
    name: nameOf(runs[0], field),
    tint: TINTS[k % TINTS.length],
    runs: runs.filter((run) => !run.detail),
  }));
  const point = (name, run, y, basis) => ({
    x: run.options[field],
    y,
    lines: [`${number(y)} ${basis}`, `${field} ${exact(run.options[field])}`, name],
  });
  const lines = drawn.flatMap(({ name, tint, runs }) => [
    {
      tint,
      isFaint: true,
      points: runs
        .filter((run) => run.response)
        .map((run) => point(name, run, run.response.fixed_revenue, "at today's bids")),
    },
    {
      tint,
      points: runs.map((run) => ({
        ...point(
          name,
          run,
          run.revenue,
          [run.response ? "once bidders adapt" : "at today's bids", ...marksOf(run)].join(". "),
        ),
        isHollow: !isSound(run, responds),
        tag: run === best && `Best: ${field} ${exact(run.options[field])}`,
      })),
    },
  ]);
  return [
    curveChart(`Revenue by ${field}, as in the table below`, { x: words(field), y: "Revenue" }, lines),
    h(
      "div.legend",
      drawn.length > 1 && drawn.map(({ name, tint }) => h("span", dot(tint), h("bdi", name))),
      responds && [
        h("span", h("span.stroke"), "Once bidders adapt"),
        h("span", h("span.stroke.dotted"), "At today's bids"),
      ],
      lines.some(({ points }) => points.some(({ isHollow }) => isHollow)) &&
        h("span", dot(undefined, ".hollow"), "Unsettled, or no fair rival"),
      h("span.note", "The revenue axis need not start at 0."),
    ),
  ];
}
