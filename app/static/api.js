// Calls to the service, and what its OpenAPI document says about each mechanism.

export class Refusal extends Error {
  constructor(detail) {
    super(detail[0].msg);
    this.detail = detail;
  }
}

export const refusal = (msg) => new Refusal([{ loc: [], msg }]);

export async function call(path, body) {
  const key = document.getElementById("key").value.trim();
  // A header holds bytes, one for each character.
  const headers = key ? { Authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(key))}` } : {};
  const reply = await fetch(path, { method: body === undefined ? "GET" : "POST", headers, body }).catch(() => null);
  if (!reply) throw refusal("The service did not answer.");
  if (reply.status === 401) throw refusal("This service needs an API key. Enter one at the top of the page.");
  const data = await reply.json().catch(() => null);
  if (reply.ok && data) return data;
  throw data?.detail ? new Refusal(data.detail) : refusal(`The service answered with status ${reply.status}.`);
}

/** The catalogue, with each mechanism's request schema, its bidders' schema, and whether it has a design. */
export async function catalogue() {
  const [mechanisms, api] = await Promise.all([call("mechanisms"), call("openapi.json")]);
  const resolve = (schema) => api.components.schemas[schema.$ref.split("/").pop()];
  const requestOf = (path) => resolve(api.paths[path].post.requestBody.content["application/json"].schema);
  return mechanisms.map((mechanism) => {
    const schema = requestOf(`/auctions/${mechanism.name}`);
    const bidder = resolve(schema.properties.bidders.items);
    // A design that needs only what the auction has can be shown beside it.
    const path = `/designs/${mechanism.name}`;
    const planned = path in api.paths && resolve(requestOf(path).properties.bidders.items);
    return { ...mechanism, schema, bidder, hasDesign: planned && (planned.required.length < bidder.required.length) };
  });
}

export function guaranteeOf(mechanism, request) {
  const option = (key) => request[key] ?? mechanism.schema.properties[key].default;
  return mechanism.guarantees.find((row) => Object.entries(row.when).every(([key, value]) => option(key) === value));
}

/** Every mechanism that takes the same market, with each choice of its options, and the request cut to fit it. */
export function alternatives(mechanisms, current, request) {
  const needs = ({ source, schema, bidder }) => String([source, ...[schema, bidder].map((s) => s.required.toSorted())]);
  const fitted = (entry, schema) => Object.fromEntries(Object.entries(entry).filter(([key]) => key in schema.properties));
  return mechanisms.filter((mechanism) => needs(mechanism) === needs(current)).flatMap((mechanism) => {
    const base = { ...fitted(request, mechanism.schema), bidders: request.bidders.map((b) => fitted(b, mechanism.bidder)) };
    const dropped = Object.keys(request).filter((key) => !(key in base));
    let choices = [{}];
    for (const [key, field] of Object.entries(mechanism.schema.properties)) {
      const values = key === "ties" ? null : field.enum;
      if (values) choices = choices.flatMap((choice) => values.map((value) => ({ ...choice, [key]: value })));
    }
    return choices.map((options) => ({ mechanism, options, dropped, request: { ...base, ...options } }));
  });
}
