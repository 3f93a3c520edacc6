// What the catalogue promises for one request. Every claim on the page comes through here.

import { h, prose, wideCard } from "../dom.js";
import { note } from "./parts.js";

const TRUTHFUL = {
  "every-draw": "Truthful",
  "in-expectation": "Truthful on average",
  bayesian: "Truthful on average, given the priors",
  no: "Not truthful",
};
const VALUE = {
  "every-draw": "Pays within value",
  "on-average": "Pays within value on average",
  "within-roi": "Pays within value / ROI",
  "within-roi-on-average": "Pays within value / ROI on average",
};

export const TRUTHFUL_MEANS = "Truthful means that a bidder does best by saying what things are really worth to her.";

export const truthfulness = ({ truthful }) => TRUTHFUL[truthful];

export const guaranteeCard = (guarantee) =>
  wideCard("What is promised for this market", promises(guarantee), conditions(guarantee), note(TRUTHFUL_MEANS));

export function promises({ truthful, budgets, value }) {
  return h(
    "div.row.tags",
    h(truthful === "no" ? "span.caution" : "span", TRUTHFUL[truthful]),
    h("span", budgets === "no-budgets" ? "Takes no budgets" : "Within budget"),
    h("span", VALUE[value]),
  );
}

/** A ratio never stands without what it compares and what it needs. */
export function conditions(guarantee) {
  const { truthful, truthful_needs: needs, ratio, ratio_of: compared, ratio_needs: ratioNeeds, broken } = guarantee;
  const line = (title, sentences) => sentences.length > 0 && note(h("b", title), " ", prose(sentences.join(" ")));
  const proven = ratio === 1 ? "Proven optimal." : `Proven to reach at least 1/${ratio}.`;
  const [untruthful, unbounded] = [needs, ratioNeeds].map((some) => some.filter((need) => broken.includes(need)));
  return [
    guarantee.note && !untruthful.length && note(prose(guarantee.note)), // It may speak of what no longer holds.
    truthful !== "no" && line("Truthful provided that:", needs),
    truthful !== "no" &&
      guarantee.public.length > 0 &&
      line("The seller must know for herself:", [`${guarantee.public.join("; ")}.`]),
    ratio != null && line(proven, [compared, ...(ratioNeeds.length ? ["Provided that:", ...ratioNeeds] : [])]),
    withdrawn("Truthfulness is not promised for this market", untruthful),
    withdrawn("A share of the optimum is not promised for this market", unbounded),
  ];
}

/** A condition is a sentence such as "There is no reserve.", which alone would read as a fact about this market. */
function withdrawn(title, needs) {
  const clauses = needs.map((need) => `where ${need[0].toLowerCase()}${need.slice(1).replace(/\.$/, "")}`);
  return needs.length > 0 && h("p.warning", `${title}. It is promised only `, prose(clauses.join(", and ")), ".");
}
