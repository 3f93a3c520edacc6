// The market's JSON, and the faults that point into it.

import { $, button, fill, folded, h, prose } from "../dom.js";
import { count, number } from "../format.js";
import { locate } from "../json.js";
import { canUndo, market, update, watch } from "../market.js";

const LONG = 100_000; // A browser takes seconds to lay out megabytes, so a long text waits until it is asked for.
const MOST_FAULTS = 5;
const editor = $("request");

export function setUpEditor() {
  editor.oninput = () => update({ text: editor.value, origin: "own" });
  $("json").ontoggle = sync;
  watch((changes) => {
    const hasSheets = Object.keys(market.sheets).length > 0;
    const isLong = market.text.length > LONG;
    if (changes.sheets && changes.text) $("json").open = !hasSheets && !isLong;
    $("json-title").textContent = `${hasSheets ? "The rest, as JSON" : "As JSON"}${isLong ? ` (${number(Math.round(market.text.length / 1000))} kB)` : ""}`;
    $("undo").hidden = !canUndo();
    editor.classList.toggle("short", hasSheets);
    sync();
  });
}

function sync() {
  const text = $("json").open ? market.text : "";
  if (editor.value !== text) editor.value = text;
}

/** A text area has line feeds only, and places are counted in its text. */
const shownText = () => market.text.replace(/\r\n?/g, "\n");

function spanOf({ type, msg, path }) {
  const place = type === "json_invalid" && /line (\d+) column (\d+)/.exec(msg);
  if (place) {
    const before = shownText().split("\n").slice(0, place[1] - 1);
    const end = before.reduce((sum, line) => sum + line.length + 1, Number(place[2]));
    return { start: end - 1, end };
  }
  const found = path.length > 0 && !Object.hasOwn(market.sheets, path[0]) && locate(shownText(), path);
  return found && found.depth > 0 && found;
}

function selectSpan({ start, end }) {
  $("json").open = true;
  sync();
  editor.focus();
  editor.setSelectionRange(start, end);
  const line = editor.value.slice(0, start).split("\n").length;
  editor.scrollTop = line * parseFloat(getComputedStyle(editor).lineHeight) - editor.clientHeight / 2;
}

/** What takes the user to a fault: its value in the JSON, or the control of an option that is missing. */
function wayTo(fault) {
  const span = spanOf(fault);
  const field = fault.path.length === 1 && [...$("options").querySelectorAll("[name]")].find(({ name }) => name === fault.path[0]);
  if (field && !field.disabled && !(span && $("json").open)) return () => field.focus();
  return span && (() => selectSpan(span));
}

/** With a `suggestion` of what to do, the faults are folded away beneath it. */
export function showFaults(detail, suggestion) {
  const faults = detail.map((fault) => ({ ...fault, path: fault.loc.slice(fault.loc[1] === "market" ? 2 : 1) }));
  const line = (fault) => {
    const way = wayTo(fault);
    return h("p.bad", way && button(fault.path.join(".") || "Show", way), " ", prose(fault.msg));
  };
  const shown = suggestion ? 0 : MOST_FAULTS;
  const rest = faults.slice(shown);
  const title = suggestion ? "What the service said" : count(rest.length, "more fault");
  fill($("errors"), suggestion, faults.slice(0, shown).map(line), rest.length > 0 && folded("", title, () => rest.map(line)));
  const way = shown && faults.length && wayTo(faults[0]);
  editor.ariaInvalid = String(Boolean(way && spanOf(faults[0])));
  if (way && market.text.length <= LONG) way();
  else if (faults.length) $("errors").scrollIntoView({ block: "nearest" });
}
