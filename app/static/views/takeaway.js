// What a user takes away from a result: its tables, its JSON, and the call that gives it again.

import { $, button, download, fill, h, set } from "../dom.js";
import { number } from "../format.js";
import { pretty } from "../json.js";
import { apiKey, contentOf, send } from "../service/api.js";
import { curl, filesOf, needsFile, python } from "../service/snippets.js";
import { setPlace, state } from "../state/store.js";
import { folded, note } from "./marks.js";

const MOST_SHOWN = 100_000;
const REPLAYS =
  "The call has the seed, so it replays this result. Leave the seed out in live use, as a bidder who knew it could beat a lottery.";

/** By their buttons' labels. Each is of the result's `call`, or of its `live` call. */
const SNIPPETS = {
  "Copy curl": { of: "call", spell: (call) => curl(call, apiKey() !== ""), about: REPLAYS },
  "Copy Python": { of: "call", spell: python, about: REPLAYS },
  "Copy the live call": {
    of: "live",
    spell: (call) => curl(call, apiKey() !== ""),
    about:
      "These rules on one page view. Send your own candidates in place of the two made-up ones, with what each has spent so far.",
  },
};

const [said, snippet] = [set(h("span.note"), { role: "status" }), set(h("div.stack"), { id: "call" })];
const listing = (text) => set(h("pre", text), { tabIndex: 0 });
const save = (name, text) => download(name, new Blob([text], { type: "application/json" }));

/**
 * `result.tables` are the names that `?format=csv` takes, where an empty one is the reply's default table.
 * A button acts on what `finished()` gives, not on `result`: the user may have typed something just before her click.
 */
export function showTakeaway(result, finished) {
  $("takeaway").hidden = !result.call;
  if (!result.call) return;
  const offer = (label, take) =>
    button(
      label,
      async () => {
        set(said, { textContent: "Working…", ariaBusy: "true" });
        const latest = await finished();
        set(said, {
          textContent: (latest && (await take(latest).catch((error) => error.message))) ?? "",
          ariaBusy: "false",
        });
      },
      "",
    );
  fill(
    $("takeaway"),
    h("h2", "Take it with you"),
    h(
      "div.row",
      Object.entries(SNIPPETS).map(([label, { of }]) => result[of] && offer(label, (latest) => copy(label, latest))),
      result.tables.map((name) => offer(`↓ ${name || "design"}.csv`, ({ call }) => saveTable(name, call))),
      offer("↓ reply.json", async ({ reply }) => save("reply.json", JSON.stringify(reply))),
      set(said, said.ariaBusy !== "true" && { textContent: "" }),
    ),
    snippet,
    folded("reply", "The reply as JSON", () => shownReply(result.reply)),
  );
  showSnippet(result);
}

/** The service writes the CSV, since it keeps a spreadsheet from running text as a formula. */
async function saveTable(name, call) {
  const csv = await send({ ...call, path: `${call.path}?format=csv&table=${name}` });
  download(`${name || "design"}.csv`, await csv.blob());
}

async function copy(label, result) {
  setPlace("snippet", label);
  const text = showSnippet(result);
  try {
    await navigator.clipboard.writeText(text);
    return "Copied.";
  } catch {
    return "The browser allows no copying here. Select the text instead.";
  }
}

/** Shows the call in the form that was last copied, and gives its text. */
function showSnippet(result) {
  const { of, spell, about } = SNIPPETS[state.places.snippet] ?? {};
  const call = result[of];
  if (!call) return void fill(snippet);
  const [text, files] = [spell(call), filesOf(call)];
  fill(
    snippet,
    listing(text),
    needsFile(call) &&
      h(
        "div.row",
        note("The request is too long to paste."),
        button("Download request.json", () => save("request.json", call.text)),
      ),
    files.length > 0 &&
      h(
        "div.row",
        note("Run it in the folder that holds"),
        files.map(({ name, file }) => button(h("bdi", name), async () => download(name, await contentOf(file)))),
      ),
    (of === "live" || call.path.startsWith("auctions/")) && note(about),
  );
  return text;
}

function shownReply(reply) {
  const text = pretty(reply);
  const cut = `The first ${number(MOST_SHOWN)} of ${number(text.length)} characters. Download reply.json for all of it.`;
  return [text.length > MOST_SHOWN && h("p.warning", cut), listing(text.slice(0, MOST_SHOWN))];
}
