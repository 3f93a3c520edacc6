// The three things that the result pane shows: an outcome, a comparison and an audit.

import { guaranteeOf } from "./api.js";
import { button, h, named, number, percent, table, wideCard, words } from "./dom.js";
import { allocation, budgets, clock, track, values } from "./pictures.js";
import { pretty } from "./text.js";

const TRUTHFUL = {
  "every-draw": "Truthful", "in-expectation": "Truthful on average", bayesian: "Truthful given the priors", no: "Not truthful",
};

const figure = (label, value, ...rest) => h("div", h("span.label", label), h("strong", value), rest);
const warnings = (reply) => reply.warnings.map((warning) => h("p.warning", warning.msg));
const gauge = (share, index) => h("div", percent(share), track([{ share, index }]));

function promises({ truthful, budgets: kept, value, ratio }) {
  return [
    TRUTHFUL[truthful],
    kept !== "no-budgets" && "Within budget",
    value === "every-draw" ? "Within value" : "Within value on average",
    ratio && (ratio === 1 ? "Optimal" : `At least 1/${ratio} of the optimum`),
  ].filter(Boolean);
}

export function folded(title, text) {
  return h("details.card.wide", h("summary.label", title), Object.assign(h("pre", text.slice(0, 200_000)), { tabIndex: 0 }));
}

export function outcomeView(mechanism, request, outcome, design) {
  const place = new Map(outcome.payments.map((row, index) => [row.bidder, index]));
  const { benchmark, details } = outcome;
  const guarantee = guaranteeOf(mechanism, request);
  const summary = h(
    "section.card.wide",
    h(
      "div.figures",
      figure("Revenue", number(outcome.revenue)),
      figure("Welfare", number(outcome.welfare)),
      benchmark && figure(
        "Share of the optimum", percent(benchmark.ratio), track([{ share: benchmark.ratio }]),
        h("span.note", `Expected ${benchmark.objective.replaceAll("-", " ")}, against a bound of ${number(benchmark.bound)}`),
      ),
    ),
    h("div.row.tags", promises(guarantee).map((text) => h("span", text))),
    h("p.note", guarantee.note.replaceAll("`", "")),
    warnings(outcome),
  );
  const pictures = [
    allocation(request, outcome, place), details.clock && clock(details.clock, place), budgets(request, outcome), values(outcome),
  ].filter(Boolean);
  if (pictures.length % 2) pictures[0].classList.add("wide");
  return [summary, ...pictures, bill(outcome), design && designView(design, place), folded("The reply as JSON", pretty(outcome))];
}

function bill({ payments, details }) {
  const drawn = payments.some((row) => row.expected_value != null && (row.expected_value !== row.value || row.expected_amount !== row.amount));
  const explained = Object.keys(details.bidders?.[0] ?? {}).filter((key) => key !== "bidder");
  const headings = ["Bidder", "Pays", "Value", ...(drawn ? ["Mean payment", "Mean value"] : []), ...explained.map(words)];
  const plain = (value) => (typeof value === "boolean" ? (value ? "yes" : "no") : value);
  return wideCard("The bill", table(headings, payments, (row, index) => [
    named(row.bidder, index), row.amount, row.value, ...(drawn ? [row.expected_amount, row.expected_value] : []),
    ...explained.map((key) => plain(details.bidders[index][key])),
  ]));
}

function designView(design, place) {
  const who = (row) => named(row.bidder, place.get(row.bidder));
  const odds = (row, share) => gauge(share, place.get(row.bidder));
  let content;
  if (design.offers) {
    content = table(["Bidder", "Item", "Price", "Quantity", "Odds of the offer"], design.offers, (row) => [
      who(row), named(row.item), row.price, row.quantity, odds(row, row.probability),
    ]);
  } else if (design.reserve_odds) {
    const rows = Object.entries(design.reserve_odds).flatMap(([item, choices]) => choices.map((choice) => ({ item, ...choice })));
    content = table(["Item", "Reserve", "Odds"], rows, (row) => [named(row.item), row.price, gauge(row.probability)]);
  } else if (design.menu?.[0]?.probabilities) {
    const items = Object.keys(design.menu[0].probabilities).slice(0, 12);
    content = table(["Bidder", "Type", "Pays", ...items.map((item) => h("span", "Odds of ", named(item)))], design.menu, (row) => [
      who(row), named(row.type), row.payment, ...items.map((item) => odds(row, row.probabilities[item])),
    ]);
  } else {
    const rows = design.menu ?? [];
    const most = rows.reduce((top, row) => Math.max(top, row.influence), 0);
    content = table(["Bidder", "Bid", "Pays", "People reached"], rows, (row) => [
      who(row), row.bid, row.payment, h("div", number(row.influence), track([{ share: row.influence / most, index: place.get(row.bidder) }])),
    ]);
  }
  const error = design.standard_error ? ` ± ${number(design.standard_error)}` : "";
  const note = `Expected revenue over the priors: ${number(design.expected_revenue)}${error}.`;
  return wideCard("What the seller publishes before any bid", content, h("p.note", note));
}

/** `rows` are the alternatives, each with its `outcome` or its `error`. */
export function comparisonView(rows, open) {
  const best = (key) => Math.max(...rows.map((row) => row.outcome?.[key] ?? 0));
  const measured = (outcome, key) => outcome && h("div", number(outcome[key]), track([{ share: outcome[key] / best(key) }]));
  const lacks = new Map(rows.filter((row) => row.dropped.length).map((row) => [row.mechanism.name, row.dropped]));
  return [wideCard(
    "The same market and seed, side by side",
    table(["Mechanism", "Revenue", "Welfare", "Of optimum", "Guarantees"], rows, (row) => [
      h("div", button(row.mechanism.name, () => open(row)), h("p.note", Object.values(row.options).join(", "))),
      measured(row.outcome, "revenue"),
      measured(row.outcome, "welfare"),
      row.outcome?.benchmark && gauge(row.outcome.benchmark.ratio),
      row.error ? h("p.bad", row.error) : h("p.note", promises(guaranteeOf(row.mechanism, row.request)).join(" · ")),
    ]),
    h("p.note", "Revenue and welfare are those of one draw; the share of the optimum is an average. Bids are the same in every row, though bidders would change them where a lie pays."),
    [...lacks].map(([name, keys]) => h("p.warning", `${name} ran without ${keys.join(", ")}, which it does not take.`)),
  )];
}

export function auditView(report, tryLie) {
  const verdict = report.manipulable ? h("strong.bad", "A lie pays") : h("strong.good", "No lie found");
  const mark = (passed) => (passed ? h("span.good", "Passed") : h("strong.bad", "Failed"));
  return [
    wideCard("Audit", h("div.figures", verdict), h("p", report.summary.replaceAll("`", "")), warnings(report)),
    wideCard("Checks", table(["Check", "Result", "Detail"], report.checks, (c) => [words(c.name), mark(c.passed), h("p", c.detail)])),
    wideCard("The search for lies", table(["Bidder", "Lies tried", "Best gain", "Misreport"], report.bidders, (row) => [
      named(row.bidder), row.trials, row.gain,
      row.misreport && h("div", h("pre", pretty(row.misreport, " ")), button("Run with this lie", () => tryLie(row.misreport))),
    ])),
  ];
}
