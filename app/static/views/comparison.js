// One market under several rules. No run is called the best: each stands with its guarantee and what it ignored.

import { button, folded, h, prose, wideCard } from "../dom.js";
import { count, number } from "../format.js";
import { scatterChart } from "./charts.js";
import { TRUTHFUL_MEANS, conditions, promises } from "./guarantee.js";
import { ACCENT, codes, gauge, note, tinted, warning, warnings } from "./marks.js";
import { table } from "./table.js";

const IGNORING = "#c0661f";
const tintOf = (run) => (run.ignored.length ? IGNORING : ACCENT);

/** `open` shows one run's whole outcome. `everyWay` is given where a loaded file chose the runs. */
export function comparisonView(comparison, open, everyWay) {
  const runs = comparison.runs.map((run, k) => ({ ...run, mark: k + 1 }));
  const cleared = runs.filter((run) => !run.detail);
  const most = Math.max(...cleared.flatMap((run) => [run.revenue, run.welfare]));
  const measured = (title, field) => ({
    title,
    unit: "money",
    value: (run) => run[field],
    cell: (run) => !run.detail && [gauge(number(run[field]), run[field] / most, tintOf(run)), !run.expected && note("this draw")],
  });
  return [
    cleared.length > 1 && wideCard("Revenue against advertisers' value", picture(cleared)),
    wideCard(
      `${count(runs.length, "run")} on the same market and seed`,
      everyWay && note("These are the runs that the file lists. ", button("Compare every way", everyWay)),
      table([
        { title: "Run", value: (run) => run.label, cell: (run) => title(run, open) },
        measured("Revenue", "revenue"),
        measured("Advertisers' value", "welfare"),
        { title: "Winners", value: (run) => run.winners },
        { title: "Guarantee", cell: caveats },
      ], runs, { size: 25, kind: ".stacked" }),
      note(
        "Where a lottery picks the outcome, the money is its average, unless marked as this draw. ",
        "Winners, and random orders, ties and rank scores, are this draw's: draw again to see how far they move.",
      ),
    ),
  ];
}

const hasOwnLabel = (run) => !run.label.startsWith(run.mechanism);
const spelt = (value) => (typeof value === "string" ? value : value instanceof Object ? "…" : String(value));

function picture(runs) {
  const varied = new Set(runs.filter((run) => Object.keys(run.options).length).map((run) => run.mechanism));
  const briefName = (run) => {
    const choices = Object.values(run.options).map(spelt).join(", ");
    return hasOwnLabel(run) ? run.label : choices && varied.size === 1 ? choices : `${run.mechanism} ${choices}`.trim();
  };
  const key = (tint, kind, text) => h("span", tinted(h(`span.dot${kind}`), tint), text);
  const points = runs.map((run) => ({
    x: run.welfare, y: run.revenue, mark: run.mark, name: briefName(run), tint: tintOf(run), hollow: run.truthful === "no",
  }));
  return [
    h("div", note("↑ Revenue"), scatterChart("Each run's revenue against its advertisers' value, as in the table below", points), h("p.note.end", "Advertisers' value →")),
    h(
      "div.legend",
      key(ACCENT, "", "Truthful, on its conditions"),
      key(ACCENT, ".hollow", "Not truthful"),
      runs.some((run) => run.ignored.length) && key(IGNORING, "", "Ignored part of the market"),
      h("span.note", "The axes need not start at 0."),
    ),
    warning(`Every run has the same bids. Real bidders would bid otherwise under other rules, above all where a run is not truthful, so its revenue may not last. ${TRUTHFUL_MEANS}`),
  ];
}

function title(run, open) {
  const options = Object.entries(run.options).map(([name, value]) => `${name} ${spelt(value)}`);
  const isOwn = hasOwnLabel(run);
  return [
    h("b.mark", run.mark), button(h("bdi", isOwn ? run.label : run.mechanism), () => open(run)),
    note([...(isOwn ? [run.mechanism] : []), ...options].join(", ")),
  ];
}

function caveats(run) {
  if (run.detail) return h("p.bad", "Refused: ", prose(run.detail[0].msg));
  const notes = run.warnings.length ? h("span.bad", ` and ${count(run.warnings.length, "warning")}`) : "";
  return h(
    "div.stack.tight",
    promises(run.guarantee, "p.note"),
    run.ignored.length > 0 && warning("Ignored ", codes(run.ignored)),
    folded("", ["Conditions", notes], () => [conditions(run.guarantee), warnings(run)]),
  );
}
