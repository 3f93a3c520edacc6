// A control for each option, made from its schema.

import { fill, h, prose, select, set, showIn } from "../dom.js";
import { words } from "../format.js";
import { fieldsOf, members, parsed, pretty } from "../json.js";
import { numbersIn } from "../numbers.js";
import { current, setting } from "../state/market.js";
import { step, type as typeIn } from "../state/store.js";

const RATES_HINT = "A count, or each slot's click rate, as in 0.2, 0.1, 0.05.";
const slotsOf = (rates) => rates.map((ctr, k) => ({ id: String(k + 1), ctr }));

/** What was typed as JSON text. Anything but a number goes as a string, for the service to judge. */
function asJson(typed, { name, type }) {
  if (!typed) return undefined;
  const rates = name === "slots" && !/^\d+$/.test(typed) && numbersIn(typed);
  if (rates) return pretty(slotsOf(rates), "  ");
  return type !== "string" && typeof parsed(typed) === "number" ? typed : JSON.stringify(typed);
}

/** The other way, or undefined for a list that only the JSON can hold. */
function asTyped(text, { name }) {
  const value = parsed(text);
  if (!(value instanceof Object)) return value == null ? "" : typeof value === "string" ? value : text;
  const rates = name === "slots" && Array.isArray(value) && value.map((slot) => slot?.ctr);
  const typed = rates && rates.join(", ").replace(/^\d+$/, "$&.0"); // A whole number alone would be a count.
  return typed && JSON.stringify(slotsOf(rates)) === JSON.stringify(value) ? typed : undefined;
}

/**
 * `onchange(text, field)` gets the JSON text of the value, or undefined for the default, at each key or choice.
 * The label's `show` takes such a text.
 */
export function control(option, onchange, title = words(option.name)) {
  const { name, type, choices, fallback, required } = option;
  const description = name === "slots" ? RATES_HINT : option.description;
  let field;
  if (choices) {
    const listed = choices.map((choice) => [JSON.stringify(choice), String(choice)]);
    field = select(fallback == null ? [["", "auto"], ...listed] : listed, "", (value) =>
      onchange(value || undefined, field),
    );
  } else {
    field = set(h("input"), {
      autocomplete: "off",
      inputMode: type === "string" || name === "slots" ? "text" : "decimal",
    });
    field.oninput = () => onchange(asJson(field.value.trim(), option), field);
  }
  field.name = name;
  field.onfocus = () => fill(field.closest(".controls").lastChild, h("code", name), ": ", prose(description));

  function show(text) {
    if (choices) {
      const choice = choices.includes(parsed(text)) ? parsed(text) : fallback;
      field.value = choice == null ? "" : JSON.stringify(choice);
      return;
    }
    const typed = asTyped(text, option);
    const meansTheSame =
      JSON.stringify(parsed(asJson(field.value.trim(), option)) ?? null) === JSON.stringify(parsed(text) ?? null);
    field.disabled = typed === undefined && !meansTheSame;
    const ifEmpty = required ? "needed" : typeof fallback === "number" ? fallback : "not set";
    field.placeholder = field.disabled ? "as listed" : ifEmpty;
    showIn(field, meansTheSame ? field.value : (typed ?? ""));
  }
  return set(h("label.control", h("span.label", title), field), { title: description.replaceAll("`", ""), show });
}

/** Beneath the controls is the description of the one that last had the focus. */
export const controlGroup = (controls) => h("fieldset.controls", controls, h("p.note.wide.help"));

/** Controls for some of the market's options, with any `titles` by name. The group's `show` brings them up to date. */
export function optionControls(options, titles = {}) {
  const controls = options.map((option) => {
    const onchange = (text, field) => {
      const [did, changes] = [`setting ${option.name}`, setting({ [option.name]: text })];
      if (option.choices) step(did, changes);
      else typeIn(field, did, changes);
    };
    return control(option, onchange, titles[option.name]);
  });
  const group = controlGroup(controls);
  function show() {
    const { text, sheets } = current();
    // A control writes into the JSON, so while that is broken it keeps its last value, and takes no typing.
    group.disabled = !members(text);
    if (group.disabled) return;
    options.forEach(({ name }, k) => controls[k].show(name in sheets ? "[]" : fieldsOf(text)[name]));
  }
  return set(group, { show });
}
