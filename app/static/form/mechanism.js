// The choice of mechanism, its options, and the run of a comparison that is being tried.

import { $, button, fill, h, prose, set } from "../dom.js";
import { fieldsOf, members } from "../json.js";
import { inspect } from "../service/api.js";
import { mechanisms } from "../service/catalogue.js";
import { callOf, choosing, current, keepingTrial, mechanism, setting } from "../state/market.js";
import { go, state, step, type } from "../state/store.js";
import { control } from "./controls.js";

const fits = new Map();
let shown;

$("chooser").ontoggle = markFits;
fill(
  $("trial"),
  h("p", "You are trying rules from a comparison. Your market's own are unchanged."),
  h(
    "div.row",
    button("Keep these rules", () => step("keeping the rules", keepingTrial()), ""),
    button("Back to mine", () => step("leaving the trial", { trial: null })),
  ),
);

export function showMechanism() {
  $("rules").hidden = !mechanism();
  if (!mechanism()) return;
  if (!fits.size) listMechanisms();
  if (shown !== mechanism()) makeControls();
  const { text, sheets } = current();
  // A control writes into the JSON, so while that is broken it keeps its last value, and takes no typing.
  const isBroken = !members(text);
  const given = fieldsOf(text);
  $("options").disabled = isBroken;
  $("broken").hidden = !isBroken;
  if (!isBroken)
    shown.options.forEach(({ name }, k) => $("options").children[k].show(name in sheets ? "[]" : given[name]));
  $("trial").hidden = !state.trial;
}

function listMechanisms() {
  fill(
    $("mechanisms"),
    [...mechanisms.values()].map(({ name, summary }) => {
      const radio = set(h("input"), { type: "radio", name: "mechanism", value: name });
      radio.onchange = () => ($("chooser").open ? step : go)(`choosing ${name}`, choosing(name));
      fits.set(name, h("span.fit"));
      const label = h(
        "label",
        radio,
        h("span", h("strong", name), " ", fits.get(name)),
        h("span.note", prose(summary)),
      );
      // Arrow keys click too, but with no click count, and then the list should stay open.
      label.onclick = (event) => {
        if (event.detail) $("chooser").open = false;
      };
      return label;
    }),
  );
}

function makeControls() {
  shown = mechanism();
  fill($("chosen"), shown.name);
  fill($("about"), prose(shown.summary));
  fill($("help"));
  $("form").elements.mechanism.value = shown.name;
  fill(
    $("options"),
    shown.options.map((option) =>
      control(option, (text, field) => {
        const [did, changes] = [`setting ${option.name}`, setting({ [option.name]: text })];
        if (option.choices) step(did, changes);
        else type(field, did, changes);
      }),
    ),
  );
}

/** Says in the open list which mechanisms can take the user's market. */
async function markFits() {
  for (const mark of fits.values()) fill(mark);
  if (!$("chooser").open || state.market.origin === "example") return;
  const takers = await inspect("takers", state.market.mechanism, callOf(state.market)).catch(() => []);
  for (const { name, ignored } of takers)
    fill(fits.get(name), ignored.length ? "takes part of this market" : "takes this market");
}
