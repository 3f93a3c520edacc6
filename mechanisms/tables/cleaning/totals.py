"""The rows that sum up a report: totals, subtotals, a count of rows, a closing note."""

import math
import re
from functools import cached_property
from itertools import pairwise

import numpy as np

from mechanisms.core.numeric.jit import Bools, Floats
from mechanisms.tables.cells import UNCALCULATED
from mechanisms.tables.cleaning.numbers import DASHES, both_ways
from mechanisms.tables.shaping.naming import Layout
from mechanisms.tables.shaping.shapes import Meaning, Part
from mechanisms.tables.sheet import FILE_STEP, Sheet

_FLAGS = re.IGNORECASE | re.DOTALL
_TOTAL = "(totals?|totale?s?|totaal|sum|summe|gesamt|gesamtsumme|insgesamt|итого|合計|合计|总计)"
_ROWS = "(rows?|records?|lines?|results?|entries|count)"
_AVERAGE = "(average|avg[.]?|mean)"
_STATISTIC = f"all|max(imum)?|min(imum)?|median|{_AVERAGE}"  # pandas calls a pivot table's margin "All".

# A bare word may be a bidder's name, and a label may be a keyword. A plain label is neither.
_BARE = re.compile(f"{_TOTAL}|{_AVERAGE}|{_ROWS}", _FLAGS)
_PLAIN = re.compile(
    rf"{_TOTAL} ?:.*|(grand|sub|overall|account|report|page)[ -]?totals?( ?:.*)?|gesamtergebnis|total g[eé]n[eé]ral",
    _FLAGS,
)
_LABEL = re.compile(
    rf"{_PLAIN.pattern}|(grand|sub)[ -]?totals?\b.*"
    r"|totals? (\(.*\)|([-–] |(for|of|all|accounts?|campaigns?|keywords?)\b).*)",
    _FLAGS,
)
_COUNTED = re.compile(rf"totals? \(\d[\d,.]*( {_ROWS})?\)", _FLAGS)
_ANY_LABEL = f"^({_LABEL.pattern}|{_TOTAL}|.* total)$"
_COUNT = re.compile(rf"\W*(\d[\d,.]* {_ROWS}\b.*|([a-z]+ ){{0,3}}{_ROWS}\W+\d[\d,.]*\W*)", re.IGNORECASE)
_NOTE = re.compile(r"[©#*].*|\S+(\s+\S+){3,}|[\w ]+: .*", re.DOTALL)


def without_totals(sheet: Sheet, layout: Layout) -> Sheet:
    if sheet.source.reading.totals == "keep":
        return sheet
    sheet = _without_totals_of_files(sheet, layout) if sheet.files else sheet
    rows = _Rows(sheet, layout)
    kept, doubtful = np.ones(len(sheet), np.bool_), []
    end = rows.end_of_entries()
    kept[end:] = False
    group = 0
    for row in np.flatnonzero(rows.labelled[:end]).tolist():
        if rows.is_subtotal(row, group):
            kept[row], group = False, row + 1
        elif rows.is_doubtful(row, end):
            doubtful.append(row)
    if doubtful := sorted({*doubtful, *rows.closing_figures(end)}):
        msg = f"Read as entries, though they look like totals: {sheet.rows(*doubtful)}."
        sheet = sheet.warned("totals_kept", f"{msg} If they are, delete them or use `where`.")
    return _only(sheet, kept)


def _without_totals_of_files(sheet: Sheet, layout: Layout) -> Sheet:
    """Each of several files may close with its own."""
    rows, kept = _Rows(sheet, layout), np.ones(len(sheet), np.bool_)
    edges = np.searchsorted(sheet.numbers, np.arange(len(sheet.files) + 1) * FILE_STEP).tolist()
    for start, end in pairwise(edges):
        if start < end and rows.may_close(end - 1):
            kept[start + _Rows(sheet.take(np.arange(start, end)), layout).end_of_entries() : end] = False
    return _only(sheet, kept)


def without_closing_totals(queries: Sheet, layout: Layout) -> Sheet:
    """Counts add up as bids do. With none to check a total by, only a plain label makes one."""
    if (count := layout.own("count")) is not None and (query := layout.own("query")) is not None:
        as_bids = {query: Meaning("id", "own"), count: Meaning("bid", "own", part=Part("number"))}
        return without_totals(queries, Layout(as_bids))
    kept, ids = np.ones(len(queries), np.bool_), queries.source.ids
    if not queries.is_file or queries.source.reading.totals == "keep":
        return queries
    for row in reversed(range(len(queries))):
        cells = [column.at(row) for column in queries.columns]
        if any(cell in ids for cell in cells) or not any(map(_PLAIN.fullmatch, cells)):
            break
        kept[row] = False
    return _only(queries, kept)


def _only(sheet: Sheet, kept: Bools) -> Sheet:
    if kept.all():
        return sheet
    skipped = sheet.rows(*np.flatnonzero(~kept).tolist())
    return sheet.warned("totals_skipped", f"Skipped as totals or closing notes: {skipped}.").only(kept)


class _Rows:
    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self.sheet, self.id, self.items = sheet, layout.find("own", "id")[0], layout.find("item")
        numbers = [j for j, meaning in layout.meanings.items() if meaning.part.kind == "number"]
        self.bids = layout.find("own", "bid") + layout.find("value") + layout.find("wide") or numbers
        # A report puts its label before its figures. After them, "Total: 5 clicks" may be a note on a true entry.
        self.naming = {self.id, *self.items, *range(min(self.bids, default=0))}
        self.needs_more = any(m.part.required or m.role == "value" for j, m in layout.meanings.items() if j != self.id)
        self._ways: dict[int, list[_Figures]] = {}

    @property
    def labelled(self) -> Bools:
        """The rows that may be totals."""
        found = np.zeros(len(self.sheet), np.bool_)
        for j in self.naming:
            if self.sheet.columns[j].is_text:
                found |= self.sheet.columns[j].matching(_ANY_LABEL)
        return found

    def end_of_entries(self) -> int:
        """One past the last row that is no total or note."""
        end = len(self.sheet)
        while end and self.may_close(end - 1):
            end -= 1
        entries = end
        for row in range(end, len(self.sheet)):
            if not self._closes(row, end) and not (entries > end and self._closes(row, entries)):
                entries = row + 1
        return entries

    def closing_figures(self, end: int) -> list[int]:
        """The last entries that are statistics of the others, or are set apart and named like a field."""
        statistics, fields = [], []
        for row in reversed(range(max(end - 10, 2), end)):
            name = self.sheet.columns[self.id].at(row)
            is_apart = self.sheet.is_file and self.sheet.numbers[row] > self.sheet.numbers[row - 1] + 1
            if re.fullmatch(_STATISTIC, name, _FLAGS):
                statistics.append(row)
            elif is_apart and self.sheet.source.knows(name):
                fields.append(row)
            else:
                break
        ways = [way for j in self.bids for way in self._figures(j)] if statistics else []
        return fields + [row for row in statistics if any(way.describes(row, statistics[-1]) for way in ways)]

    def is_subtotal(self, row: int, group: int) -> bool:
        """Whether a row among the entries sums up those from `group` on."""
        cells = self._cells(row)
        if self.id not in cells:
            return True
        # A spreadsheet's own subtotals are labelled "Acme Total".
        name, _, last = cells[self.id].rpartition(" ")
        of_bidder = last.casefold() == "total" and row > 0 and name == self.sheet.columns[self.id].at(row - 1)
        return (of_bidder or self._has(_PLAIN, cells, self.naming)) and self._sums_up(cells, row, group, row)

    def is_doubtful(self, row: int, end: int) -> bool:
        cells = self._cells(row)
        if self._has(_PLAIN, cells, self.naming) or _LABEL.fullmatch(cells[self.id]):
            return True
        is_last = row == end - 1 and not self._is_known(row, row)
        return is_last and any(j in cells for j in self.bids) and self._sums_up(cells, row, 0, row, within=0.01)

    def _cells(self, row: int) -> dict[int, str]:
        cells = {j: column.at(row).strip() for j, column in enumerate(self.sheet.columns)}
        return {j: cell for j, cell in cells.items() if cell and not re.match(DASHES, cell)}

    @staticmethod
    def _has(label: re.Pattern[str], cells: dict[int, str], columns: set[int] | None = None) -> bool:
        return any(label.fullmatch(cell) for j, cell in cells.items() if columns is None or j in columns)

    def may_close(self, row: int) -> bool:
        cells = self._cells(row)
        return self._is_note(cells) or self._has(_BARE, cells) or self._has(_LABEL, cells) or self._is_bare_sum(row)

    def _is_bare_sum(self, row: int) -> bool:
        """A table's last row may hold sums and no label."""
        cells = self._cells(row)
        if row < 2 or row != len(self.sheet) - 1 or any(j in cells for j in (self.id, *self.items)):
            return False
        return any(j in cells for j in self.bids) and self._sums_up(cells, row, 0, row)

    def _is_note(self, cells: dict[int, str]) -> bool:
        if len(self.sheet.columns) < 2 or not 0 < len(cells) <= 2:
            return False
        text = " ".join(cells.values())[:300]
        if len(cells) == 2:  # Such as "Rows:" beside 640.
            return bool(_COUNT.fullmatch(text)) and (self.id not in cells or ":" in text or " " in cells[self.id])
        return bool(_COUNT.fullmatch(text) or (self.needs_more and _NOTE.fullmatch(text)))

    def _closes(self, row: int, entries: int) -> bool:
        """Whether a row that may close the sheet does. The first `entries` rows cannot."""
        cells = self._cells(row)
        if self.id not in cells or self._is_plainly_total(cells):
            return True
        if _LABEL.fullmatch(cells[self.id]):  # Or a bidder's name, such as "Total - Lubricants".
            return not self._is_known(row, entries) and self._sums_up(cells, row, 0, entries)
        if self._is_known(row, entries):
            return False
        if self._is_note(cells):
            return True
        if not self.bids or any(j in cells and not _BARE.fullmatch(cells[j]) for j in self.items):
            return bool(self.bids) and self._has(_LABEL, cells) and self._sums_up(cells, row, 0, entries)
        if re.fullmatch(_ROWS, cells[self.id], _FLAGS):
            return len(cells) == 2 and str(entries) in cells.values()
        if re.fullmatch(_AVERAGE, cells[self.id], _FLAGS):
            return self._sums_up(cells, row, 0, entries, averaged=True)
        labels = {j: cell for j, cell in cells.items() if j not in self.items}
        is_labelled = self._has(_LABEL, cells) or self._has(re.compile(_TOTAL, _FLAGS), labels, self.naming)
        return is_labelled and self._sums_up(cells, row, 0, entries)

    def _is_plainly_total(self, cells: dict[int, str]) -> bool:
        """Whatever its figures. A frame comes from a program, in which even "Total: Energies" is likely a name."""
        labels = {j: cell for j, cell in cells.items() if self.sheet.is_file or ":" not in cell}
        return self._has(_PLAIN, labels, self.naming) or bool(_COUNTED.fullmatch(cells[self.id]))

    def _is_known(self, row: int, entries: int) -> bool:
        """Whether one of the first `entries` rows has this row's id."""
        return self._first_row[self.sheet.columns[self.id].coded[0][row]] < entries

    @cached_property
    def _first_row(self) -> dict[int, int]:
        codes, first = np.unique(self.sheet.columns[self.id].coded[0], return_index=True)
        return dict(zip(codes.tolist(), first.tolist(), strict=True))

    def _sums_up(
        self, cells: dict[int, str], row: int, first: int, last: int, within: float = 1e-9, averaged: bool = False
    ) -> bool:
        """Whether each of its bids is empty, a formula with no result, or the sum of those rows with some rounding."""

        def fits(way: _Figures) -> bool:
            total = way.total(first, last, averaged)
            return math.isclose(way.numbers[row], total, rel_tol=within, abs_tol=0.005 * min(max(total, 0), 1))

        return all(any(map(fits, self._figures(j))) for j in self.bids if cells.get(j, UNCALCULATED) != UNCALCULATED)

    def _figures(self, column: int) -> list["_Figures"]:
        if column not in self._ways:
            self._ways[column] = list(map(_Figures, both_ways(self.sheet.columns[column])))
        return self._ways[column]


class _Figures:
    def __init__(self, numbers: Floats) -> None:
        self.numbers, counted = numbers, np.abs(numbers) < 1e300
        self._sum, self._count = (np.append(0, np.cumsum(x)) for x in (np.where(counted, numbers, 0), counted))

    def total(self, first: int, last: int, averaged: bool) -> float:
        count = max(self._count[last] - self._count[first], 1)
        return (self._sum[last] - self._sum[first]) / (count if averaged else 1)

    def describes(self, row: int, entries: int) -> bool:
        """Whether a row's number is a statistic of the first `entries`. If not, Max is a bidder."""
        others = self.numbers[:entries][np.abs(self.numbers[:entries]) < 1e300]
        figures = [statistic(others) for statistic in (np.sum, np.mean, np.median, np.min, np.max) if len(others)]
        return any(math.isclose(self.numbers[row], figure, rel_tol=0.005) for figure in figures)
