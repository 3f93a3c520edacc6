// Calls to the service. A call is `{path, text, files, reading}`: JSON, a list of files for each field that is a
// table, and their reading options.

import { $ } from "../dom.js";
import { parsed } from "../json.js";
import { bytesOf } from "../state/storage.js";

const MOST_REMEMBERED = 30_000_000; // In characters.

/** Replies by their calls, from the oldest. Each call has its seed, so Back is instant. */
const replies = new Map();
const texts = new WeakMap();

export class Refusal extends Error {
  constructor(detail) {
    super(detail[0].msg);
    this.detail = detail;
  }
}

/** The connection failed, so the same call may yet succeed. */
export class Cut extends Refusal {
  constructor(msg) {
    super([{ loc: [], msg }]);
  }
}

export const refusal = (msg, loc = []) => new Refusal([{ loc, msg }]);
export const apiKey = () => $("key").value.trim();

export async function contentOf(file) {
  const bytes = await bytesOf(file);
  if (!bytes) throw refusal(`This browser no longer holds ${file.name}. Drop it in again.`);
  return new Blob([bytes]);
}

async function bodyOf({ text, files = {}, reading = {} }) {
  if (!Object.keys(files).length) return text;
  const form = new FormData();
  form.append("request", new Blob([text]), "request.json");
  for (const [field, parts] of Object.entries(files))
    for (const file of parts) form.append(field, await contentOf(file), file.name);
  for (const [option, value] of Object.entries(reading)) form.append(option, JSON.stringify(value));
  return form;
}

/** The response, or a `Refusal`. Paths are relative, so that they work under any prefix. */
export async function send(call, signal, accept = "*/*") {
  const key = apiKey();
  // A header holds bytes, one for each character.
  const bearer = key && { Authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(key))}` };
  const headers = { Accept: accept, ...bearer };
  const body = await bodyOf(call);
  const reply = await fetch(call.path, { method: body === undefined ? "GET" : "POST", headers, body, signal }).catch(
    () => null,
  );
  signal?.throwIfAborted();
  if (!reply) throw new Cut("The service did not answer.");
  if (reply.ok) return reply;
  if (reply.status === 401)
    throw refusal(key ? "The service does not know this API key." : "This service needs an API key.", ["key"]);
  const { detail } = await reply.json().catch(() => ({}));
  const error = Array.isArray(detail)
    ? new Refusal(detail)
    : refusal(`The service answered with status ${reply.status}.`);
  throw Object.assign(error, { status: reply.status });
}

/** The reply to a call, which `fetchText()` gives unless it is remembered. */
async function remembered(call, signal, fetchText) {
  const name = JSON.stringify(call);
  const text =
    replies.get(name) ??
    (await fetchText().catch((error) => {
      throw error instanceof TypeError ? new Cut("The connection was cut before the reply's end.") : error;
    }));
  replies.delete(name);
  replies.set(name, text);
  let size = 0;
  for (const [older, held] of [...replies].reverse()) {
    size += older.length + held.length;
    if (size > MOST_REMEMBERED) replies.delete(older);
  }
  signal?.throwIfAborted();
  const reply = JSON.parse(text);
  texts.set(reply, text);
  return reply;
}

/** A reply as the service wrote it. */
export const textOf = (reply) => texts.get(reply);

export const ask = (call, signal) => remembered(call, signal, async () => (await send(call, signal)).text());

/** A comparison, from one request. `onRuns` is given the runs so far, as each finishes. */
export function askRunByRun(call, signal, onRuns) {
  return remembered(call, signal, async () => {
    let runs = [];
    for await (const text of linesOf(await send(call, signal, "application/x-ndjson"))) {
      const line = parsed(text);
      if (!line) break;
      if (line.runs) return text;
      if (!("label" in line)) throw new Refusal(line.detail);
      onRuns((runs = [...runs, line]));
    }
    throw new Cut("The connection was cut before the last run.");
  });
}

async function* linesOf(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let read; !(read = await reader.read()).done;) {
    const lines = read.value.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop();
    yield* lines.filter(Boolean);
  }
  yield rest;
}

/** One of the questions in `app/jobs/inspecting`, about the market of a call. */
export async function inspect(question, name, call, signal) {
  return (await ask({ ...call, path: `playground/${question}/${name}` }, signal)).found;
}
