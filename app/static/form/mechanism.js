// The choice of mechanism, and its options.

import { inspect } from "../api.js";
import { mechanisms } from "../catalogue.js";
import { $, fill, h, prose, set } from "../dom.js";
import { members } from "../json.js";
import { callOf, choose, market, mechanism, setOptions, watch } from "../market.js";
import { control } from "./controls.js";

const fits = new Map();
let shown;

/** `onchange` follows each change that the user makes here. */
export function setUpMechanism(onchange) {
  fill($("mechanisms"), [...mechanisms.values()].map(({ name, summary }) => {
    const radio = set(h("input"), { type: "radio", name: "mechanism", value: name });
    radio.onchange = () => {
      choose(name);
      onchange("mechanism");
    };
    fits.set(name, h("span.fit"));
    const label = h("label", radio, h("span", h("strong", name), " ", fits.get(name)), h("span.note", prose(summary)));
    // Arrow keys click too, but with no click count, and then the list should stay open.
    label.onclick = (event) => { if (event.detail) $("chooser").open = false; };
    return label;
  }));
  $("chooser").ontoggle = markFits;
  watch(() => {
    if (shown !== mechanism()) showMechanism(onchange);
    const given = new Map(members(market.text));
    shown.options.forEach(({ name }, k) => $("options").children[k].show(name in market.sheets ? "[]" : given.get(name)));
  });
}

function showMechanism(onchange) {
  shown = mechanism();
  fill($("chosen"), shown.name);
  fill($("about"), prose(shown.summary));
  fill($("help"));
  $("form").elements.mechanism.value = shown.name;
  set($("design"), { hidden: !shown.hasDesign, textContent: shown.isTuned ? "Tune" : "Design" });
  fill($("options"), shown.options.map((option) => control(option, (text) => {
    setOptions({ [option.name]: text });
    onchange("option");
  })));
}

/** Says in the open list which mechanisms can take the user's market. */
async function markFits() {
  for (const mark of fits.values()) fill(mark);
  if (!$("chooser").open || market.origin === "example") return;
  const takers = await inspect("takers", market.mechanism, callOf()).catch(() => []);
  for (const { name, ignored } of takers) fill(fits.get(name), ignored.length ? "takes part of this market" : "takes this market");
}
