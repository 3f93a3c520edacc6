// Takes files into the market. JSON is read here. Sheets wait in `state.dropped` until the service has told them apart.

import { fieldsOf, parsed, pretty } from "../json.js";
import { inspect, refusal, send } from "../service/api.js";
import { callOf, replacing, withSheets } from "./market.js";
import { keepFile } from "./storage.js";
import { amend, state } from "./store.js";

const [FOR_A_PAGE, FOR_TRAFFIC] = ["position", "position-stream"];

export const ROLES = {
  bidders: "Bids",
  queries: "Query log",
  items: "Items",
  slots: "Slots",
  keywords: "Keywords",
  audience: "Audience",
};

export const SAMPLES = {
  log: {
    files: { bidders: "log.csv" },
    rules: { slots: [1, 0.5, 0.25].map((ctr, k) => ({ id: `${k + 1}`, ctr })), price_unit: 0.01 },
  },
  day: { files: { bidders: "bids.csv", queries: "queries.txt" }, rules: {} },
};

export async function loadingSample({ files, rules }) {
  const sheets = await Promise.all(
    Object.entries(files).map(async ([field, name]) => {
      const bytes = await (await send({ path: `static/sample/${name}` })).arrayBuffer();
      return [field, { file: keepFile(name, bytes), reading: {} }];
    }),
  );
  return replacing({
    mechanism: FOR_TRAFFIC,
    text: pretty(rules),
    sheets: Object.fromEntries(sheets),
    origin: "sample",
  });
}

/** JSON is a new market. Sheets add to the market, unless it is an example. */
export async function dropping(files) {
  // A copy stays readable when the file on disk is edited or moved.
  const read = await Promise.all(files.map(async (file) => ({ name: file.name, bytes: await file.arrayBuffer() })));
  const [request, ...others] = read.filter(isJson);
  if (others.length) throw refusal("Load one JSON request at a time.");
  const base = request
    ? loadingJson(request.bytes)
    : state.market.origin === "example"
      ? replacing({})
      : { dropped: state.dropped };
  const sheets = read.filter((file) => !isJson(file)).map(({ name, bytes }) => keepFile(name, bytes));
  return { ...base, dropped: [...base.dropped, ...sheets] };
}

/** Gives each dropped file its field, and the market a mechanism that takes it. */
export async function placeDropped(signal) {
  const { dropped } = state;
  const found = await Promise.all(
    dropped.map((file) => inspect("role", "position", { text: "{}", files: { bidders: file } }, signal)),
  );
  const named = ({ name }) => Object.keys(ROLES).find((role) => name.toLowerCase().startsWith(`${role}.`));
  const guesses = dropped.map((file, k) => ({ file, role: found[k].role ?? named(file) }));
  const sheets = {};
  for (const { file, role } of guesses.toSorted((a, b) => !a.role - !b.role)) {
    // Only a file that is surely its successor replaces another.
    const isFree = (field) => !sheets[field] && !(state.market.origin === "own" && state.market.sheets[field]);
    const field = role && !sheets[role] ? role : Object.keys(ROLES).find(isFree);
    if (!field) throw refusal(`There is no place for ${file.name}. Undo, and remove a file first.`);
    sheets[field] = { file, reading: {} };
  }
  const isNew = sheets.bidders && (state.market.origin === "sample" || fieldsOf(state.market.text).bidders);
  const base = isNew ? replacing({}) : { market: state.market, dropped: [], trial: null };
  const isLog = found.some((one) => one.is_log);
  const market = withSheets(base.market, { ...(isLog && { queries: undefined }), ...sheets });
  const isTraffic = market.sheets.queries || found.some((one) => one.has_items);
  const likely = isTraffic
    ? FOR_TRAFFIC
    : sheets.bidders && market.mechanism === FOR_TRAFFIC
      ? FOR_A_PAGE
      : market.mechanism;
  const mechanism = isLog ? FOR_TRAFFIC : ((await fittestFor(market, signal)) ?? likely);
  const replaced = Object.entries(state.market.sheets).filter(
    ([field, { file }]) => market.sheets[field]?.file !== file,
  );
  const did = replaced.length ? `replacing ${replaced.map(([, { file }]) => file.name).join(" and ")}` : state.did;
  amend({ ...base, market: { ...market, mechanism }, did });
}

/** A mechanism that takes the whole market, if any does. None does while a column is unknown. */
async function fittestFor(market, signal) {
  const takers = await inspect("takers", market.mechanism, callOf(market), signal).catch(() => []);
  signal.throwIfAborted();
  const whole = takers.filter(({ route, ignored }) => route === "auctions" && !ignored.length).map(({ name }) => name);
  return whole.includes(market.mechanism) ? market.mechanism : whole[0];
}

const head = ({ bytes }) => new TextDecoder().decode(bytes.slice(0, 4096)).replace(/[\0\uFFFD]/g, "");
const isJson = (file) => /\.json$/i.test(file.name) || /^\s*\{\s*["}]/.test(head(file));

/** A file with a `market` is a comparison, and opens as one. */
function loadingJson(bytes) {
  let text;
  try {
    text = decoded(bytes).replace(/\r\n?/g, "\n"); // As the editor would have it.
  } catch {
    throw refusal("The file's encoding cannot be read. Save it as UTF-8, UTF-16 or UTF-32.");
  }
  const { market, runs, respond, sweep } = fieldsOf(text);
  if (!market) return replacing({ text });
  const changes = replacing({ text: market, runs: parsed(runs) ? runs : null });
  const [field, values] = Object.entries(parsed(sweep) ?? {})[0] ?? [];
  const asks = {
    ...changes.asks,
    respond: parsed(respond) ?? "",
    ...(field && { field, values: [values].flat().join(", ") }),
  };
  return { ...changes, asks, view: field ? "sweep" : "compare" };
}

/** Reads the encodings that the service does. JSON starts with ASCII, so the zero bytes tell which. */
function decoded(buffer) {
  const [a, b, c, d] = new Uint8Array(buffer);
  if ((a === 0 && b === 0) || (c === 0 && d === 0)) {
    const view = new DataView(buffer);
    const point = (_, k) => String.fromCodePoint(view.getUint32(4 * k, a !== 0));
    return Array.from({ length: buffer.byteLength / 4 }, point)
      .join("")
      .replace(/^\uFEFF/, "");
  }
  const encoding = a === 0xff || b === 0 ? "utf-16le" : a === 0xfe || a === 0 ? "utf-16be" : "utf-8";
  return new TextDecoder(encoding, { fatal: true }).decode(buffer);
}
