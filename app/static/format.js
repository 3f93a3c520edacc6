// Figures and names as the page spells them.

const DIGITS = new Intl.NumberFormat("en", {
  maximumFractionDigits: 2,
  maximumSignificantDigits: 4,
  roundingPriority: "morePrecision",
});
const CENTS = new Intl.NumberFormat("en", {
  minimumFractionDigits: 2,
  maximumFractionDigits: 2,
  trailingZeroDisplay: "stripIfInteger",
});
const PRICE = new Intl.NumberFormat("en", {
  maximumFractionDigits: 2,
  maximumSignificantDigits: 6,
  roundingPriority: "morePrecision",
});
const TWO_PLACES = new Intl.NumberFormat("en", { minimumFractionDigits: 2 });
const EXACT = new Intl.NumberFormat("en", { maximumSignificantDigits: 15 });

export const exact = (value) => (value == null ? "–" : EXACT.format(value));

/** A floor, with its cents and any further digits. */
export const money = (value) => (Number(value.toFixed(2)) === value ? TWO_PLACES : EXACT).format(value);

/** A price that is a multiple of a `unit` is billed as it stands, so it keeps every digit. */
export const price = (value, unit) => (value == null || unit ? exact(value) : PRICE.format(value));
export const number = (value) => (value == null ? "–" : (Math.abs(value) < 100 ? DIGITS : CENTS).format(value));
export const capital = (text) => text[0].toUpperCase() + text.slice(1);
export const words = (name) =>
  capital(name)
    .replaceAll("_", " ")
    .replace(/\broi\b/, "ROI");
export const count = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;
export const total = (rows, figure) => rows.reduce((sum, row) => sum + figure(row), 0);

/** Nearly all is never shown as all, nor a little as nothing. */
export function percent(share) {
  const rounded = Number((100 * share).toFixed(1));
  if (rounded === 100 && share < 1 - 1e-9) return ">99.9%";
  return rounded === 0 && share > 1e-9 ? "<0.1%" : `${rounded}%`;
}

/** A gain or a loss, such as "+4.2%". */
export function signed(share) {
  if (share == null) return "–";
  const size = (100 * Math.abs(share)).toFixed(1);
  return `${Number(size) === 0 ? "" : share < 0 ? "−" : "+"}${size}%`;
}

/** How far `value` is above or below `base`. */
export const change = (value, base) => signed(base > 0 ? value / base - 1 : null);

/** Text as it is searched: without case or accents. */
export const searchable = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
