// The buttons that hand something over: a result's files, and the calls that give it again. See actions/offers.js.

import { $, button, download, fill, h, set } from "../dom.js";
import { count, number } from "../format.js";
import { pretty } from "../json.js";
import { contentOf } from "../service/api.js";
import { filesOf, needsFile } from "../service/snippets.js";
import { setPlace, state } from "../state/store.js";
import { folded, note } from "./parts.js";

const [MOST_SHOWN, MOST_FILES] = [100_000, 6];

const [said, snippet] = [set(h("span.note"), { role: "status" }), set(h("div.stack"), { id: "call" })];
const listing = (text) => set(h("pre", text), { tabIndex: 0 });
let finished;

/**
 * The one path of every such button. The user may have typed just before her click, so `take` gets a promise of the
 * offer of that label in the result that is yet to be `finished`, and never the one that the button was made for.
 */
function handingOver(shown, label, take, kind = "") {
  const latest = async () => {
    const result = await finished();
    const offer = result?.offers?.find((one) => one.label === label);
    if (!offer) throw new Error(result ? `This result has no “${label}”.` : "There is no result to take.");
    return offer;
  };
  const onclick = async () => {
    set(said, { textContent: "Working…", ariaBusy: "true" });
    set(said, { textContent: (await take(latest()).catch((error) => error.message)) ?? "", ariaBusy: "false" });
  };
  return button(shown, onclick, kind);
}

/** `result.reply` is shown as JSON, if it has one. `awaitLatest()` gives the result for what the page then holds. */
export function showTakeaway({ offers = [], reply }, awaitLatest) {
  finished = awaitLatest;
  $("takeaway").hidden = !offers.length;
  fill(
    $("takeaway"),
    h("h2", "Take it with you"),
    h(
      "div.row",
      offers.map(({ label, file, isMain }) => handingOver(label, label, file ? save : copy, isMain ? ".primary" : "")),
      set(said, said.ariaBusy !== "true" && { textContent: "" }),
    ),
    snippet,
    reply && folded("reply", "The reply as JSON", () => shownReply(reply)),
  );
  showSnippet(offers.find(({ label }) => label === state.places.snippet));
}

async function save(awaited) {
  const { name, file, about } = await awaited;
  download(name, new Blob([await file()]));
  return about;
}

/** A browser lets a page copy only right after a click, so the clipboard is claimed at once, for a text to come. */
async function copy(awaited) {
  const text = awaited.then((offer) => {
    setPlace("snippet", offer.label);
    showSnippet(offer);
    return new Blob([offer.text()], { type: "text/plain" });
  });
  try {
    await navigator.clipboard.write([new ClipboardItem({ "text/plain": text })]);
    return "Copied.";
  } catch {
    await text;
    return "The browser allows no copying here. Select the text instead.";
  }
}

/** Shows the call that was last copied, with the files that it needs beside it. */
function showSnippet(offer) {
  if (!offer) return fill(snippet);
  const { label, call, text, about } = offer;
  const files = filesOf(call);
  const saveRequest = async (awaited) => download("request.json", new Blob([(await awaited).call.text]));
  const saveFile = (name) => async (awaited) => {
    const found = filesOf((await awaited).call).find((one) => one.name === name);
    if (!found) throw new Error(`The call no longer needs ${name}.`);
    download(name, await contentOf(found.file));
  };
  return fill(
    snippet,
    listing(text()),
    needsFile(call) &&
      h(
        "div.row",
        note("The request is too long to paste."),
        handingOver("Download request.json", label, saveRequest, ".quiet"),
      ),
    files.length > 0 &&
      h(
        "div.row",
        note("Run it in the folder that holds", files.length > MOST_FILES && ` your ${count(files.length, "file")}.`),
        files.length <= MOST_FILES &&
          files.map(({ name }) => handingOver(h("bdi", name), label, saveFile(name), ".quiet")),
      ),
    about && note(about),
  );
}

function shownReply(reply) {
  const text = pretty(reply);
  const cut = `The first ${number(MOST_SHOWN)} of ${number(text.length)} characters. Download reply.json for all of it.`;
  return [text.length > MOST_SHOWN && h("p.warning", cut), listing(text.slice(0, MOST_SHOWN))];
}
