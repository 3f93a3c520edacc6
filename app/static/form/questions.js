// The three questions that advice on a log needs answered, and the button that asks for it.

import { $, fill, h, set } from "../dom.js";
import { exact } from "../format.js";
import { fieldsOf, members, parsed } from "../json.js";
import { asking, mechanism, ownText, setting } from "../state/market.js";
import { go, state, step } from "../state/store.js";
import { folded } from "../views/marks.js";
import { optionControls } from "./controls.js";
import { foundIn, matchColumns, reading } from "./sheets.js";

const PLAIN_NAMES = { reserve: "Floor" };
const FIRST_RULES = ["reserve", "slots"];
const NO_SEGMENT = ["item", "auction", "id", "bidder", "value", "bid", "time"];

const { made_under: pricing, wants, segment, daily, share } = $("questions").elements;
const controls = [];

for (const radio of pricing) radio.onchange = () => step("setting pricing", setting({ pricing: `"${radio.value}"` }));
for (const radio of wants) radio.onchange = () => step("saying what bidders want", asking({ respond: radio.value }));
daily.onchange = () => step("setting daily", reading("bidders", { daily: daily.checked }));
share.onchange = () => step("setting sample", reading("bidders", { sample: Number(share.value) }));
$("advise").onclick = () => go("asking for advice", asking({ advise: true, respond: wants.value }));

segment.onchange = () => {
  const dropped = Object.fromEntries(segmentColumns().map((name) => [name, null]));
  const chosen = segment.value === "" ? {} : { [JSON.parse(segment.value)]: "segment" };
  const columns = { ...state.market.sheets.bidders.reading.columns, ...dropped, ...chosen };
  matchColumns("choosing the segment", "bidders", { columns });
};

/** Her own word on a column counts at once, before the service has read the file again. */
function meaningOf({ name, means }) {
  const { columns = {} } = state.market.sheets.bidders.reading;
  return Object.hasOwn(columns, name) ? columns[name] : means;
}

const logColumns = () => foundIn("bidders")?.columns ?? [];
const segmentColumns = () =>
  logColumns()
    .filter((column) => meaningOf(column) === "segment")
    .map(({ name }) => name);

export function showQuestions() {
  $("questions").hidden = state.view !== "advice" || !mechanism();
  if ($("questions").hidden) return;
  const text = ownText();
  if (!controls.length) makeControls();
  for (const group of controls) group.show();
  $("made-under").disabled = !members(text);
  for (const radio of pricing) radio.checked = radio.value === parsed(fieldsOf(text).pricing);
  wants.value = state.asks.respond || "profit";
  $("of-a-log").hidden = !foundIn("bidders")?.is_log;
  if (!$("of-a-log").hidden) showLogsOwn();
  $("advise").disabled = !pricing.value;
  $("unanswered").hidden = pricing.value !== "";
  // They have the middle of the page until they are answered, and then make way for the answer.
  $("asking").hidden = state.asks.advise && pricing.value !== "";
  const before = $("asking").hidden ? $("rules") : $("takeaway");
  if ($("questions").nextElementSibling !== before) before.before($("questions"));
}

function makeControls() {
  const options = mechanism()
    .options.filter(({ name }) => name !== "pricing")
    .map((option) => (option.name === "pacing" ? { ...option, fallback: "none" } : option)); // As under `logged`.
  const [first, more] = [true, false].map((isFirst) =>
    optionControls(
      options.filter(({ name }) => FIRST_RULES.includes(name) === isFirst),
      PLAIN_NAMES,
    ),
  );
  controls.push(first, more);
  fill(
    $("logged-rules"),
    first,
    folded("more rules", "More rules", () => more),
  );
}

function showLogsOwn() {
  const option = (value, label) => set(h("option", label), { value });
  const [chosen, ...joined] = segmentColumns();
  const labelOf = ({ name, cells }) =>
    name === chosen && joined.length ? [chosen, ...joined].join(" and ") : `${name} (${cells[0] || "empty"}, …)`;
  const eligible = logColumns().filter((column) => column.name && !NO_SEGMENT.includes(meaningOf(column)));
  fill(
    segment,
    option("", "None: one floor for all"),
    eligible.map((column) => option(JSON.stringify(column.name), labelOf(column))),
  ).value = JSON.stringify(chosen) ?? "";

  const given = state.market.sheets.bidders.reading;
  const sample = given.sample ?? 1;
  daily.checked = given.daily === true;
  $("each-day").hidden = !daily.checked && !logColumns().some((column) => meaningOf(column) === "time");
  const shares = [...new Set([1, 0.25, 0.1, 0.01, sample])];
  fill(
    share,
    shares.map((one) => option(one, one === 1 ? "all" : `${exact(100 * one)}%`)),
  ).value = sample;
}
