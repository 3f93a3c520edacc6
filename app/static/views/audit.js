// An audit: what it found, what it never tried, and a lie beside the truth.

import { button, card, fill, h, prose, wideCard } from "../dom.js";
import { count, number, total, words } from "../format.js";
import { guaranteeCard } from "./guarantee.js";
import { figure, named, note, warnings } from "./parts.js";
import { table } from "./table.js";

const MOST_LINES = 6;

/** `bidders` is how many the market has, and `explain(finding)` gives a place that `lieView` will fill. */
export function auditView(report, bidders, explain) {
  const { checks, guarantee, bidders: findings } = report;
  const tried = total(findings, (row) => row.trials);
  const forgiven = findings.filter((row) => row.forgiven > 0).sort((a, b) => b.forgiven - a.forgiven);
  const [best] = findings.filter((row) => row.misreport).sort((a, b) => b.gain - a.gain);
  const passed = checks.filter((check) => check.passed).length;
  const lie = h("div", best && explain(best));
  const beside = (row) => fill(lie, explain(row)).scrollIntoView({ block: "center" });
  const verdict = best
    ? "A lie pays"
    : !tried
      ? "No lie was tried"
      : forgiven.length
        ? "Gains were forgiven"
        : "No lie found";
  return [
    wideCard(
      `Audit of ${report.mechanism}`,
      h(
        "div.figures",
        figure("Verdict", h(best ? "span.bad" : "span", verdict)),
        figure("Lies tried", number(tried), `for ${number(findings.length)} of ${count(bidders, "bidder")}`),
        figure("Checks passed", h(passed < checks.length ? "span.bad" : "span", passed), `of ${checks.length}`),
      ),
      h("p", prose(report.summary)),
      warnings(report),
    ),
    best && wideCard("Truth beside lie", lie),
    card(
      "Taken as public",
      guarantee.public.length
        ? [
            h(
              "div.row.tags",
              guarantee.public.map((name) => h("span", prose(name))),
            ),
            note("No lie about these was tried. A bidder who could misstate one might gain."),
          ]
        : note("The guarantee lists nothing as public."),
    ),
    card(
      "Forgiven",
      forgiven.length
        ? h(
            "p",
            `Gains for ${count(forgiven.length, "bidder")}, which the rounding of prices allows. The largest is ${number(forgiven[0].forgiven)}, for `,
            named(forgiven[0].bidder),
            ".",
          )
        : note("No gain was put down to the rounding of prices."),
    ),
    wideCard(
      "The search for lies",
      table(
        "lies",
        [
          { title: "Bidder", value: (row) => row.bidder },
          { title: "Lies tried", value: (row) => row.trials },
          {
            title: "Best gain",
            unit: "in her utility",
            value: (row) => row.gain,
            cell: (row) => number(row.gain) + (row.standard_error ? ` ± ${number(row.standard_error)}` : ""),
          },
          { title: "Forgiven", unit: "in her utility", value: (row) => row.forgiven },
          { title: "Lie", cell: (row) => row.misreport && button("Show beside the truth", () => beside(row)) },
        ],
        findings,
        { sort: 2 },
      ),
    ),
    wideCard(
      "Checks of the truthful outcome",
      table(
        "checks",
        [
          { title: "Check", cell: (check) => words(check.name) },
          { title: "Result", cell: (check) => (check.passed ? h("span.good", "Passed") : h("strong.bad", "Failed")) },
          { title: "Detail", cell: (check) => h("p", prose(check.detail)) },
        ],
        checks,
        { size: Infinity, kind: ".stacked" },
      ),
    ),
    guaranteeCard(guarantee),
  ];
}

/** The places at which two reports differ, each as its path and its two values. */
function differences(truth, lie, path = []) {
  if (JSON.stringify(truth) === JSON.stringify(lie)) return [];
  const alike = truth instanceof Object && lie instanceof Object && truth.length === lie.length;
  if (!alike) return [{ name: path.join(" · "), truth, lie }];
  const [before, after] = [new Map(Object.entries(truth)), new Map(Object.entries(lie))];
  return [...new Set([...before.keys(), ...after.keys()])].flatMap((key) =>
    differences(before.get(key), after.get(key), [...path, before.get(key)?.id ?? key]),
  );
}

function spelt(held) {
  if (Array.isArray(held)) return held.map((entry) => entry?.id ?? spelt(entry)).join(", ") || "none";
  return held == null ? "none" : held instanceof Object ? JSON.stringify(held) : String(held);
}

function firstLines(lines) {
  const more = lines.length - MOST_LINES;
  return lines.length
    ? [lines.slice(0, MOST_LINES).map((line) => h("p", h("bdi", line))), more > 0 && note(`and ${number(more)} more`)]
    : "Nothing";
}

export function lieView(bidder, { truth, lie, seeds }) {
  const changed = differences(truth.says, lie.says);
  const both = (title, show) => ({ title, truth: show(truth, "truth"), lie: show(lie, "lie") });
  const rows = [
    both("She says", (_, side) => firstLines(changed.map((change) => `${change.name}: ${spelt(change[side])}`))),
    both("She gets, on this draw", ({ gets }) =>
      firstLines(
        gets.map(({ item, slot, quantity }) => `${number(quantity)} × ${item}${slot == null ? "" : `, ${slot}`}`),
      ),
    ),
    both("Its true value to her", ({ value }) => number(value)),
    both("She pays", ({ amount }) => number(amount)),
    both("Her utility", ({ utility }) => h("strong", number(utility))),
  ];
  return [
    h("p", h("strong", named(bidder)), ` gains ${number(lie.utility - truth.utility)} by this lie.`),
    table(
      "lie",
      [
        ["", "title"],
        ["Telling the truth", "truth"],
        ["Lying", "lie"],
      ].map(([title, field]) => ({ title, cell: (row) => row[field] })),
      rows,
    ),
    note(
      "Both sides count her true values, over all the entries of her campaign or advertiser. Utility is what she is after: value less payment, or value alone where bidders want the most for their budget. ",
      seeds > 1
        ? `The figures are averages over ${seeds} seeds.`
        : "The figures are for this seed, averaged over the mechanism's lottery if it has one.",
    ),
  ];
}
