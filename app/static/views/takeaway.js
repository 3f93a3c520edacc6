// What a user takes away from a result: its tables, its JSON, and the call that gives it again.

import { send } from "../api.js";
import { $, button, download, fill, folded, h, set, wideCard } from "../dom.js";
import { number } from "../format.js";
import { pretty } from "../json.js";
import { curl, needsFile, python } from "../snippets.js";
import { note } from "./marks.js";

const MOST_SHOWN = 100_000;
const listing = (text) => set(h("pre", text), { tabIndex: 0 });

/** `tables` are the names that `?format=csv` takes. An empty name is the reply's default table. */
export function takeaway(call, reply, tables) {
  const [said, snippet] = [set(h("span.note"), { role: "status" }), set(h("div.stack"), { id: "call" })];
  const save = (name, text) => download(name, new Blob([text], { type: "application/json" }));

  // The service writes the CSV, since it keeps a spreadsheet from running text as a formula.
  async function saveTable(name) {
    said.textContent = "Working…";
    try {
      const csv = await send({ ...call, path: `${call.path}?format=csv&table=${name}` });
      download(`${name || "design"}.csv`, await csv.blob());
      said.textContent = "";
    } catch (error) {
      said.textContent = error.message;
    }
  }

  async function copy(text) {
    const files = Object.values(call.files).map((file) => file.name);
    fill(
      snippet,
      listing(text),
      needsFile(call) && h("div.row", note("The request is too long to paste."), button("Download request.json", () => save("request.json", call.text))),
      files.length > 0 && h("div.row", note("Run it in the folder that holds"), Object.values(call.files).map((file) => button(h("bdi", file.name), () => download(file.name, file)))),
    );
    try {
      await navigator.clipboard.writeText(text);
      said.textContent = "Copied.";
    } catch {
      said.textContent = "The browser allows no copying here. Select the text instead.";
    }
  }

  function shownReply() {
    const text = pretty(reply);
    const cut = `The first ${number(MOST_SHOWN)} of ${number(text.length)} characters. Download reply.json for all of it.`;
    return [text.length > MOST_SHOWN && h("p.warning", cut), listing(text.slice(0, MOST_SHOWN))];
  }

  return wideCard(
    "Take it with you",
    h(
      "div.row",
      button("Copy curl", () => copy(curl(call, $("key").value.trim() !== "")), ""),
      button("Copy Python", () => copy(python(call)), ""),
      tables.map((name) => button(`↓ ${name || "design"}.csv`, () => saveTable(name), "")),
      button("↓ reply.json", () => save("reply.json", JSON.stringify(reply)), ""),
      said,
    ),
    snippet,
    folded("", "The reply as JSON", shownReply),
  );
}
