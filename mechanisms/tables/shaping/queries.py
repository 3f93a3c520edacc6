"""A sheet as a request's `queries`: a row for each arrival, or for each query and its count."""

from collections.abc import Callable, Container

import numpy as np

from mechanisms.core.errors import Location, quoted
from mechanisms.core.numeric.jit import Floats, Ints
from mechanisms.core.numeric.masks import first
from mechanisms.tables.cleaning.numbers import NumberColumns
from mechanisms.tables.cleaning.times import Times
from mechanisms.tables.shaping.grouping import ids_in
from mechanisms.tables.shaping.ids import with_plain_ids
from mechanisms.tables.shaping.naming import Layout, Naming
from mechanisms.tables.shaping.shapes import TIME, Meaning, Part
from mechanisms.tables.sheet import Sheet
from mechanisms.tables.table import folded

QUERY, COUNT = Meaning("query", "own"), Meaning("count", "own", part=Part("number"))

_HEADERS = ("query", "queries", "keyword", "keywords", "item", "items", "searchterm", "searchquery")
_NEWER = {"auction": QUERY, "time": TIME, "count": COUNT}
_MOST_COUNT = 10**12


def is_header(cell: str, items: Container[str]) -> bool:
    return folded(cell) in (*_HEADERS, "id", "auction") and cell not in items


def lay_out_queries(sheet: Sheet) -> Layout:
    """The queries are the only column, or the one so named. A `time` or a `count` may stand beside them."""
    naming, layout = Naming(sheet.source.reading), Layout()
    names = [naming.name(header) for header in sheet.headers]
    used = {j: folded(name) for j, name in enumerate(names) if name is not None and (name or _is_filled(sheet, j))}
    newer = {j: _NEWER[name] for j, name in used.items() if name in _NEWER and len(used) > 1}
    layout.held_back = {j: meaning for j, meaning in newer.items() if naming.may_drop(sheet.headers[j])}
    named = [j for j, name in used.items() if name in _HEADERS]
    is_spared = not named and "id" not in used.values()  # No other column gives the item.
    layout.held_back = {j: meaning for j, meaning in layout.held_back.items() if meaning != QUERY or not is_spared}
    named += [j for j, meaning in newer.items() if meaning == QUERY and j not in layout.held_back]
    named += [j for j, name in used.items() if name == "id"]
    for j in range(len(names)):
        if j in (used if len(used) == 1 else named[:1]):
            layout.meanings[j] = QUERY
        elif j not in used or naming.may_drop(sheet.headers[j]) or (named and j == 0 and not names[j]):
            layout.dropped.append(j)
        elif newer.get(j) == TIME or (newer.get(j) == COUNT and layout.own("count") is None):
            layout.meanings[j] = newer[j]
        else:
            layout.unknown.append(j)
    return layout


def _is_filled(sheet: Sheet, column: int) -> bool:
    return bool(sheet.columns[column].filled.any())


def check_query_columns(sheet: Sheet, layout: Layout, advice: Callable[[], str]) -> None:
    """`advice` ends a sentence on `columns`, and is slow."""
    count, time = layout.own("count"), layout.find("time")
    if count is not None and time:
        msg = f"Counted queries arrive in an order that the seed draws, and {sheet.column(time[0])} gives another."
        raise sheet.refusal("conflict", f"{msg} Give a row for each arrival, or one for each query.", column=count)
    if layout.unknown or (len(sheet) and layout.own("query") is None):
        columns = ", ".join(map(sheet.column, (layout.unknown or range(len(sheet.headers)))[:20]))
        msg = f"Queries are one column, `query`, with a `time` or a `count` at most beside it. This has {columns}."
        if all(header.isdecimal() for header in sheet.headers if header):
            msg += " It has no header, so its columns go by number."
        raise sheet.refusal("unknown_columns", f"{msg} Name or drop each with `columns`{advice()}")


class Queries:
    """`distinct` has the queries as they first appear. They have `counts`, or else `ids` lists every arrival."""

    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self.sheet = sheet
        self.distinct: list[str] = []
        self.ids: list[str] = []
        self.counts: Floats | None = None
        if (column := layout.own("query")) is None:
            return
        if folded(Naming(sheet.source.reading).name(sheet.headers[column]) or "") == "auction":
            self.sheet = sheet = with_plain_ids(sheet, Layout({column: Meaning("values", "item")}, is_log=True))
        self.sheet = sheet.only(sheet.columns[column].filled)
        codes, names = ids_in(self.sheet, column)
        self.distinct, self._codes = names.to_pylist(), codes
        if (count := layout.own("count")) is not None:
            self.counts = np.bincount(codes, self._counted(count), len(names)).astype(np.float64)
            return
        time = layout.find("time")
        self._rows: Ints = np.arange(len(codes))
        if time and len(codes):
            times = Times(self.sheet, time)
            self._rows, self.sheet = times.order(), self.sheet.with_warnings(times.warnings())
        self.ids = np.array(self.distinct, object)[codes[self._rows]].tolist()

    def _counted(self, column: int) -> Floats:
        """An empty count is 1, as an empty `supply` is."""
        cells = NumberColumns(self.sheet, [column], rate=False)
        # No count is 1.4, so the comma of 1,400 marks thousands.
        numbers = cells.read({"."} if self.sheet.columns[column].matching(r",\d{3}$").any() else set())[column]
        self.sheet = self.sheet.with_warnings(cells.doubts)
        counts = np.where(np.isnan(numbers), 1, numbers)
        if (row := first((counts != np.rint(counts)) | (counts < 0) | (counts > _MOST_COUNT))) is not None:
            msg = f"{quoted(self.sheet.columns[column].at(row))} is not a whole number from 0 to {_MOST_COUNT:,}."
            msg += ' If its point marks thousands, set `decimal` to ",".' * ("." in self.sheet.columns[column].at(row))
            raise self.sheet.refusal("whole_number", msg, row, column=column)
        return counts

    def row_of(self, query: str) -> int:
        return int((self._codes == self.distinct.index(query)).argmax())

    def place(self, loc: Location) -> str:
        return self.sheet.rows(self._rows[loc[0]]) if loc and isinstance(loc[0], int) else ""
