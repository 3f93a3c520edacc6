// Calls to the service. A call is `{path, text, files, reading}`: JSON, and any sheets with their reading options.

import { $ } from "./dom.js";

export class Refusal extends Error {
  constructor(detail) {
    super(detail[0].msg);
    this.detail = detail;
  }
}

export const refusal = (msg) => new Refusal([{ loc: [], msg }]);

function bodyOf({ text, files = {}, reading = {} }) {
  if (!Object.keys(files).length) return text;
  const form = new FormData();
  form.append("request", new Blob([text]), "request.json");
  for (const [field, file] of Object.entries(files)) form.append(field, file);
  for (const [option, value] of Object.entries(reading)) form.append(option, JSON.stringify(value));
  return form;
}

/** The response, or a `Refusal`. Paths are relative, so that they work under any prefix. */
export async function send(call, signal) {
  const key = $("key").value.trim();
  // A header holds bytes, one for each character.
  const headers = key ? { Authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(key))}` } : {};
  const body = bodyOf(call);
  const reply = await fetch(call.path, { method: body === undefined ? "GET" : "POST", headers, body, signal })
    .catch(() => null);
  if (!reply) throw refusal("The service did not answer.");
  if (reply.status === 401) throw refusal("This service needs an API key. Enter one at the top of the page.");
  if (reply.ok) return reply;
  const { detail } = await reply.json().catch(() => ({}));
  throw Array.isArray(detail) ? new Refusal(detail) : refusal(`The service answered with status ${reply.status}.`);
}

export const ask = async (call, signal) => (await send(call, signal)).json();

/** One of the questions in `app/jobs/inspecting.py`, about the market of a call. */
export async function inspect(question, name, call, signal) {
  return (await ask({ ...call, path: `playground/${question}/${name}` }, signal)).found;
}
