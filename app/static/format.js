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
const EXACT = new Intl.NumberFormat("en", { maximumSignificantDigits: 15 });

export const exact = (value) => (value == null ? "–" : EXACT.format(value));

/** A price that is a multiple of a `unit` is billed as it stands, so it keeps every digit. */
export const price = (value, unit) => (value == null || unit ? exact(value) : PRICE.format(value));
export const number = (value) => (value == null ? "–" : (Math.abs(value) < 100 ? DIGITS : CENTS).format(value));
export const words = (name) =>
  name[0].toUpperCase() +
  name
    .slice(1)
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

/** How far `value` is above or below `base`, such as "+4.2%". */
export function change(value, base) {
  const share = Math.abs(value / base - 1);
  return base > 0 ? `${share < 0.0005 ? "±" : value < base ? "−" : "+"}${(100 * share).toFixed(1)}%` : "–";
}

/** Text as it is searched: without case or accents. */
export const plainly = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
