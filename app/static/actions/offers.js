// What a result offers to take away. An offer has a `label`, and either a `file` with a `name`, which is a function
// that gives the content, or the `text` of a `call` to be copied, with a line `about` it.

import { asTexts, objectOf, withEach } from "../json.js";
import { apiKey, inspect, send, textOf } from "../service/api.js";
import { mechanisms } from "../service/catalogue.js";
import { curl, python } from "../service/snippets.js";

const REPLAYS =
  "The call has the seed, so it replays this result. Leave the seed out in live use, as a bidder who knew it could beat a lottery.";

export const fileOffer = (name, file) => ({ label: `↓ ${name}`, name, file });
export const curlOffer = (label, call, about) => ({ label, call, text: () => curl(call, apiKey() !== ""), about });

/** The call that gives a reply again, its `tables`, and the reply itself. */
export function replayOffers(call, reply, tables) {
  const about = call.path.startsWith("auctions/") && REPLAYS;
  return [
    curlOffer("Copy curl", call, about),
    { label: "Copy Python", call, text: () => python(call), about },
    ...tables,
    fileOffer("reply.json", () => textOf(reply)),
  ];
}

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

/** A day is a replay. This is the call that runs its rules on one page view, with two made-up candidates. */
export function liveOffer({ options, slots, bidders, high_bid: highBid }) {
  const rules = mechanisms
    .get("position")
    .options.filter(
      ({ name, fallback }) => options[name] != null && (options[name] !== fallback || name === "pricing"),
    );
  const hasCampaigns = bidders.some(({ campaign }) => campaign != null);
  const candidate = (k) => {
    const bid = Number(((highBid ?? 1) / k).toPrecision(2));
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
  return curlOffer(
    "Copy the live call",
    { path: "auctions/position", text, files: {}, reading: {} },
    "The rules that are set on this page, on one page view. Send your own candidates in place of the two made-up ones, with what each has spent so far.",
  );
}
