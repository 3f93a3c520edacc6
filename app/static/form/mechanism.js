// The choice of mechanism, its options, and the run of a comparison that is being tried.

import { $, fill, h, prose, set } from "../dom.js";
import { inspect } from "../service/api.js";
import { mechanisms } from "../service/catalogue.js";
import { callOf, choosing, isLogged, keepingTrial, mechanism } from "../state/market.js";
import { go, state, step } from "../state/store.js";
import { optionControls } from "./controls.js";

const fits = new Map();
let shown;

$("chooser").ontoggle = markFits;
$("keep-trial").onclick = () => step("keeping the rules", keepingTrial());
$("leave-trial").onclick = () => step("leaving the trial", { trial: null });

export function showMechanism() {
  $("rules").hidden = !mechanism() || state.view === "advice"; // Its questions take this card's place.
  if (!mechanism()) return;
  if (!fits.size) listMechanisms();
  if (shown !== mechanism()) makeControls();
  $("options").firstChild.show();
  $("broken").hidden = !$("options").firstChild.disabled;
  $("trial").hidden = !state.trial;
  // A log's rules are a fact about the past: with others in their place, wrong values would be inferred from it.
  $("keep-trial").hidden = isLogged();
  $("logged-under").hidden = !isLogged() || Boolean(state.trial);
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
  $("mechanisms").elements.mechanism.value = shown.name;
  fill($("options"), optionControls(shown.options));
}

/** Says in the open list which mechanisms can take the user's market. */
async function markFits() {
  for (const mark of fits.values()) fill(mark);
  if (!$("chooser").open || state.market.origin === "example") return;
  const takers = await inspect("takers", state.market.mechanism, callOf(state.market)).catch(() => []);
  for (const { name, ignored } of takers)
    fill(fits.get(name), ignored.length ? "takes part of this market" : "takes this market");
}
