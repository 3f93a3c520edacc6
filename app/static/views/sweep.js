// Revenue as one option varies: a curve for each run, with the best point named.

import { button, h, wideCard } from "../dom.js";
import { change, count, exact, number, words } from "../format.js";
import { curveChart } from "./charts.js";
import { TINTS, dot, figure, note, warning } from "./parts.js";
import { ESTIMATES, figureColumns, isSound, marksOf, nameOf, openRun, verdict } from "./runs.js";
import { table } from "./table.js";

/** Each `size` runs in a row are one curve, after today's if `isLogged`. Until they are all in, `reply` has only `runs`. */
export function sweepView(reply, { field, size, responds, isLogged }) {
  const { runs } = reply;
  const curves = [...Map.groupBy(runs.slice(isLogged ? 1 : 0), (_, k) => Math.floor(k / size)).values()];
  const best = runs[reply.best];
  const at = (run) => run.options[field];
  const ownCurve = curves.find((curve) => curve.includes(best));
  return [
    wideCard(
      `Revenue by ${field}${"summary" in reply ? "" : ", so far"}`,
      "summary" in reply && verdict(reply, responds),
      ownCurve && bestPoint(best, ownCurve, isLogged ? runs[0] : ownCurve[0], field),
      curves.length > 0 && picture(curves, best, field, responds),
      ownCurve &&
        h(
          "div.row",
          button(`Use ${field} ${exact(at(best))}`, () => openRun(best), ".primary"),
          note("Shows its outcome, and the call that runs it."),
        ),
      responds && note(ESTIMATES),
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
              button(field in run.options ? exact(at(run)) : run.label, () => openRun(run)),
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

/** `base` is the run that the best is held against. */
function bestPoint(best, curve, base, field) {
  const baseName = field in base.options ? `${field} ${exact(base.options[field])}` : base.label;
  const isAtEdge = curve.length > 1 && (best === curve.at(-1) || (best === curve[0] && best.options[field] > 0));
  const isCompared = best !== base && base.fair;
  return [
    h(
      "div.figures",
      figure(
        "Its revenue",
        number(best.revenue),
        best.response && `${number(best.response.fixed_revenue)} at today's bids`,
      ),
      isCompared &&
        figure(`Against ${baseName}`, change(best.revenue, base.revenue), `which earns ${number(base.revenue)}`),
      figure(
        "Advertisers' value",
        number(best.welfare),
        isCompared && `${change(best.welfare, base.welfare)} on ${baseName}`,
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
