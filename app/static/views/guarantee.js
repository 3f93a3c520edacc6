// What the catalogue promises for one request. Every claim on the page comes through here.

import { h, prose } from "../dom.js";
import { note } from "./marks.js";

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

/** `lesser` is the kind of element for all but truthfulness. */
export function promises({ truthful, budgets, value }, lesser = "span") {
  return h(
    "div.row.tags",
    h(truthful === "no" ? "span.caution" : "span", TRUTHFUL[truthful]),
    h(lesser, budgets === "no-budgets" ? "Takes no budgets" : "Within budget"),
    h(lesser, VALUE[value]),
  );
}

/** A ratio never stands without what it compares and what it needs. */
export function conditions(guarantee) {
  const { truthful, truthful_needs: needs, ratio, ratio_of: compared, ratio_needs: ratioNeeds, broken } = guarantee;
  const line = (title, sentences) => sentences.length > 0 && note(h("b", title), " ", prose(sentences.join(" ")));
  const proven = ratio === 1 ? "Proven optimal." : `Proven to reach at least 1/${ratio}.`;
  const isWithdrawn = needs.some((need) => broken.includes(need)); // The note then speaks of what no longer holds.
  const lost = isWithdrawn ? "Truthfulness is not promised" : "No share of the optimum is promised";
  return [
    guarantee.note && !isWithdrawn && note(prose(guarantee.note)),
    truthful !== "no" && line("Truthful provided that:", needs),
    truthful !== "no" && guarantee.public.length > 0 && line("The seller must know for herself:", [`${guarantee.public.join("; ")}.`]),
    ratio != null && line(proven, [compared, ...(ratioNeeds.length ? ["Provided that:", ...ratioNeeds] : [])]),
    broken.length > 0 && h("p.warning", `${lost}, as this market does not meet: `, broken.map((need) => [h("q", prose(need)), " "])),
  ];
}
