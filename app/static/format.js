// Figures and names as the page spells them.

const DIGITS = new Intl.NumberFormat("en", {
  maximumFractionDigits: 2, maximumSignificantDigits: 4, roundingPriority: "morePrecision",
});
const CENTS = new Intl.NumberFormat("en", { minimumFractionDigits: 2, maximumFractionDigits: 2, trailingZeroDisplay: "stripIfInteger" });

export const number = (value) => (value == null ? "–" : (Math.abs(value) < 100 ? DIGITS : CENTS).format(value));
export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ").replace(/\broi\b/, "ROI");
export const count = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;
export const total = (rows, figure) => rows.reduce((sum, row) => sum + figure(row), 0);

/** Nearly all is never shown as all, nor a little as nothing. */
export function percent(share) {
  const rounded = Number((100 * share).toFixed(1));
  if (rounded === 100 && share < 1 - 1e-9) return ">99.9%";
  return rounded === 0 && share > 1e-9 ? "<0.1%" : `${rounded}%`;
}
