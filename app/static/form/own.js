// The way back to the user's own market, and the word that her work could not be saved.

import { $, button, fill, h } from "../dom.js";
import { note } from "../views/parts.js";
import { editing, ownText } from "../state/market.js";
import { watchSaving } from "../state/saving.js";
import { forgetOtherWork, ownState, state, step } from "../state/store.js";

const STANDING_IN = { example: "an example", sample: "a sample", copy: "a copy" };

watchSaving((error) => {
  const isFull = error?.name === "QuotaExceededError";
  if (Boolean(error) === Boolean($("unsaved").firstChild)) return;
  fill(
    $("unsaved"),
    error && [
      h(
        "p",
        h("strong", "Your work is not saved. "),
        isFull ? "This browser's storage is full. " : "This browser would not store it. ",
        "The page works on, but may lose its files when you reload or close it.",
      ),
      isFull && h("div", button("Make room: forget earlier steps and their files", forgetOtherWork, "")),
    ],
  );
});

export function showOwn() {
  const { origin } = state.market;
  const wanted = origin !== "own" && ownState() ? origin : "";
  if ($("own").dataset.origin === wanted) return;
  $("own").dataset.origin = wanted;
  const back = () => step("the return to your market", { ...ownState(), own: null });
  const adopt = () => step("making this your market", { ...editing({ text: ownText(), origin: "own" }), own: null });
  fill(
    $("own"),
    wanted && [
      note(`This is ${STANDING_IN[origin]}. Your own market is kept.`),
      h("div.row", button("Back to your market", back, ""), button("Make this your market", adopt)),
    ],
  );
}
