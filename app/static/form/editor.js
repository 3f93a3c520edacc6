// The market's JSON, and the places in it that faults point to.

import { $, h, set, showIn } from "../dom.js";
import { number } from "../format.js";
import { locate } from "../json.js";
import { editedOrigin, editing, ownText } from "../state/market.js";
import { setPlace, state, type } from "../state/store.js";

const LONG = 100_000; // A browser takes seconds to lay out megabytes, so a long text waits until it is asked for.
const [editor, fold] = [$("request"), $("json")];

editor.oninput = () => {
  setPlace("editor", true);
  type(editor, "typing in the JSON", editing({ text: editor.value, origin: editedOrigin() }));
};
$("json-title").onclick = (event) => {
  event.preventDefault();
  setPlace("editor", !fold.open);
  showEditor();
};

export function showEditor() {
  const text = ownText();
  const [hasSheets, isLong] = [Object.keys(state.market.sheets).length + state.dropped.length > 0, text.length > LONG];
  fold.open = state.places.editor ?? !(hasSheets || isLong);
  $("json-title").textContent =
    `${hasSheets ? "The rest, as JSON" : "As JSON"}${isLong ? ` (${number(Math.round(text.length / 1000))} kB)` : ""}`;
  editor.classList.toggle("short", hasSheets);
  showIn(editor, fold.open ? text : "");
}

/** Where a fault is in the text as it is now, if anywhere. `judged` is the text that the service was sent. */
export function spanOf({ type: kind, msg, path }, judged) {
  const text = ownText();
  const place = kind === "json_invalid" && /line (\d+) column (\d+)/.exec(msg);
  if (place)
    return text === judged
      ? spanAt(text, Number(place[1]), Number(place[2]))
      : { start: editor.selectionStart, end: editor.selectionEnd };
  const found = path.length > 0 && !Object.hasOwn(state.market.sheets, path[0]) && locate(text, path);
  if (!found || found.depth < 1) return undefined;
  // A name that is wrong is quoted by its fault, as an item's id among a bidder's `values` is.
  const isName = kind === "extra_forbidden" || (kind === "unknown_id" && msg.includes(JSON.stringify(path.at(-1))));
  return (isName && found.depth === path.length && found.name) || found;
}

/** The service counts columns in bytes of UTF-8, from 1. */
function spanAt(text, line, column) {
  const lines = text.split("\n");
  const before = new TextDecoder().decode(new TextEncoder().encode(lines[line - 1]).slice(0, Math.max(column - 1, 0)), {
    stream: true,
  });
  const start = lines.slice(0, line - 1).reduce((sum, { length }) => sum + length + 1, before.length);
  return { start, end: start + (text.codePointAt(start) > 0xffff ? 2 : 1) };
}

export function selectSpan({ start, end }) {
  setPlace("editor", true);
  showEditor();
  editor.focus({ preventScroll: true });
  editor.scrollIntoView({ block: "nearest" });
  editor.setSelectionRange(start, end);
  const lines = editor.value.slice(0, start).split("\n");
  const { lineHeight, fontSize, fontFamily } = getComputedStyle(editor);
  const ruler = set(h("canvas").getContext("2d"), { font: `${fontSize} ${fontFamily}` });
  editor.scrollTop = lines.length * parseFloat(lineHeight) - editor.clientHeight / 2;
  editor.scrollLeft = ruler.measureText(lines.at(-1).replaceAll("\t", "  ")).width - editor.clientWidth / 2;
}
