// The three questions that advice on a log needs answered, and the button that asks for it.

import { $, fill, optionElements } from "../dom.js";
import { exact, words } from "../format.js";
import { fieldsOf, members, parsed } from "../json.js";
import { asking, mechanism, ownText, setting } from "../state/market.js";
import { go, state, step } from "../state/store.js";
import { optionControls } from "./controls.js";
import { descriptionOf, changeReading, withReading } from "./sheets.js";

const FIRST_RULES = { reserve: "Floor", slots: "Slots" };
const CPM = 1000;

const { made_under: pricing, cpm, wants, segment, daily, share } = $("questions").elements;
let controlGroups;

for (const radio of pricing) radio.onchange = () => step("setting pricing", setting({ pricing: `"${radio.value}"` }));
for (const radio of wants) radio.onchange = () => step("saying what bidders want", asking({ respond: radio.value }));
cpm.onchange = () => step("setting per", setting({ per: cpm.checked ? String(CPM) : undefined }));
daily.onchange = () => changeReading("setting daily", "bidders", { daily: daily.checked });
share.onchange = () => step("setting sample", withReading("bidders", { sample: Number(share.value) }));
$("advise").onclick = () => go("asking for advice", asking({ advise: true, respond: wants.value }));

segment.onchange = () => {
  const dropped = Object.fromEntries(segmentColumns().map((name) => [name, null]));
  const chosen = segment.value === "" ? {} : { [JSON.parse(segment.value)]: "segment" };
  const columns = { ...state.market.sheets.bidders.reading.columns, ...dropped, ...chosen };
  changeReading("choosing the segment", "bidders", { columns });
};

/** Her own word on a column counts at once, before the service has read the file again. */
function meaningOf({ name, means }) {
  const { columns = {} } = state.market.sheets.bidders.reading;
  return Object.hasOwn(columns, name) ? columns[name] : means;
}

const logColumns = () => descriptionOf("bidders")?.columns ?? [];

/** The names of the columns that are joined to make the segment. */
export const segmentColumns = () =>
  logColumns()
    .filter((column) => meaningOf(column) === "segment")
    .map(({ name }) => name);

export function showQuestions() {
  const found = descriptionOf("bidders");
  const awaitsColumns = "bidders" in state.market.sheets && (!found || Boolean(found.suggestion));
  $("questions").hidden = state.view !== "advice" || !mechanism() || awaitsColumns;
  if ($("questions").hidden) return;
  showRules();
  wants.value = state.asks.respond || "profit";
  $("of-a-log").hidden = !found?.is_log;
  if (found?.is_log) showTraffic();
  $("advise").disabled = !pricing.value;
  $("unanswered").hidden = pricing.value !== "";
  // They have the middle of the page until they are answered, and then make way for the answer.
  $("asking").hidden = state.asks.advise && pricing.value !== "";
  const before = $("asking").hidden ? $("rules") : $("takeaway");
  if ($("questions").nextElementSibling !== before) before.before($("questions"));
}

function showRules() {
  const options = mechanism()
    .options.filter(({ name }) => name !== "pricing")
    .map((option) => (option.name === "pacing" ? { ...option, fallback: "none" } : option)); // As under `logged`.
  const { first, more } = Object.groupBy(options, ({ name }) => (name in FIRST_RULES ? "first" : "more"));
  if (!controlGroups) {
    controlGroups = [optionControls(first, FIRST_RULES), optionControls(more)];
    $("logged-rules").append(controlGroups[0]);
    $("more-rules").append(controlGroups[1]);
  }
  for (const group of controlGroups) group.show();
  $("made-under").disabled = !members(ownText());
  const texts = fieldsOf(ownText());
  const given = (name) => parsed(texts[name]);
  for (const radio of pricing) radio.checked = radio.value === given("pricing");
  cpm.checked = given("per") === CPM;
  // Rules come along from her last market, and must not count unseen.
  const inForce = more.filter(({ name, fallback }) => given(name) != null && given(name) !== fallback);
  fill($("rules-set"), inForce.map(({ name }) => `${words(name)}: ${given(name)}.`).join(" "));
}

function showTraffic() {
  const [chosen, ...joined] = segmentColumns();
  const labelOf = ({ name, cells }) =>
    name === chosen && joined.length ? [chosen, ...joined].join(" and ") : `${name} (${cells[0] || "empty"}, …)`;
  // A column has one meaning, so one that gives the budget, say, would stop giving it.
  const free = logColumns().filter((column) => column.name && (meaningOf(column) ?? "segment") === "segment");
  const choices = free.map((column) => [JSON.stringify(column.name), labelOf(column)]);
  fill(segment, optionElements([["", "None: one floor for all"], ...choices])).value = JSON.stringify(chosen) ?? "";

  const { reading } = state.market.sheets.bidders;
  const sample = reading.sample ?? 1;
  daily.checked = reading.daily === true;
  $("each-day").hidden = !daily.checked && !logColumns().some((column) => meaningOf(column) === "time");
  const shares = [...new Set([1, 0.25, 0.1, 0.01, sample])];
  fill(share, optionElements(shares.map((one) => [one, one === 1 ? "all" : `${exact(100 * one)}%`]))).value = sample;
}
