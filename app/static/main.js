// Wires the page together. Controls change the state, and the form and the result follow from it.

import { $, hasTyping } from "./dom.js";
import { acceptFiles } from "./form/drop.js";
import { showEditor } from "./form/editor.js";
import { showFaults } from "./form/faults.js";
import { showMechanism } from "./form/mechanism.js";
import { showOwn } from "./form/own.js";
import { showQuestions } from "./form/questions.js";
import { showSheets } from "./form/sheets.js";
import { showToolbar } from "./form/toolbar.js";
import { SAMPLES, dropping, loadingSample } from "./state/files.js";
import { choosing, replacing } from "./state/market.js";
import { go, restore, state, step, watch } from "./state/store.js";
import { finished, stop, work } from "./work.js";

watch((cause) => {
  $("undo").disabled = !state.did;
  $("undone").textContent = state.did ?? "";
  for (const show of [showOwn, showEditor, showSheets, showQuestions, showMechanism, showToolbar]) show();
  if (cause !== "amend") work(cause);
});

/** A step that has to wait for files. */
async function load(did, changes) {
  $("form").ariaBusy = "true";
  try {
    go(did, await changes);
  } catch (error) {
    showFaults(error.detail ?? [{ loc: [], msg: String(error) }]);
  }
  $("form").ariaBusy = "false";
}

acceptFiles((label, files) => load(`adding ${label}`, Promise.resolve(files).then(dropping)));

document.onsubmit = (event) => event.preventDefault();
$("undo").onclick = () => history.back();
$("stop").onclick = stop;
$("key").onchange = () => work("step");
$("reset").onclick = () => step("the example", replacing({ text: null, origin: "example" }));
for (const [name, sample] of Object.entries(SAMPLES))
  $(`sample-${name}`).onclick = () => load("the sample", loadingSample(sample));

// Ctrl+Z takes back the typing in a field first, and then the page's steps. Redo follows whichever it took back.
let undidTyping = false;
document.onkeydown = (event) => {
  const { key, target, shiftKey } = event;
  const withControl = (event.ctrlKey || event.metaKey) && !event.altKey;
  if (key === "Enter" && (withControl || target.matches("input"))) finished();
  if (!withControl || key.toLowerCase() !== "z") return;
  if (!shiftKey) undidTyping = hasTyping(target);
  if (undidTyping) return;
  event.preventDefault();
  if (shiftKey) history.forward();
  else if (state.did) history.back();
};

await restore((name) => (name && name !== state.market.mechanism ? choosing(name) : {}));
