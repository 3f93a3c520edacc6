// Takes files into the page. JSON is read here. Sheets wait in `state.dropped` until placing.js has told them apart.

import { fieldsOf, parsed, pretty } from "../json.js";
import { refusal, send } from "../service/api.js";
import { STREAM, advising, replacing } from "./market.js";
import { holdFile } from "./storage.js";
import { state } from "./store.js";

export const SAMPLES = {
  log: {
    files: { bidders: "first-price.csv" },
    rules: { pricing: "first-price", price_unit: 0.01 },
    isLog: true,
  },
  day: { files: { bidders: "bids.csv", queries: "queries.txt" }, rules: {} },
};

export async function loadingSample({ files, rules, isLog }) {
  const sheets = await Promise.all(
    Object.entries(files).map(async ([field, name]) => {
      const bytes = await (await send({ path: `static/sample/${name}` })).arrayBuffer();
      return [field, { files: [holdFile(name, bytes)], reading: {} }];
    }),
  );
  const market = { mechanism: STREAM, text: pretty(rules), sheets: Object.fromEntries(sheets), origin: "sample" };
  const changes = replacing(market);
  return { ...changes, ...(isLog && advising(changes.market)) };
}

/** `given` are `{name, file}`. JSON is a new market, and sheets wait for a place in the one that there is. */
export async function dropping(given) {
  if (!given.length) throw refusal("That folder holds no files to read.");
  // A copy stays readable when the file on disk is edited or moved.
  const read = await Promise.all(given.map(async ({ name, file }) => ({ name, bytes: await file.arrayBuffer() })));
  const requests = read.filter(isRequest);
  if (requests.length > 1) throw refusal("Load one JSON request at a time.");
  const base = requests.length ? loadingJson(requests[0].bytes) : { dropped: state.dropped };
  const sheets = read.filter((file) => !requests.includes(file)).map(({ name, bytes }) => holdFile(name, bytes));
  return { ...base, dropped: [...base.dropped, ...sheets] };
}

/** JSON Lines is a sheet: one whole object on its first line, and another on the next. */
function isRequest({ name, bytes }) {
  const head = new TextDecoder().decode(bytes.slice(0, 1_000_000)).replace(/[\0\uFFFD]/g, "");
  const [first, second = ""] = head.trimStart().split(/\s*\n\s*/, 2);
  if (/\.(jsonl|ndjson)$/i.test(name) || (parsed(first) && second.startsWith("{"))) return false;
  return /\.json$/i.test(name) || /^\s*\{\s*["}]/.test(head);
}

/** A file with a `market` is a comparison, and opens as one. */
function loadingJson(bytes) {
  let text;
  try {
    text = decoded(bytes).replace(/\r\n?/g, "\n"); // As the editor would have it.
  } catch {
    throw refusal("The file's encoding cannot be read. Save it as UTF-8, UTF-16 or UTF-32.");
  }
  const { market, runs, respond, sweep, logged, splits } = fieldsOf(text);
  if (!market) return replacing({ text });
  const isLogged = parsed(logged) === true;
  const changes = replacing({
    text: market,
    runs: parsed(runs) ? runs : null,
    ...(isLogged && { mechanism: STREAM }),
  });
  const [field, values] = Object.entries(parsed(sweep) ?? {})[0] ?? [];
  const asks = {
    ...changes.asks,
    respond: parsed(respond) ?? (isLogged ? "profit" : ""),
    logged: isLogged,
    splits: parsed(splits) ? splits : "",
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
