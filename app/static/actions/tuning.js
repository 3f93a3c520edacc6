// From a market to the tuner's forecasts, and from its scores back to a market. Each function gives a changed copy.

import { asTexts, fieldsOf, withEach, withFields } from "../json.js";

function changed(source, fields, changesTo) {
  const bidders = withEach(fieldsOf(source.text).bidders, (own, k) => asTexts(changesTo(new Map(own), k)));
  return { ...source, text: withFields(source.text, { ...asTexts(fields), bidders }) };
}

const NO_SCORE = { weight: undefined, spread: undefined, groups: undefined };

export function forecast(source, margin) {
  const around = (text) => {
    const reported = JSON.parse(text ?? "null");
    const [low, high] = [1 - margin, 1 + margin].map((factor) => Number((factor * reported).toPrecision(12)));
    return reported === null ? undefined : { low, high };
  };
  return changed(source, {}, (own) => ({
    ...NO_SCORE,
    budget: around(own.get("budget")),
    roi: around(own.get("roi")),
  }));
}

export function scored(source, { beta, family, bidders }) {
  return changed(source, { beta, family }, (_, k) => {
    const { weight, spread, groups } = bidders[k];
    return { weight, spread, groups: groups ?? undefined };
  });
}
