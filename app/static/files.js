// Takes dropped files into the market. The service reads the sheets; here they are only told apart.

import { refusal, send } from "./api.js";
import { members, withFields } from "./json.js";
import { market, replace, update } from "./market.js";

export const ROLES = {
  bidders: "Bids", queries: "Query log", items: "Items", slots: "Slots", keywords: "Keywords", audience: "Audience",
};

export async function useSample() {
  const sheet = async (name) => ({ file: new File([await (await send({ path: `static/sample/${name}` })).blob()], name) });
  const [bidders, queries] = await Promise.all(["bids.csv", "queries.txt"].map(sheet));
  replace({ mechanism: "position-stream", sheets: { bidders, queries }, origin: "sample" });
}

/** JSON is a new market, and so are sheets, unless they add to one of the user's own. */
export async function takeFiles(files) {
  // A copy in memory stays readable when the file on disk is edited or moved.
  const read = await Promise.all(files.map(async (file) => ({ name: file.name, bytes: await file.arrayBuffer() })));
  const [request, ...others] = read.filter(isJson);
  if (others.length) throw refusal("Load one JSON request at a time.");
  const sheets = {};
  // A one-column log is told by its content, so it takes its role first.
  for (const sheet of read.filter((file) => !isJson(file)).toSorted((a, b) => isList(b) - isList(a))) {
    const role = roleOf(sheet, sheets, read.length > 1 || market.origin === "own");
    if (!role) throw refusal(`There is no place for ${sheet.name}. Load the files one by one, and say what each holds.`);
    sheets[role] = { file: new File([sheet.bytes], sheet.name) };
  }
  const adds = market.origin === "own" && !(sheets.bidders && !Object.keys(market.sheets).length);
  if (request) replace(fromJson(request.bytes));
  else if (!adds) replace({});
  setSheets({ ...market.sheets, ...sheets });
}

/** A sheet takes the place of the JSON's list of that name. */
export function setSheets(sheets) {
  const fields = Object.keys(sheets);
  const gone = Object.fromEntries(fields.map((field) => [field, undefined]));
  update({ sheets, origin: "own", ...(fields.length && { text: withFields(market.text, gone) }) });
}

const head = ({ bytes }) => new TextDecoder().decode(bytes.slice(0, 4096)).replace(/[\0\uFFFD]/g, "");
const isJson = (file) => /\.json$/i.test(file.name) || /^\s*\{\s*["}]/.test(head(file));

function isList(file) {
  const lines = head(file).split(/[\r\n]+/).filter(Boolean);
  return !/^(PK\x03\x04|PAR1)/.test(lines[0] ?? "") && 2 * lines.filter((line) => /[,;\t|]/.test(line)).length < lines.length;
}

function roleOf(file, taken, hasCompany) {
  const named = hasCompany && Object.keys(ROLES).find((role) => file.name.toLowerCase().startsWith(`${role}.`));
  const logged = isList(file) || (hasCompany && /quer(y|ies)|searches|(\b|_)log(\b|_)/i.test(file.name));
  return [named, logged && "queries", "bidders", "queries"].find((role) => role && !taken[role]);
}

function fromJson(bytes) {
  let text;
  try {
    text = decoded(bytes);
  } catch {
    throw refusal("The file's encoding cannot be read. Save it as UTF-8, UTF-16 or UTF-32.");
  }
  const { market: compared, runs } = Object.fromEntries(members(text) ?? []);
  return compared ? { text: compared, runs } : { text };
}

/** Reads the encodings that the service does. JSON starts with ASCII, so the zero bytes tell which. */
function decoded(buffer) {
  const [a, b, c, d] = new Uint8Array(buffer);
  if ((a === 0 && b === 0) || (c === 0 && d === 0)) {
    const view = new DataView(buffer);
    const point = (_, k) => String.fromCodePoint(view.getUint32(4 * k, a !== 0));
    return Array.from({ length: buffer.byteLength / 4 }, point).join("").replace(/^\uFEFF/, "");
  }
  const encoding = a === 0xff || b === 0 ? "utf-16le" : a === 0xfe || a === 0 ? "utf-16be" : "utf-8";
  return new TextDecoder(encoding, { fatal: true }).decode(buffer);
}
