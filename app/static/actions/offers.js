// What a result offers to take away. An offer has a `label`, and perhaps a line `about` it. It is either a file, with a
// `name` and a function `file` that gives its content, or a `call`, with a function `text` that spells it for copying.

import { asTexts, objectOf, withEach } from "../json.js";
import { apiKey, inspect, send, textOf } from "../service/api.js";
import { OTHER_SEGMENTS, mechanisms } from "../service/catalogue.js";
import { curl, python } from "../service/snippets.js";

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

/** By the recipe in docs/advice.md. `columns` are those of the log that make the segment. */
export function prebidOffer(floors, columns) {
  const listed = floors.filter(({ id }) => id !== OTHER_SEGMENTS);
  // Prebid drops a rule, without a word, unless the delimiter cuts it into one part for each field.
  const isJoined = columns.length > 1;
  const delimiter = !isJoined && listed.some(({ id }) => id.includes("|")) ? "\t" : "|";
  const group = {
    modelVersion: "clearbid-1",
    modelWeight: 100,
    skipRate: 90,
    schema: { fields: isJoined ? columns : ["adUnitCode"], delimiter },
    values: Object.fromEntries(listed.map(({ id, reserve }) => [id, reserve])),
    default: floors.find(({ id }) => id === OTHER_SEGMENTS).reserve,
  };
  const file = () => JSON.stringify({ currency: "USD", floorsSchemaVersion: 2, modelGroups: [group] }, null, 2);
  const about =
    `Prebid takes these for CPMs in US dollars, and ${isJoined ? "your columns' names for its own fields" : "the segments for ad units"}: ` +
    "edit the file if they are not. " +
    "It tries them on a tenth of the auctions, and gives the rest no floor.";
  return { ...fileOffer("prebid-floors.json", file), about };
}

/**
 * A day is a replay. This is the call that runs its rules on one page view, with two made-up candidates. With `floors`
 * by segment, it has the largest segment's.
 */
export function liveOffer(market, floors = market.floors) {
  const { slots, bidders, high_bid: highBid } = market;
  const [largest] = market.segments.toSorted((a, b) => b.auctions - a.auctions);
  const floor = floors.find(({ id }) => id === largest?.id) ?? floors.find(({ id }) => id === OTHER_SEGMENTS);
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
