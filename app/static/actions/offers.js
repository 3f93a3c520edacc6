// What a result offers to take away. An offer has a `label`, and either a `file` with a `name`, which is a function
// that gives the content, or the `text` of a `call` to be copied, with a line `about` it.

import { asTexts, objectOf, withEach } from "../json.js";
import { apiKey, inspect, send, textOf } from "../service/api.js";
import { mechanisms } from "../service/catalogue.js";
import { curl, python } from "../service/snippets.js";

const PREBID_SKIPS = 90; // The percentage of auctions that keep today's floors.
const REPLAYS =
  "The call has the seed, so it replays this result. Leave the seed out in live use, as a bidder who knew it could beat a lottery.";

const fileOffer = (name, file) => ({ label: `↓ ${name}`, name, file });
const curlOffer = (label, call, about) => ({ label, call, text: () => curl(call, apiKey() !== ""), about });

export function callOffers(call) {
  const about = call.path.startsWith("auctions/") && REPLAYS;
  return [curlOffer("Copy curl", call, about), { label: "Copy Python", call, text: () => python(call), about }];
}

/** The call that gives a reply again, its `tables`, and the reply itself. */
export const replayOffers = (call, reply, tables) => [
  ...callOffers(call),
  ...tables,
  fileOffer("reply.json", () => textOf(reply)),
];

// The service writes every CSV, since it keeps a spreadsheet from running text as a formula.

/** One of the tables that `?format=csv` gives, for a call that is quick to make again. */
export const tableOffer = (table, call) =>
  fileOffer(`${table}.csv`, async () =>
    (await send({ ...call, path: `${call.path}?format=csv&table=${table}` })).blob(),
  );

/** A comparison's or a design's table, written from its reply, so that nothing runs again. */
export function replyTableOffer(name, reply) {
  const [question, mechanism] = reply.runs ? ["runs-csv", "position"] : ["design-csv", reply.mechanism];
  return fileOffer(name, () => inspect(question, mechanism, { text: textOf(reply) }));
}

/** Prebid's floors are for a thousand showings, by ad unit. */
export function prebidOffer({ options: { per } }, floors) {
  const values = Object.fromEntries(
    floors.map(({ id, reserve }) => [id, Number(((1000 * reserve) / per).toPrecision(14))]),
  );
  const file = { skipRate: PREBID_SKIPS, schema: { fields: ["adUnitCode"] }, values };
  return fileOffer("prebid-floors.json", () => JSON.stringify(file, null, 2));
}

/**
 * A day is a replay. This is the call that runs its rules on one page view, with two made-up candidates. With `floors`
 * by segment, it has the largest segment's.
 */
export function liveOffer(market, floors = market.floors) {
  const { slots, bidders, high_bid: highBid } = market;
  const [largest] = market.segments.toSorted((a, b) => b.auctions - a.auctions);
  const floor = floors.find(({ id }) => id === largest?.id) ?? floors.find(({ id }) => id === "*");
  const options = { ...market.options, reserve: Math.max(market.options.reserve, floor?.reserve ?? 0) };
  const rules = mechanisms
    .get("position")
    .options.filter(
      ({ name, fallback }) => options[name] != null && (options[name] !== fallback || name === "pricing"),
    );
  const hasCampaigns = bidders.some(({ campaign }) => campaign != null);
  const candidate = (k) => {
    const bid = Number((Math.max(highBid ?? 1, 3 * options.reserve) / k).toPrecision(2));
    return {
      id: `ad-${k}`,
      campaign: hasCampaigns ? `campaign-${k}` : undefined,
      bid,
      quality: 1,
      budget: Math.ceil(100 * bid),
      spent: 0,
    };
  };
  const fields = asTexts({
    ...Object.fromEntries(rules.map(({ name }) => [name, options[name]])),
    elapsed: options.pacing === "even" ? 0.5 : undefined,
  });
  const lists = Object.entries({ slots, bidders: [1, 2].map(candidate) }).map(([name, list]) => [
    name,
    withEach(JSON.stringify(list), () => ({})),
  ]);
  const text = objectOf([...Object.entries(fields).filter(([, held]) => held), ...lists]);
  return curlOffer("Copy the live call", { path: "auctions/position", text, files: {}, reading: {} }, [
    "The rules that are set on this page, on one page view. ",
    floor && largest && `Its reserve is the floor of “${largest.id}”: send that of each page view's segment. `,
    "Send your own candidates in place of the two made-up ones, with what each has spent so far.",
  ]);
}
