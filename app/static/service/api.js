// Calls to the service. A call is `{path, text, files, reading}`: JSON, and any kept files with their reading options.

import { $ } from "../dom.js";
import { blobOf } from "../state/storage.js";

const MOST_REMEMBERED = 30_000_000; // In characters.

/** Replies by their calls, from the oldest. Each call has its seed, so Back is instant and stopped work resumes. */
const replies = new Map();

export class Refusal extends Error {
  constructor(detail) {
    super(detail[0].msg);
    this.detail = detail;
  }
}

export const refusal = (msg, loc = []) => new Refusal([{ loc, msg }]);
export const apiKey = () => $("key").value.trim();

export async function contentOf(file) {
  const blob = await blobOf(file);
  if (!blob) throw refusal(`This browser no longer holds ${file.name}. Drop it in again.`);
  return blob;
}

async function bodyOf({ text, files = {}, reading = {} }) {
  if (!Object.keys(files).length) return text;
  const form = new FormData();
  form.append("request", new Blob([text]), "request.json");
  for (const [field, file] of Object.entries(files)) form.append(field, await contentOf(file), file.name);
  for (const [option, value] of Object.entries(reading)) form.append(option, JSON.stringify(value));
  return form;
}

/** The response, or a `Refusal`. Paths are relative, so that they work under any prefix. */
export async function send(call, signal) {
  const key = apiKey();
  // A header holds bytes, one for each character.
  const headers = key ? { Authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(key))}` } : {};
  const body = await bodyOf(call);
  const reply = await fetch(call.path, { method: body === undefined ? "GET" : "POST", headers, body, signal }).catch(
    () => null,
  );
  signal?.throwIfAborted();
  if (!reply) throw refusal("The service did not answer.");
  if (reply.ok) return reply;
  if (reply.status === 401)
    throw refusal(key ? "The service does not know this API key." : "This service needs an API key.", ["key"]);
  const { detail } = await reply.json().catch(() => ({}));
  throw Array.isArray(detail) ? new Refusal(detail) : refusal(`The service answered with status ${reply.status}.`);
}

export async function ask(call, signal) {
  const name = JSON.stringify(call);
  const reply = replies.get(name) ?? (await (await send(call, signal)).text());
  replies.delete(name);
  replies.set(name, reply);
  let size = 0;
  for (const [older, text] of [...replies].reverse()) {
    size += older.length + text.length;
    if (size > MOST_REMEMBERED) replies.delete(older);
  }
  signal?.throwIfAborted();
  return JSON.parse(reply);
}

/** One of the questions in `app/jobs/inspecting`, about the market of a call. */
export async function inspect(question, name, call, signal) {
  return (await ask({ ...call, path: `playground/${question}/${name}` }, signal)).found;
}
