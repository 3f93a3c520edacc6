// A control for each option, made from its schema.

import { $, fill, h, prose, select, set } from "../dom.js";
import { words } from "../format.js";
import { parsed } from "../json.js";

/** What was typed as JSON text. Anything but a number goes as a string, for the service to judge. */
const asJson = (typed, type) => (type !== "string" && typeof parsed(typed) === "number" ? typed : JSON.stringify(typed));

/** `onchange` gets the JSON text of the value, or undefined for the default. The label's `show` takes the same. */
export function control({ name, type, choices, description, fallback, required }, onchange) {
  let field;
  if (choices) {
    const listed = choices.map((choice) => [JSON.stringify(choice), String(choice)]);
    field = select(fallback == null ? [["", "auto"], ...listed] : listed, "", (value) => onchange(value || undefined));
  } else {
    field = set(h("input"), { autocomplete: "off", inputMode: type === "string" ? "text" : "decimal" });
    field.onchange = () => onchange(field.value.trim() ? asJson(field.value.trim(), type) : undefined);
  }
  set(field, { name, onfocus: () => fill($("help"), h("code", name), ": ", prose(description)) });

  function show(text) {
    const value = parsed(text);
    if (choices) {
      field.value = choices.includes(value) ? JSON.stringify(value) : fallback == null ? "" : JSON.stringify(fallback);
    } else {
      field.disabled = value instanceof Object;
      field.placeholder = field.disabled ? "as listed" : required ? "needed" : typeof fallback === "number" ? fallback : "not set";
      field.value = value == null || field.disabled ? "" : typeof value === "string" ? value : text;
    }
  }
  return set(h("label.control", h("span.label", words(name)), field), { title: description.replaceAll("`", ""), show });
}
