// From a market to the tuner's forecasts, and from its scores back to a market. Each function gives a changed copy.

import { inspect } from "./api.js";
import { asTexts, members, withEach, withFields } from "./json.js";
import { callOf, market } from "./market.js";

/** Forecasts and scores stand in the bidders' entries, so a sheet of bids is turned into JSON. */
export async function biddersAsJson(signal) {
  const { bidders: sheet, ...sheets } = market.sheets;
  const bidders = sheet && await inspect("bidders", market.mechanism, callOf(), signal);
  return { ...market, sheets, text: sheet ? withFields(market.text, { bidders }) : market.text };
}

function changed(source, fields, changesTo) {
  const bidders = withEach(new Map(members(source.text)).get("bidders"), (own, k) => asTexts(changesTo(new Map(own), k)));
  return { ...source, text: withFields(source.text, { ...asTexts(fields), bidders }) };
}

const NO_SCORE = { weight: undefined, spread: undefined, groups: undefined };

export function forecast(source, margin) {
  const around = (text) => {
    const reported = JSON.parse(text ?? "null");
    const [low, high] = [1 - margin, 1 + margin].map((factor) => Number((factor * reported).toPrecision(12)));
    return reported === null ? undefined : { low, high };
  };
  return changed(source, {}, (own) => ({ ...NO_SCORE, budget: around(own.get("budget")), roi: around(own.get("roi")) }));
}

export function scored(source, { beta, family, bidders }) {
  return changed(source, { beta, family }, (_, k) => {
    const { weight, spread, groups } = bidders[k];
    return { weight, spread, groups: groups ?? undefined };
  });
}
