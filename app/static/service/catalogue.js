// The mechanisms, with what the OpenAPI document says of their options and replies.

import { ask } from "./api.js";

/**
 * By name. Each has the catalogue's fields, the release's `version`, its `options`, the schema of a bidder's `standing`,
 * and whether it `hasDesign` or `isTuned`.
 */
export const mechanisms = new Map();

/** The options for reading a sheet. */
export const readingOptions = [];

/** The id of the floor for all traffic that is in no listed segment. */
export const OTHER_SEGMENTS = "*";

const NO_CONTROL = ["seed", "version", "benchmark"]; // The page sets these itself.
const SCALARS = ["string", "number", "integer", "boolean"];

export async function loadCatalogue(signal) {
  const paths = ["mechanisms", "openapi.json", "playground/reading"];
  const [listed, api, reading] = await Promise.all(paths.map((path) => ask({ path }, signal)));
  const resolve = (schema) => (schema?.$ref ? api.components.schemas[schema.$ref.split("/").pop()] : schema);
  const schemaOf = ({ content }) => resolve(content["application/json"].schema);
  for (const mechanism of listed) {
    const { requestBody, responses } = api.paths[`/auctions/${mechanism.name}`].post;
    const design = api.paths[`/designs/${mechanism.name}`]?.post;
    const details = resolve(schemaOf(responses[200]).properties.details);
    mechanisms.set(mechanism.name, {
      ...mechanism,
      version: api.info.version,
      options: optionsOf(schemaOf(requestBody)).filter(({ name }) => !NO_CONTROL.includes(name)),
      standing: resolve(details.properties.bidders?.items)?.properties ?? {},
      hasDesign: design !== undefined,
      isTuned: design !== undefined && "beta" in schemaOf(design.responses[200]).properties,
    });
  }
  readingOptions.splice(0, Infinity, ...optionsOf(reading));
}

/** The fields that one control can set, with those that choose between rules first. */
function optionsOf({ properties, required = [] }) {
  const options = Object.entries(properties).flatMap(([name, field]) => {
    const form = (field.anyOf ?? [field]).find(({ type }) => SCALARS.includes(type));
    if (!form) return [];
    const choices = form.type === "boolean" ? [true, false] : form.enum;
    const { description = "", default: fallback } = field;
    return [{ name, type: form.type, choices, description, fallback, required: required.includes(name) }];
  });
  return options.toSorted((a, b) => placeOf(a) - placeOf(b));
}

function placeOf({ name, type, required, choices }) {
  if (name === "pricing") return 0;
  if (name === "ties" || name === "report") return 4;
  if (choices && type === "string") return 1;
  return required || name === "slots" || name === "reserve" ? 2 : 3;
}
