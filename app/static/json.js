// JSON is sent as typed, so that the service sees every fault. Edits are therefore made on its text.

export const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\],:]|[^\s"{}[\],:]+/g;

/**
 * Where the value at `path` starts, or else the deepest of its parents, and the `name` before it if it has one.
 * `depth` says how much of the path matched.
 */
export function locate(text, path) {
  const trail = [];
  let found = { start: 0, end: 0, depth: -1 };
  let [atKey, name] = [false, undefined];
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    const top = trail.length - 1;
    if (token === "}" || token === "]") {
      trail.pop();
      atKey = false;
    } else if (token === ",") {
      if (typeof trail[top] === "number") trail[top] += 1;
      else atKey = true;
    } else if (atKey) {
      trail[top] = parsed(token) ?? "";
      name = { start: index + 1, end: index + token.length - 1 };
      atKey = false;
    } else if (token !== ":") {
      if (trail.length > found.depth && trail.every((part, k) => part === path[k])) {
        found = {
          start: index,
          end: index + token.length,
          depth: trail.length,
          name: typeof trail[top] === "string" && name,
        };
        if (found.depth === path.length) break;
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

const isObject = (value) => value instanceof Object && !Array.isArray(value);

/**
 * An object's members, each with its name and the text of its value. Parsing would round a long id and reorder keys
 * that are digits, and either can change an outcome. Text that is no JSON object gives undefined.
 */
export function members(text) {
  // The market's text, which may be megabytes, is asked about several times for each key typed.
  if (text !== last.text) last = { text, members: isObject(parsed(text)) ? parts(text) : undefined };
  return last.members;
}

let last = {};

/** The same by name, with none for text that is no JSON object. */
export const fieldsOf = (text) => Object.fromEntries(members(text) ?? []);

/** The text of each entry of a list. */
export const entriesOf = (list) => parts(list).map(([, entry]) => entry);

function parts(text) {
  const found = [];
  let [depth, start, name] = [0, 0, undefined];
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (depth === 1 && token === ":") [name, start] = [JSON.parse(text.slice(start, index)), index + 1];
    else if (depth === 1 && (token === "," || token === "}" || token === "]")) {
      const value = text.slice(start, index).trim();
      if (value) found.push([name, value]);
      start = index + 1;
    }
    if (token === "{" || token === "[") start = depth++ ? start : index + 1;
    else if (token === "}" || token === "]") depth -= 1;
  }
  return found;
}

const spelt = (fields) => fields.map(([name, value]) => `${JSON.stringify(name)}: ${value}`);
export const objectOf = (fields) => (fields.length ? `{\n  ${spelt(fields).join(",\n  ")}\n}` : "{}");

export const asTexts = (fields) =>
  Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, JSON.stringify(value)]));

/** Sets fields to JSON texts, and removes those set to undefined. Text that is no object is left to be refused. */
export function withFields(text, changes) {
  const fields = members(text);
  const given = new Map(fields);
  const differs = Object.entries(changes).some(([name, value]) => given.get(name) !== value);
  return fields && differs ? objectOf(changed(fields, changes)) : text;
}

function changed(fields, changes) {
  const added = Object.entries(changes).filter(([name]) => !fields.some(([other]) => other === name));
  const kept = fields.map(([name, value]) => [name, Object.hasOwn(changes, name) ? changes[name] : value]);
  return [...kept, ...added].filter(([, value]) => value !== undefined);
}

/** A list of objects, each with the changes that `changesTo` gives for its members and its position. */
export function withEach(list, changesTo) {
  if (!list.startsWith("[")) return list;
  const entries = entriesOf(list).map((entry, k) => {
    if (!entry.startsWith("{")) return entry;
    const fields = parts(entry);
    return `{${spelt(changed(fields, changesTo(fields, k))).join(", ")}}`;
  });
  return `[\n    ${entries.join(",\n    ")}\n  ]`;
}

/** Removes fields by their paths, such as `bidders.ads.reserve`. */
export function without(text, paths) {
  const removals = (fields, trails) =>
    Object.fromEntries(
      fields.flatMap(([name, value]) => {
        const inner = trails.filter(([first]) => first === name).map((trail) => trail.slice(1));
        if (!inner.length) return [];
        return [
          [name, inner.some((trail) => !trail.length) ? undefined : withEach(value, (own) => removals(own, inner))],
        ];
      }),
    );
  if (!paths.length) return text;
  return withFields(
    text,
    removals(
      members(text) ?? [],
      paths.map((path) => path.split(".")),
    ),
  );
}

/** JSON with each short part on one line. */
export function pretty(value, indent = "") {
  if (!(value instanceof Object)) return JSON.stringify(value);
  const [open, close] = Array.isArray(value) ? "[]" : "{}";
  const inner = `${indent}  `;
  const lines = Object.entries(value).map(
    ([k, v]) => (open === "{" ? `${JSON.stringify(k)}: ` : "") + pretty(v, inner),
  );
  const line = open + lines.join(", ") + close;
  if ((indent || !lines.length) && inner.length + line.length <= 54 && !line.includes("\n")) return line;
  return `${open}\n${inner}${lines.join(`,\n${inner}`)}\n${indent}${close}`;
}
