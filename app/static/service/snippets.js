// A call as a curl command, and as Python. Long JSON is left in a file, request.json.

import { TOKEN, members, parsed } from "../json.js";

const LONGEST = 4000;
const FUNCTIONS = { auctions: "run", designs: "design", audits: "audit", comparisons: "compare" };
const KEYWORDS = { true: "True", false: "False", null: "None" };
const PRINTS = {
  auctions: ['print("revenue", reply.revenue)', "print(reply.table().to_string(index=False, max_rows=40))"],
  designs: [
    'print("expected revenue", reply.expected_revenue)',
    "print(reply.table().to_string(index=False, max_rows=40))",
  ],
  audits: ["print(reply.summary)"],
  comparisons: [
    "for run in reply.runs:",
    '    if hasattr(run, "detail"):',
    '        print(run.label, "was refused:", run.detail[0].msg)',
    "    else:",
    '        marks = [warning.type for warning in run.warnings] + ([] if run.fair else ["NO FAIR RIVAL"])',
    '        print(run.label, f"{run.revenue:g}", *marks)',
    "print(reply.summary)",
  ],
};

export const needsFile = ({ text }) => text.length > LONGEST;

/** The call's files, each with the `name` that it needs in one folder with the others. */
export function filesOf({ files }) {
  const all = Object.entries(files).flatMap(([field, parts]) => parts.map((file) => ({ field, file })));
  const isShared = (file) => all.some((other) => other.file !== file && other.file.name === file.name);
  return all.map(({ field, file }, k) => ({
    field,
    file,
    name: isShared(file) ? `${files[field].length > 1 ? k + 1 : field}-${file.name}` : file.name,
  }));
}

const quoted = (word) => (/^[\w@=.,:/-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
const inForm = (name) => `"${name.replace(/["\\]/g, "\\$&")}"`;

/** curl would leave out a file's folders, which give its order, and columns as in `day=2026-03-02/part-0.csv`. */
const upload = (name) =>
  /^\w[\w.-]*$/.test(name) ? name : inForm(`./${name}`) + (name.includes("/") ? `;filename=${inForm(name)}` : "");

/** A comparison's form has the market's fields as parts, beside its own. */
function fieldsOf({ path: route, text }) {
  return members(text).flatMap(([name, value]) =>
    route === "comparisons" && name === "market" ? members(value) : [[name, value]],
  );
}

function part([name, value]) {
  const word = /^"([a-z][a-z-]*)"$/.exec(value)?.[1];
  if (word && parsed(word) === undefined) return `-F ${name}=${word}`;
  // `-F` would give `;` and quotation marks a meaning of their own.
  return `${/^[\w.-]+$/.test(value) ? "-F" : "--form-string"} ${quoted(`${name}=${value}`)}`;
}

export function curl(call, hasKey) {
  const files = filesOf(call).map(({ field, name }) => `-F ${quoted(`${field}=@${upload(name)}`)}`);
  const reading = Object.entries(call.reading).map(([option, value]) => part([option, JSON.stringify(value)]));
  let body;
  if (files.length)
    body = [...files, ...reading, ...(needsFile(call) ? ["-F request=@request.json"] : fieldsOf(call).map(part))];
  else body = [needsFile(call) ? "--data-binary @request.json" : `--data-raw ${quoted(call.text)}`];
  const key = hasKey ? ['-H "Authorization: Bearer $CLEARBID_KEY"'] : [];
  return [`curl ${quoted(new URL(call.path, location.href).href)}`, ...key, ...body].join(" \\\n  ");
}

/** JSON's escapes for a slash and for a surrogate pair mean something else in Python, so strings are spelt anew. */
const literal = (text) =>
  text.replace(TOKEN, (token) => (token[0] === '"' ? JSON.stringify(JSON.parse(token)) : (KEYWORDS[token] ?? token)));

/** The library takes columns from folders only below a folder or a pattern, and not from a list of files. */
function sourceOf(names) {
  if (names.length === 1) return JSON.stringify(names[0]);
  const hasColumns = names.some((name) => /=.*\//.test(name));
  const patternOf = (name) =>
    name.replace(/[^/]+(?=\/)/g, (folder) => folder.replace(/=.*/, "=*")).replace(/[^/.]+(?=[^/]*$)/, "*");
  return `[${[...new Set(hasColumns ? names.map(patternOf) : names)].map((name) => JSON.stringify(name)).join(", ")}]`;
}

export function python(call) {
  const [route, name] = call.path.split("/");
  const holder = route === "comparisons" ? 'request["market"]' : "request";
  const tables = [...Map.groupBy(filesOf(call), ({ field }) => field)].map(([field, parts]) => {
    const options = Object.entries(call.readings[field]).map(
      ([option, value]) => `, ${option}=${literal(JSON.stringify(value))}`,
    );
    return `${holder}["${field}"] = mechanisms.read_table(${sourceOf(parts.map((one) => one.name))}${options.join("")})`;
  });
  return [
    ...(needsFile(call) ? ["import json", "import pathlib", ""] : []),
    "import mechanisms",
    "",
    `request = ${needsFile(call) ? 'json.loads(pathlib.Path("request.json").read_bytes())' : literal(call.text)}`,
    ...tables,
    `reply = mechanisms.${FUNCTIONS[route]}(${name ? `"${name}", ` : ""}request)`,
    ...PRINTS[route],
  ].join("\n");
}
