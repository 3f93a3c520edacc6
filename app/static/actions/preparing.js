// What every action starts with: from the market to a call, and advice on a market that does not fit.

import { button, fill, h, prose, set } from "../dom.js";
import { showQuestions } from "../form/questions.js";
import { hasColumn, showColumns } from "../form/sheets.js";
import { asTexts, fieldsOf, parsed, withFields, without } from "../json.js";
import { Refusal, inspect, refusal } from "../service/api.js";
import { callOf, choosing, current, mechanism, seed, seedAsJson, setting } from "../state/market.js";
import { namesAuction } from "../state/placing.js";
import { go, state, step } from "../state/store.js";
import { codes, note, warning } from "../views/parts.js";

/** Sets fields of a call's JSON, and removes those that are undefined. */
export const withJsonFields = (call, fields) => ({ ...call, text: withFields(call.text, asTexts(fields)) });

/** With the seed and the release that replay it. */
export function seeded(call) {
  if (!seed().trim()) throw refusal("Type a seed, or press Draw again.", ["seed"]);
  const version = fieldsOf(call.text).version ?? JSON.stringify(mechanism().version);
  return { ...call, text: withFields(call.text, { seed: seedAsJson(), version }) };
}

/**
 * What the service `found` in a market, and the `call` without what the mechanism has no use for. Throws the market's
 * faults.
 */
export async function prepare(route, signal, market = current()) {
  const found = await inspect(route, market.mechanism, callOf(market), signal);
  // The service tells a log by its headers, and she may have named its column of auctions herself.
  for (const sheet of found.sheets) sheet.is_log ||= namesAuction(market.sheets[sheet.field].reading);
  showColumns(market.sheets, found);
  showQuestions();
  if (found.faults.length) throw new Refusal(found.faults.map((fault) => ({ ...fault, loc: ["body", ...fault.loc] })));
  // Files whose readings cannot share a call come back as JSON.
  const text = without(
    found.text ? withFields(found.text, { audit: fieldsOf(market.text).audit }) : market.text,
    found.ignored,
  );
  const files = Object.fromEntries(
    Object.keys(found.text ? {} : found.readings).map((field) => [field, market.sheets[field].files]),
  );
  const call = {
    path: `${route}/${market.mechanism}`,
    text,
    files,
    reading: found.reading ?? {},
    readings: found.readings,
  };
  return { found, call: withJsonFields(call, { benchmark: undefined }) };
}

/** Fills a place with a later answer, or says why there is none. */
export function fillLater(place, waiting, promise, failed = "") {
  set(fill(place, waiting && note(waiting)), { ariaBusy: "true" });
  promise
    .then(
      (nodes) => fill(place, nodes),
      (error) => fill(place, failed && warning(failed, " ", prose(error.message))),
    )
    .finally(() => {
      place.ariaBusy = "false";
    });
  return place;
}

/** Whether an entry lacks a field that others in its list have. The market is then meant for this mechanism. */
function isOversight({ type, loc: [, list, , field] }, { text, sheets }) {
  const entries = parsed(fieldsOf(text)[list]);
  if (type !== "missing" || !field) return false;
  return Array.isArray(entries)
    ? entries.some((entry) => entry?.[field] != null)
    : list in sheets && hasColumn(list, field);
}

/** Buttons for the mechanisms that take more of the market than this one does, or null. */
export async function betterFits(signal, faults = []) {
  const market = current();
  if (faults.some((fault) => isOversight(fault, market))) return null;
  const takers = await inspect("takers", market.mechanism, callOf(market), signal);
  const own = takers.find(({ name }) => name === market.mechanism);
  const least = Math.min(...takers.map(({ ignored }) => ignored.length));
  if (own?.route === "designs" && !own.ignored.length && state.view !== "design") {
    return h(
      "div.row",
      "This market has forecasts or priors but no bids.",
      button("Work out its design", () => go("Design", { view: "design" }), ""),
    );
  }
  // One that fits only by ignoring a field may be hiding a bad value in it.
  if (own ? own.ignored.length === least : least > 0) return null;
  const choose = ({ name, route }) =>
    go(`choosing ${name}`, {
      market: { ...choosing(name).market, text: market.text },
      trial: null,
      view: route === "designs" ? "design" : "run",
    });
  const best = takers.filter(({ ignored }) => ignored.length === least);
  const buttons = best.map((taker) => button(taker.name, () => choose(taker), ""));
  return h("div.row", "This market suits", buttons);
}

/** What a reader must know of how the market was read, and what would serve her better. */
export function tips(found, signal) {
  const variants = mechanism().options.find(({ name }) => name === "variant")?.choices ?? [];
  const better = ["full", "tuned"].find((variant) => variants.includes(variant));
  const { variant } = found.market.options;
  return [
    found.warnings?.map(({ msg }) => warning(prose(msg))),
    found.ignored.length > 0 && [
      warning(`${mechanism().name} has no use for `, codes(found.ignored), ", so this result leaves that out."),
      !state.trial && fillLater(h("div"), "", betterFits(signal)),
    ],
    better &&
      variant !== better &&
      h(
        "p.tip",
        "Selling for revenue? The ",
        h("code", better),
        " variant is designed to earn more, and takes longer to work out. ",
        button(`Use ${better}`, () => step(`using ${better}`, setting(asTexts({ variant: better })))),
      ),
  ];
}
