// Wires the form to the service.

import { Refusal, alternatives, call, catalogue, refusal } from "./api.js";
import { button, h } from "./dom.js";
import { curl, decoded, locate, parsed, pretty, withField } from "./text.js";
import { auditView, comparisonView, folded, outcomeView } from "./views.js";

const $ = (id) => document.getElementById(id);
const editor = $("request");
const drafts = new Map();

let mechanisms = [];
let current;
let latest = 0;

/** Runs an action that gives the result pane's content. A slow one never overwrites a later one. */
async function show(action, reveal = true) {
  const turn = ++latest;
  $("result").ariaBusy = "true";
  $("status").textContent = "Working…";
  let view = { nodes: [] };
  let faults = [];
  try {
    if (!current) await start();
    view = await action();
  } catch (error) {
    faults = error instanceof Refusal ? error.detail : [{ loc: [], msg: String(error) }];
  }
  if (turn !== latest) return;
  if (view.seed != null) $("seed").value = view.seed;
  $("result").replaceChildren(...view.nodes.filter(Boolean));
  $("result").ariaBusy = "false";
  $("status").textContent = faults.length ? "" : "Done.";
  showFaults(faults);
  if (reveal && !faults.length && $("result").offsetTop > editor.offsetTop) $("result").scrollIntoView();
}

function showFaults(faults) {
  const spans = faults.map(spanOf);
  editor.ariaInvalid = String(spans.some(Boolean));
  $("errors").replaceChildren(...faults.map((fault, k) => h(
    "p", spans[k] && button(fault.loc.slice(1).join(".") || "Show", () => select(spans[k])), " ", fault.msg,
  )));
  if (spans[0]) select(spans[0]);
}

function spanOf({ type, loc, msg }) {
  const place = type === "json_invalid" && /line (\d+) column (\d+)/.exec(msg);
  if (!place) return loc.length > 1 && locate(editor.value, loc.slice(1));
  const before = editor.value.split("\n").slice(0, place[1] - 1);
  const end = before.reduce((sum, line) => sum + line.length + 1, Number(place[2]));
  return { start: end - 1, end };
}

function select({ start, end }) {
  editor.focus();
  editor.setSelectionRange(start, end);
  const line = editor.value.slice(0, start).split("\n").length;
  editor.scrollTop = line * parseFloat(getComputedStyle(editor).lineHeight) - editor.clientHeight / 2;
}

/** The request's text. An undefined seed leaves it as typed, and null asks for a new one. */
function body(seed) {
  const text = $("benchmark").checked ? withField(editor.value, "benchmark", true) : editor.value;
  return seed === undefined ? text : withField(text, "seed", seed);
}

function shownSeed() {
  const text = $("seed").value.trim();
  return /^\d+$/.test(text) ? Number(text) : text || undefined;
}

async function run(seed) {
  const [mechanism, text] = [current, body(seed)];
  const outcome = await call(`auctions/${mechanism.name}`, text);
  const design = mechanism.hasDesign && await call(`designs/${mechanism.name}`, text);
  return { nodes: outcomeView(mechanism, parsed(text), outcome, design), seed: outcome.seed };
}

async function compare() {
  const [mechanism, text] = [current, body(shownSeed())];
  const { seed } = await call(`auctions/${mechanism.name}`, text);
  const rows = alternatives(mechanisms, mechanism, parsed(text));
  for (const row of rows) {
    await call(`auctions/${row.mechanism.name}`, JSON.stringify({ ...row.request, seed }))
      .then((outcome) => { row.outcome = outcome; }, (error) => { row.error = error.message; });
  }
  return { nodes: comparisonView(rows, (row) => open(row.mechanism, row.request, seed)), seed };
}

async function audit() {
  const [mechanism, text] = [current, body(shownSeed())];
  const report = await call(`audits/${mechanism.name}`, text);
  const { audit: _, ...request } = parsed(text);
  const swapped = (lie) => request.bidders.map((bidder) => (String(bidder.id) === lie.id ? lie : bidder));
  const tryLie = (lie) => open(mechanism, { ...request, bidders: swapped(lie) }, report.seed);
  return { nodes: auditView(report, tryLie), seed: report.seed };
}

function open(mechanism, { seed: _, benchmark: __, ...request }, seed) {
  choose(mechanism);
  editor.value = pretty(request);
  show(() => run(seed));
}

function choose(mechanism) {
  if (current) drafts.set(current, editor.value);
  current = mechanism;
  editor.value = drafts.get(mechanism) ?? pretty(mechanism.example);
  $("chosen").textContent = mechanism.name;
  $("about").textContent = mechanism.summary;
  $("form").elements.mechanism.value = mechanism.name;
  history.replaceState(null, "", `#${mechanism.name}`);
}

async function start() {
  mechanisms = await catalogue();
  $("mechanisms").replaceChildren(...mechanisms.map((mechanism) => {
    const radio = Object.assign(h("input"), { type: "radio", name: "mechanism", value: mechanism.name });
    radio.onchange = () => {
      choose(mechanism);
      show(run, false);
    };
    const label = h("label", radio, h("strong", mechanism.name), h("span.note", mechanism.summary));
    // Arrow keys click too, but with no click count, and then the list should stay open.
    label.onclick = (event) => { if (event.detail) $("chooser").open = false; };
    return label;
  }));
  choose(mechanisms.find(({ name }) => `#${name}` === location.hash) ?? mechanisms[0]);
}

async function copyCurl() {
  if (!current) return;
  const command = curl(new URL(`auctions/${current.name}`, location.href), body(shownSeed()), $("key").value !== "");
  $("command")?.remove();
  $("result").prepend(Object.assign(folded("The curl command", command), { id: "command", open: true }));
  try {
    await navigator.clipboard.writeText(command);
    $("status").textContent = "Copied.";
  } catch {
    $("status").textContent = "The browser allows no copying here. Select the command instead.";
  }
}

async function loadFile() {
  const buffer = await $("file").files[0].arrayBuffer();
  $("file").value = "";
  try {
    editor.value = decoded(buffer);
  } catch {
    throw refusal("The file's encoding cannot be read. Save it as UTF-8, UTF-16 or UTF-32.");
  }
  return run();
}

$("form").onsubmit = (event) => {
  event.preventDefault();
  const replaying = document.activeElement === $("seed");
  show(() => run(replaying ? shownSeed() : undefined));
};
editor.onkeydown = (event) => { if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) show(run); };
$("again").onclick = () => show(() => run(null));
$("replay").onclick = () => show(() => run(shownSeed()));
$("compare").onclick = () => show(compare);
$("audit").onclick = () => show(audit);
$("reset").onclick = () => show(() => {
  editor.value = pretty(current.example);
  return run();
}, false);
$("curl").onclick = copyCurl;
$("load").onclick = () => $("file").click();
$("file").onchange = () => show(loadFile);
$("key").onchange = () => show(run, false);

show(run, false);
