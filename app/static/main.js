// Wires the page together, and runs one action at a time.

import { audit, betterFits, compare, design, run } from "./actions.js";
import { Refusal } from "./api.js";
import { loadCatalogue, mechanisms } from "./catalogue.js";
import { $, fill } from "./dom.js";
import { takeFiles, useSample } from "./files.js";
import { setUpEditor, showFaults } from "./form/editor.js";
import { setUpMechanism } from "./form/mechanism.js";
import { setUpSheets, sheetAdvice } from "./form/sheets.js";
import { choose, market, restore, undo, useExample } from "./market.js";

const BUTTONS = new Map([[run, "run"], [compare, "compare"], [audit, "audit"], [design, "design"]]);

let running = new AbortController();
let starting;
let last = run;

async function start() {
  await loadCatalogue();
  setUpEditor();
  setUpSheets(again);
  setUpMechanism((what) => (what === "option" ? again() : go(run)));
  await restore();
}

/**
 * Shows an action's result, and calls off the action before it. `first` changes the market beforehand, and may give
 * another action to take. `reveal` scrolls to the result. The other options are the action's.
 */
async function go(action, { first, reveal = false, ...options } = {}) {
  running.abort();
  running = new AbortController();
  const context = { ...options, signal: running.signal, go };
  mark(action);
  $("result").ariaBusy = "true";
  $("status").textContent = "Working…";
  let [view, faults, suggestion] = [{ nodes: [] }, [], null];
  try {
    // It fails without a key that is needed, and is tried again once there is one.
    await (starting ??= start().catch((error) => {
      starting = undefined;
      throw error;
    }));
    const instead = await first?.();
    context.signal.throwIfAborted();
    if (instead) mark(instead);
    view = await last(context);
  } catch (error) {
    faults = error instanceof Refusal ? error.detail : [{ loc: [], msg: String(error) }];
    if (faults[0].loc[0] === "body" && !context.signal.aborted) {
      suggestion = sheetAdvice() ?? (last === compare ? null : await betterFits(context).catch(() => null));
    }
  }
  if (context.signal.aborted) return;
  $("seed").value = view.seed ?? $("seed").value;
  fill($("result"), view.nodes).ariaBusy = "false";
  $("status").textContent = faults.length ? "" : "Done.";
  showFaults(faults, suggestion);
  const { top } = $("actions").getBoundingClientRect();
  if (reveal && !faults.length && (top < 0 || top > innerHeight / 3)) $("actions").scrollIntoView();
}

function mark(action) {
  last = action;
  for (const [one, id] of BUTTONS) $(id).classList.toggle("primary", one === action);
}

function shownSeed() {
  const text = $("seed").value.trim();
  return /^\d{1,16}$/.test(text) ? Number(text) : text || undefined;
}

/** After a small change, the same question on the same seed. An audit is too slow to repeat unasked. */
const again = () => go(last === audit ? run : last, { seed: shownSeed() });

/** Runs another market. A file that lists runs is a comparison. */
function load(change, reveal = true) {
  const first = async () => {
    await change?.();
    return market.runs && compare;
  };
  go(run, { first, reveal });
}

$("form").onsubmit = (event) => event.preventDefault();
$("run").onclick = () => go(run, { reveal: true });
for (const action of [compare, audit, design]) $(BUTTONS.get(action)).onclick = () => go(action, { seed: shownSeed(), reveal: true });
$("again").onclick = () => go(last, { seed: null });
$("replay").onclick = () => go(last, { seed: shownSeed() });
$("seed").onkeydown = (event) => { if (event.key === "Enter") $("replay").click(); };
$("benchmark").onchange = () => { if (last === run) again(); };
$("key").onchange = () => go(run);

// The seed on show belongs to the last result, and must not override one that is typed into the JSON.
$("request").addEventListener("input", () => { $("seed").value = ""; });
$("request").onkeydown = (event) => { if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) go(run); };

$("reset").onclick = () => load(() => useExample(), false);
$("undo").onclick = () => load(undo, false);
$("sample").onclick = () => load(useSample);
$("load").onclick = () => $("file").click();
$("file").onchange = () => {
  const files = [...$("file").files];
  $("file").value = "";
  if (files.length) load(() => takeFiles(files));
};

const hasFiles = (event) => event.dataTransfer.types.includes("Files");
document.ondragover = (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  $("drop").classList.add("over");
};
document.ondragleave = () => $("drop").classList.remove("over");
document.ondrop = (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  $("drop").classList.remove("over");
  const files = [...event.dataTransfer.files];
  load(() => takeFiles(files));
};

window.onhashchange = () => {
  const name = location.hash.slice(1);
  if (mechanisms.has(name)) go(run, { first: () => choose(name) });
};

load(undefined, false);
