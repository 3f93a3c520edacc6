// The views, the seed, and what each view asks beyond the market.

import { $, fill, optionElements, set, showIn } from "../dom.js";
import { words } from "../format.js";
import { STREAM, asking, mechanism, seed, seeding, sweepable } from "../state/market.js";
import { freshSeed, go, state, step, type } from "../state/store.js";

const tabs = [...$("views").children];
const asks = [...$("asks").querySelectorAll("[data-views] [name]")];

// A comparison and advice are always of the market's own rules, so that they are the same each time.
for (const tab of tabs) {
  const isOfOwnRules = ["compare", "advice"].includes(tab.id);
  tab.onclick = () => go(tab.textContent, { view: tab.id, ...(isOfOwnRules && { trial: null }) });
}

$("seed").oninput = () => type($("seed"), "typing a seed", seeding($("seed").value));
$("again").onclick = () => step("the new draw", seeding(freshSeed()));

for (const field of asks) {
  const did = `changing “${field.closest("label").querySelector("span").textContent}”`;
  const changes = () =>
    asking({
      ...(field.name === "values" && { field: sweepable().field }),
      ...(field.name === "field" && { values: "" }), // They were for another option.
      [field.name]: field.type === "checkbox" ? field.checked : field.value,
    });
  if (field.type === "text") field.oninput = () => type(field, did, changes());
  else field.onchange = () => step(did, changes());
}

export function showToolbar() {
  const chosen = mechanism();
  const swept = sweepable();
  for (const tab of tabs) tab.ariaPressed = String(tab.id === state.view);
  const isTraffic = state.market.mechanism === STREAM;
  $("advice").hidden = !isTraffic;
  set($("design"), {
    hidden: !chosen?.hasDesign || chosen.name === STREAM,
    textContent: chosen?.isTuned ? "Tune" : "Design",
  });
  $("sweep").hidden = !swept.field;
  $("draw").hidden = state.view === "design"; // A design draws nothing.
  showIn($("seed"), seed());

  const view = state.view === "design" && chosen?.isTuned ? "tune" : state.view;
  const has = { traffic: isTraffic, pricing: chosen?.options.some(({ name }) => name === "pricing") };
  for (const label of $("asks").querySelectorAll("[data-views]")) {
    const { views, needs } = label.dataset;
    label.hidden = !views.split(" ").includes(view) || (needs !== undefined && !has[needs]);
  }
  fill($("field"), optionElements(swept.names.map((name) => [name, words(name)])));
  for (const field of asks) {
    const value = field.name === "field" ? swept.field : state.asks[field.name];
    if (field.type === "checkbox") field.checked = value;
    else showIn(field, String(value));
  }
}
