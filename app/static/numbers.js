// Lists of numbers as people type them. A comma may separate them or mark decimals, so a doubtful list is no list.

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const DECIMAL_COMMA = /^(0,\d+|\d+,(\d{1,2}|\d{4,}))$/; // Not 1,500, which may be thousands.

/** The numbers in "0, .2, 0.4", "0,0.2,0.4", "1 2 3" or "0,4; 0,6". Anything else, such as "0,4", gives undefined. */
export function numbersIn(typed) {
  const text = typed.trim().replace(/[,;]$/, "");
  let pieces;
  if (text.includes(";")) {
    pieces = text.split(/\s*;\s*/).map((piece) => (DECIMAL_COMMA.test(piece) ? piece.replace(",", ".") : piece));
  } else if (/\s/.test(text)) pieces = text.split(/\s*,\s+|\s+,?/);
  else {
    pieces = text.split(",");
    const rises = pieces.length > 2 && pieces.every((piece, k) => !k || Number(piece) > Number(pieces[k - 1]));
    const hasGroups = pieces.slice(1).some((piece) => /^0\d/.test(piece));
    if (pieces.length > 1 && (hasGroups || !(text.includes(".") || rises))) return undefined;
  }
  return pieces.every((piece) => NUMBER.test(piece) && Number.isFinite(Number(piece))) ? pieces.map(Number) : undefined;
}
