// The request is sent as typed, so that the service sees every fault. Edits are therefore made on its text.

const TOKEN = /"(?:[^"\\]|\\.)*"|[{}[\],:]|[^\s"{}[\],:]+/g;

/** Where the value at `path` stands, or else the deepest of its parents. `depth` says how much of the path matched. */
export function locate(text, path) {
  const trail = [];
  let found = { start: 0, end: 0, depth: -1 };
  let atKey = false;
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    const last = trail.length - 1;
    if (token === "}" || token === "]") {
      trail.pop();
      atKey = false;
    } else if (token === ",") {
      if (typeof trail[last] === "number") trail[last] += 1;
      else atKey = true;
    } else if (atKey) {
      trail[last] = parsed(token) ?? "";
      atKey = false;
    } else if (token !== ":") {
      if (trail.length > found.depth && trail.every((part, k) => part === path[k])) {
        found = { start: index, end: index + token.length, depth: trail.length };
      }
      if (token === "{" || token === "[") trail.push(token === "[" ? 0 : "");
      atKey = token === "{";
    }
  }
  return found;
}

export function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Sets a top-level field to a number, a flag or null. Text that is no JSON object is left for the service to refuse. */
export function withField(text, key, value) {
  const request = parsed(text);
  if (request?.constructor !== Object || request[key] instanceof Object || !Object.keys(request).length) return text;
  const literal = JSON.stringify(value);
  if (!(key in request)) return text.replace(/\s*}\s*$/, () => `,\n  "${key}": ${literal}\n}`);
  const { start, end } = locate(text, [key]);
  return text.slice(0, start) + literal + text.slice(end);
}

/** JSON with each short part on one line. */
export function pretty(value, indent = "") {
  if (!(value instanceof Object)) return JSON.stringify(value);
  const [open, close] = Array.isArray(value) ? "[]" : "{}";
  const inner = `${indent}  `;
  const parts = Object.entries(value).map(([k, v]) => (open === "{" ? `${JSON.stringify(k)}: ` : "") + pretty(v, inner));
  const line = open + parts.join(", ") + close;
  if (indent && inner.length + line.length <= 54 && !line.includes("\n")) return line;
  return `${open}\n${inner}${parts.join(`,\n${inner}`)}\n${indent}${close}`;
}

/** Reads the encodings that the service does. JSON starts with ASCII, so the zero bytes tell which. */
export function decoded(buffer) {
  const [a, b, c, d] = new Uint8Array(buffer);
  if ((a === 0 && b === 0) || (c === 0 && d === 0)) {
    const view = new DataView(buffer);
    const point = (_, k) => String.fromCodePoint(view.getUint32(4 * k, a !== 0));
    return Array.from({ length: buffer.byteLength / 4 }, point).join("").replace(/^\uFEFF/, "");
  }
  const encoding = a === 0xff || b === 0 ? "utf-16le" : a === 0xfe || a === 0 ? "utf-16be" : "utf-8";
  return new TextDecoder(encoding, { fatal: true }).decode(buffer);
}

export function curl(url, body, hasKey) {
  const key = hasKey ? ' -H "Authorization: Bearer $CLEARBID_KEY"' : "";
  return `curl ${url}${key} --data-raw '${body.replaceAll("'", "'\\''")}'`;
}
