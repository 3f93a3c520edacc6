"""A request's tables, each read once and laid out for a mechanism."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

from pydantic import BaseModel

from mechanisms.core.errors import did_you_mean, quoted, refusal
from mechanisms.core.version import is_up_to
from mechanisms.tables.cleaning.nulls import NULLS
from mechanisms.tables.reading.files import Files
from mechanisms.tables.reading.gathering import read
from mechanisms.tables.shaping.naming import Layout, Naming, is_older_name
from mechanisms.tables.shaping.queries import is_header, lay_out_queries
from mechanisms.tables.shaping.shapes import Shape, shape_of
from mechanisms.tables.shaping.sparing import lay_out_sparingly
from mechanisms.tables.shaping.thinning import Thinner
from mechanisms.tables.shaping.traffic import known_items, listed_items
from mechanisms.tables.sheet import Sheet, Source
from mechanisms.tables.table import MAX_LOG, MAX_UNPACKED, Reading, Table, folded, is_frame, is_table

# Items come first, since they name a wide sheet's columns, and queries last, since an item may be called "query".
_ORDER = ("items", "segments", "slots", "keywords", "audience", "bidders", "queries")


class Opener:
    """`request` is a copy, in which a caller replaces each table by what it holds: later tables depend on that."""

    def __init__(self, model: type[BaseModel], request: dict[str, Any], others: Sequence[type[BaseModel]]) -> None:
        self.model, self.request, self.others = model, dict(request), others
        self.tables = {name: _current(request[name]) for name in _ORDER if is_table(request.get(name))}

    def for_model(self, model: type[BaseModel]) -> "Opener":
        return Opener(model, self.request | self.tables, self.others)

    def with_reading(self, old: Reading, new: Reading) -> "Opener":
        """Only `columns` may differ, so that no file need be parsed again."""
        opener = self.for_model(self.model)
        for name, table in self.tables.items():
            opener.tables[name] = other = replace(table, reading=new) if table.reading is old else table
            for key, sheet in table.opened.items() if table.reading is old else ():
                other.opened[key] = replace(sheet, source=replace(sheet.source, reading=new))
        return opener

    def models_with(self, name: str) -> list[type[BaseModel]]:
        return [model for model in dict.fromkeys([self.model, *self.others]) if name in model.model_fields]

    def shapes(self, name: str) -> list[Shape]:
        """The model's own comes first, if it has this table."""
        return [] if name == "queries" else [shape_of(model, name) for model in self.models_with(name)]

    def open(self, name: str, keeps_all: bool = False) -> Sheet:
        """A long log is thinned as it is read, unless `keeps_all` asks for the rows and columns that are not used."""
        table, shapes = self.tables[name], self.shapes(name)
        naming, items = Naming(table.reading), known_items(self.request) if name == "queries" else ()
        shares_reading = sum(other.reading is table.reading for other in self.tables.values()) > 1
        nulls = NULLS[:1] if is_up_to(self.request.get("version"), "0.3.0") else NULLS

        @lru_cache(maxsize=4096)  # Each file's first rows are looked through once for each delimiter.
        def knows(cell: str) -> bool:
            if name == "queries":
                return is_header(cell, items) or (naming.is_in_header(cell) and cell not in items)
            return naming.is_in_header(cell) or any(is_older_name(cell, shape) for shape in shapes)

        key = name, frozenset(shapes), frozenset(items), shares_reading, nulls
        earlier = table.opened.get(key)
        if earlier is not None and not (keeps_all and earlier.is_thinned):
            return earlier
        data = table.data
        title = table.name or f"The {name} {'file' if isinstance(data, bytes | Files) else 'frame'}"
        limit, log_limit = (MAX_UNPACKED, MAX_LOG) if table.limit is None else (table.limit, 0)
        source = Source(name, title[:200], table.reading, limit, knows, items, shares_reading, nulls, log_limit)
        thinner = Thinner(
            source, shapes, self.lay_out, _stored_size(data), self.request.get("items") is not None, keeps_all
        )
        sheet = read(data, source, thinner, is_list=name == "queries")
        if not len(sheet) and any(map(len, table.opened.values())) and not isinstance(data, bytes | Files):
            raise source.refusal("unreadable", "Its stream was read before, and has no rows left. Give a new one.")
        table.opened[key] = replace(sheet, is_thinned=thinner.has_thinned and not keeps_all)
        return table.opened[key]

    def lay_out(self, sheet: Sheet) -> Layout:
        if sheet.source.field == "queries":
            return lay_out_queries(sheet)
        shape, *others = self.shapes(sheet.source.field)
        items = listed_items(self.request) if sheet.source.field == "bidders" else ()
        layout = lay_out_sparingly(sheet, shape, (), others)
        if items and not any(is_older_name(sheet.headers[j], shape) for j in layout.find("item")):
            return lay_out_sparingly(sheet, shape, items, others)
        return layout

    def refuse_unused_names(self) -> None:
        """Those in `columns` and `where` that no table has."""
        readings = [table.reading for table in self.tables.values()]
        if any(reading.columns.get("*") for reading in readings):
            raise refusal("reading_option", ["columns", "*"], 'In `columns`, "*" can only be dropped: {"*": null}.')
        unused = {folded(name): ("columns", name) for reading in readings for name in Naming(reading).exact}
        unused |= {folded(name): ("where", name) for reading in readings for name in reading.where}
        headers: list[str] = []
        for table in filter(self.models_with, self.tables):
            if not unused:
                return
            headers += self.open(table).headers
            for header in headers:
                unused.pop(folded(header), None)
        for option, name in unused.values():
            listed = ", ".join(map(quoted, filter(None, headers[:30])))
            msg = f"`{option}` names {quoted(name)}, which no table has.{did_you_mean(name, headers)}"
            raise refusal("unknown_column", [option, name], f"{msg} The columns are: {listed}.")


def _current(table: object) -> Table:
    """A frame may have changed since it was last read. Files and streams are read once."""
    if not isinstance(table, Table):
        return Table(table)
    return replace(table) if is_frame(table.data) else table


def _stored_size(data: object) -> int:
    if isinstance(data, Files):
        with suppress(OSError):  # It is reported when the file is read.
            return sum(file.size for file in data)
    return len(data) if isinstance(data, bytes) else 0
