"""A sheet as a request's `queries`."""

from collections.abc import Container

import numpy as np

from mechanisms.core.errors import Location, some_of
from mechanisms.tables.grouping import ids_in
from mechanisms.tables.naming import Layout, Naming
from mechanisms.tables.shapes import Meaning
from mechanisms.tables.sheet import Sheet
from mechanisms.tables.table import folded

_HEADERS = {"query", "queries", "keyword", "keywords", "item", "items", "searchterm", "searchquery", "id"}


def is_header(cell: str, items: Container[str]) -> bool:
    return folded(cell) in _HEADERS and cell not in items


def lay_out_queries(sheet: Sheet) -> Layout:
    """The queries are the only column, or the one so named."""
    naming, layout = Naming(sheet.source.reading), Layout()
    names = [naming.name(header) for header in sheet.headers]
    used = [j for j, name in enumerate(names) if name or (name == "" and sheet.columns[j].filled.any())]
    named = [j for j in used if folded(names[j] or "") in _HEADERS]
    named = [j for j in named if folded(names[j] or "") != "id"] or named
    for j in range(len(names)):
        if j in (used if len(used) == 1 else named[:1]):
            layout.meanings[j] = Meaning("query", "own")
        elif j not in used or naming.may_drop(sheet.headers[j]) or (named and j == 0 and not names[j]):
            layout.dropped.append(j)
        else:
            layout.unknown.append(j)
    return layout


class Queries:
    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        if layout.unknown or (len(sheet) and not layout.meanings):
            columns = some_of([sheet.headers[j] for j in layout.unknown or layout.dropped])
            msg = f"Queries are one column, and this has {columns}. With `columns`, name it `query` and drop the rest."
            raise sheet.refusal("unknown_columns", msg)
        self.sheet, self.column = sheet, next(iter(layout.meanings), None)
        self.distinct: list[str] = []
        self.ids: list[str] = []
        if self.column is not None:
            self.sheet = sheet.only(sheet.columns[self.column].filled)
            codes, names = ids_in(self.sheet, self.column)
            self.distinct = names.to_pylist()
            self.ids = np.array(self.distinct, object)[codes].tolist()

    def place(self, loc: Location, kind: str) -> str:
        return self.sheet.rows(loc[0]) if loc and isinstance(loc[0], int) else ""
