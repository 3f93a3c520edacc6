// What the service refused, each fault with a link to its place. Only the link moves the caret.

import { $, button, fill, h, prose } from "../dom.js";
import { count } from "../format.js";
import { ownText } from "../state/market.js";
import { folded } from "../views/parts.js";
import { selectSpan, spanOf } from "./editor.js";

const MOST_FAULTS = 5;

/** What takes the user to a fault: its place in the JSON, or its control. */
function wayTo(fault, judged) {
  const name =
    fault.path[0] === "audit"
      ? ({ bidders: "bidder" }[fault.path[1]] ?? fault.path[1])
      : fault.path.length === 1 && fault.path[0];
  const span = spanOf(fault, judged);
  const field = [...document.getElementsByName(name)].find((one) => one.matches(":enabled") && one.checkVisibility());
  if (field && !(span && $("json").open)) return () => field.focus();
  return span && (() => selectSpan(span));
}

/** With a `suggestion` of what to do, the faults are folded away beneath it. */
export function showFaults(detail, suggestion) {
  const judged = ownText();
  const faults = detail.map((fault) => ({
    ...fault,
    path: fault.loc.slice(fault.loc[0] !== "body" ? 0 : fault.loc[1] === "market" ? 2 : 1),
  }));
  const line = (fault) => {
    const label = fault.type === "json_invalid" ? "Show" : fault.path.join(".");
    // The text may have been edited by the time of the click, so the place is looked up then.
    return h("p.bad", wayTo(fault, judged) && button(label, () => wayTo(fault, judged)?.()), " ", prose(fault.msg));
  };
  const shown = suggestion ? 0 : MOST_FAULTS;
  const rest = faults.slice(shown);
  const title = suggestion ? "What the service said" : count(rest.length, "more fault");
  fill(
    $("errors"),
    suggestion,
    faults.slice(0, shown).map(line),
    rest.length > 0 && folded("faults", title, () => rest.map(line)),
  );
  $("request").ariaInvalid = String(shown > 0 && faults.length > 0 && Boolean(spanOf(faults[0], judged)));
}
