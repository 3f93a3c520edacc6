"""The rows that close a report: totals, a count of rows, a note."""

import math
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.jit import Floats
from mechanisms.tables.cells import Cells
from mechanisms.tables.naming import Layout
from mechanisms.tables.numbers import DASHES, Spellings
from mechanisms.tables.sheet import Sheet

_WORD = "(totals?|totale?s?|totaal|sum|summe|gesamt|gesamtsumme|insgesamt|итого|合計|合计|总计)"
_BARE = re.compile(_WORD, re.IGNORECASE)
_PLAIN = (
    rf"{_WORD} ?:.*|(grand|sub)[ -]?totals?\b.*|gesamtergebnis|total g[eé]n[eé]ral"
    r"|totals? (\(.*\)|([-\x{2013}] |(for|of|all|accounts?|campaigns?|keywords?)\b).*)"
)
_LABEL = re.compile(_PLAIN.replace(r"\x{2013}", "\u2013"), re.IGNORECASE | re.DOTALL)
_ROWS = r"(rows?|records?|lines?|results?|entries|count)"
_COUNT = re.compile(rf"\W*(\d[\d,.]* {_ROWS}\b.*|([a-z]+ ){{0,3}}{_ROWS}\W+\d[\d,.]*\W*)", re.IGNORECASE)
_NOTE = re.compile(r"[©#*].*|\S+(\s+\S+){3,}|[\w ]+: .*", re.DOTALL)


def without_totals(sheet: Sheet, layout: Layout) -> Sheet:
    closing = _Closing(sheet, layout)
    end = len(sheet)
    while end and closing.may_close(end - 1):
        end -= 1
    # Only the rows below the last true entry close the sheet.
    end = next((row + 1 for row in reversed(range(end, len(sheet))) if not closing.closes(row, end)), end)
    if end < len(sheet):
        msg = f"Skipped as totals or notes that close the sheet: {sheet.rows(*range(end, len(sheet)))}."
        sheet = sheet.warned("totals_skipped", msg).only(np.arange(len(sheet)) < end)
    if len(rows := np.flatnonzero(sheet.columns[closing.id].matching(f"^({_PLAIN})$"))):
        msg = f"Not skipped, since other rows follow, though labelled like totals: {sheet.rows(*rows.tolist())}."
        sheet = sheet.warned("totals_kept", msg)
    return sheet


class _Closing:
    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self.sheet, self.id = sheet, layout.find("own", "id")[0]
        self.items = layout.find("item")
        numbers = [j for j, meaning in layout.meanings.items() if meaning.part.kind == "number"]
        self.bids = layout.find("own", "bid") + layout.find("value") + layout.find("wide") or numbers
        self.needs_more = any(m.part.required or m.role == "value" for j, m in layout.meanings.items() if j != self.id)
        self.sums: dict[int, list[tuple[Floats, float]]] = {}

    def cells(self, row: int) -> dict[int, str]:
        cells = {j: column.at(row).strip() for j, column in enumerate(self.sheet.columns)}
        return {j: cell for j, cell in cells.items() if cell and not re.match(DASHES, cell)}

    def may_close(self, row: int) -> bool:
        cells = self.cells(row)
        return self._is_note(cells) or any(_BARE.fullmatch(cell) or _LABEL.fullmatch(cell) for cell in cells.values())

    def _is_note(self, cells: dict[int, str]) -> bool:
        if len(self.sheet.columns) < 2 or not 0 < len(cells) <= 2:
            return False
        text = " ".join(cells.values())[:300]
        if len(cells) == 2:  # Such as "Rows:" beside 640.
            return bool(_COUNT.fullmatch(text)) and (self.id not in cells or ":" in text or " " in cells[self.id])
        return bool(_COUNT.fullmatch(text) or (self.needs_more and _NOTE.fullmatch(text)))

    def closes(self, row: int, entries: int) -> bool:
        """Whether a row that may close the sheet does. The first `entries` rows cannot."""
        cells = self.cells(row)
        if self.id not in cells or _LABEL.fullmatch(cells[self.id]):
            return True
        above = self.sheet.columns[self.id]
        if above.is_text and pc.any(pc.equal(above.values[:entries], cells[self.id])).as_py():
            return False
        if self._is_note(cells):
            return True
        labelled = any(map(_LABEL.fullmatch, cells.values()))
        only_total = _BARE.fullmatch(cells[self.id]) and not any(j in cells for j in self.items)
        if not self.bids or not (labelled or only_total):
            return False
        return all(j not in cells or self._is_sum(j, row, entries) for j in self.bids)

    def _is_sum(self, column: int, row: int, entries: int) -> bool:
        """With either decimal mark, and to within rounding."""
        if column not in self.sums:
            self.sums[column] = [(ways, np.nansum(ways[:entries])) for ways in _both_ways(self.sheet.columns[column])]
        return any(
            math.isclose(numbers[row], total, rel_tol=1e-9, abs_tol=0.005 * min(total, 1) if total > 0 else 0)
            for numbers, total in self.sums[column]
        )


def _both_ways(cells: Cells) -> list[Floats]:
    if not cells.is_text:
        return [cells.numbers]
    codes, names = cells.coded
    by_mark = Spellings.of(pa.concat_arrays([names, pa.array([""], names.type)])).by_mark
    return [np.where(np.isnan(cells.numbers), values[codes], cells.numbers) for values in by_mark.values()]
