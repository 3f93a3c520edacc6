// Gives each dropped sheet its field in the market, by what the service makes of its columns.

import { fieldsOf, withFields } from "../json.js";
import { inspect } from "../service/api.js";
import { mechanisms } from "../service/catalogue.js";
import { STREAM, advising, callOf, editedOrigin, ownText, replacing, withSheets } from "./market.js";
import { bytesOf, writeSmall, readSmall } from "./storage.js";
import { amend, state } from "./store.js";

const POSITION = "position";
const MOST_MATCHES = 50;

export const ROLES = {
  bidders: "Bids",
  queries: "Query log",
  items: "Items",
  segments: "Floors",
  slots: "Slots",
  keywords: "Keywords",
  audience: "Audience",
};

/** Several parts go by the first one's name. */
export const nameOf = (files) => `${files[0].name}${files.length > 1 ? ` and ${files.length - 1} more` : ""}`;

const keyOf = (field, headers) => JSON.stringify([field, ...headers]);

/** What she said of some columns, and of days, is said again for the next file that has the same columns. */
export function rememberReading(field, headers, { columns, where, daily }) {
  const others = (readSmall("localStorage", "matches") ?? []).filter(([key]) => key !== keyOf(field, headers));
  writeSmall(
    "localStorage",
    "matches",
    [...others, [keyOf(field, headers), { columns, where, daily }]].slice(-MOST_MATCHES),
  );
}

const rememberedReading = (field, headers) => new Map(readSmall("localStorage", "matches")).get(keyOf(field, headers));

export const namesAuction = (reading) => Object.values(reading?.columns ?? {}).includes("auction");

export async function placeDropped(signal) {
  // The surest come first, and so have the first claim to a field.
  const tables = (await tablesIn(state.dropped, signal)).sort((a, b) => !a.isLog - !b.isLog || !a.role - !b.role);
  const { origin, sheets: held, text } = state.market;
  const hasOwnBids = origin !== "sample" && held.bidders;
  const bids = tables.find(({ role }) => role === "bidders");
  const isLog = bids ? bids.isLog : held.bidders && (await holdsLog(held.bidders, signal));
  const [sheets, aside] = [{}, []];
  for (const table of tables) {
    const field = table.role ?? (sheets.bidders || hasOwnBids ? undefined : "bidders");
    const why = whySetAside(table, field, sheets, isLog);
    if (why) aside.push({ files: table.files, why });
    else sheets[field] = sheetOf(table, field);
  }
  if (!Object.keys(sheets).length) return amend({ dropped: [], aside });

  const isNew = origin === "example" || (sheets.bidders && (origin === "sample" || fieldsOf(text).bidders));
  const base = isNew ? replacing({ text: rulesSet() }) : { market: state.market, dropped: [], trial: null };
  const market = withSheets(base.market, { ...(isLog && { queries: undefined }), ...sheets });
  const replaced = Object.entries(held).filter(([field, { files }]) => market.sheets[field]?.files !== files);
  const mechanism = bids?.isLog ? STREAM : await mechanismFor(market, sheets, tables, signal);
  const placed = { ...market, mechanism, origin: sheets.bidders ? "own" : editedOrigin() };
  return amend({
    ...base,
    market: placed,
    aside,
    ...(sheets.bidders && { own: null }),
    ...(state.view === "advice" && mechanism !== STREAM && { view: "run" }),
    ...(bids?.isLog && advising(placed)),
    did: replaced.length ? `replacing ${replaced.map(([, { files }]) => nameOf(files)).join(" and ")}` : state.did,
  });
}

async function holdsLog(bidders, signal) {
  if (namesAuction(bidders.reading)) return true;
  return (await inspect("role", POSITION, callOf({ text: "{}", sheets: { bidders } }), signal)).is_log;
}

/** Files with the same role and columns are the parts of one table, in the order of their names. */
async function tablesIn(dropped, signal) {
  const told = [];
  // One at a time, as a folder of a hundred parts would fill the service's queue.
  for (const file of dropped.toSorted((a, b) => (a.name < b.name ? -1 : a.name > b.name ? 1 : 0))) {
    const bytes = await bytesOf(file);
    const isEmpty = bytes?.byteLength < 100 && !new TextDecoder().decode(bytes).trim();
    const question = { text: "{}", files: { bidders: [file] } };
    const found = isEmpty
      ? { fault: "It is empty." }
      : await inspect("role", POSITION, question, signal).catch(faultOfFile);
    const named = Object.keys(ROLES).find((role) => file.name.toLowerCase().startsWith(`${role}.`));
    told.push({ ...found, file, role: found.role ?? named });
  }
  const kindOf = ({ file, role, headers }) => (headers?.length ? keyOf(role, headers.toSorted()) : file);
  return [...Map.groupBy(told, kindOf).values()].map((parts) => {
    const { role, headers = [], fault, is_log: isLog, has_items: hasItems } = parts[0];
    const wasLog = namesAuction(rememberedReading("bidders", headers));
    const files = parts.map(({ file }) => file);
    return { files, role: wasLog ? "bidders" : role, headers, fault, isLog: isLog || wasLog, hasItems };
  });
}

/** A file that the service will never take is set aside. Any other failure may pass, and the file waits. */
function faultOfFile(error) {
  if (error.status !== 413) throw error;
  return { fault: `${error.message} The command line reads larger logs.` };
}

/** Why a table is not taken as `field`, beside the `sheets` that were. A guess must never change a figure unseen. */
function whySetAside({ fault }, field, sheets, isLog) {
  if (fault) return fault;
  if (!field) return "Its columns do not say what it holds.";
  if (sheets[field]) return `It holds the same as ${nameOf(sheets[field].files)}, but in other columns.`;
  return field === "queries" && isLog ? "It looks like a list of queries, and a log needs none." : undefined;
}

function sheetOf({ files, headers }, field) {
  const match = rememberedReading(field, headers);
  return {
    files,
    reading: { ...match },
    isRemembered: Object.values(match ?? {}).some((said) => Object.keys(said).length),
  };
}

/** The JSON of the rules that she has set, which go with her to new bids. An example's or a sample's own do not. */
function rulesSet() {
  const { origin, mechanism, chosen } = state.market;
  const options = mechanisms.get(mechanism).options.map(({ name }) => name);
  const given = fieldsOf(ownText());
  const names = origin === "own" || origin === "copy" ? options : chosen;
  return withFields("{}", Object.fromEntries(names.map((name) => [name, given[name]])));
}

/** One that takes the whole market. None does while a column is unknown, and then the kind of sheet decides. */
async function mechanismFor(market, sheets, tables, signal) {
  const takers = await inspect("takers", market.mechanism, callOf(market), signal).catch(() => []);
  signal.throwIfAborted();
  const whole = takers.filter(({ route, ignored }) => route === "auctions" && !ignored.length).map(({ name }) => name);
  if (whole.length) return whole.includes(market.mechanism) ? market.mechanism : whole[0];
  if (market.sheets.queries || tables.some(({ hasItems }) => hasItems)) return STREAM;
  return sheets.bidders && market.mechanism === STREAM ? POSITION : market.mechanism;
}
