"""Puts a request's tables together: reads each, and checks what must hold across them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import BaseModel

from mechanisms.core.errors import did_you_mean, quoted, refusal
from mechanisms.core.reply.outcome import Notice
from mechanisms.core.request.columns import Columns, ValueLists
from mechanisms.tables.cells import spelt
from mechanisms.tables.checks import check_columns, refuse_fields_like_items
from mechanisms.tables.cleaning.currencies import Mention, codes_of, mentions_in, refuse_two
from mechanisms.tables.cleaning.doubts import doubtful_ids, unasked_for
from mechanisms.tables.cleaning.filtering import filtered, warned_of_stopped_rows
from mechanisms.tables.cleaning.numbers import read_numbers, unit_of
from mechanisms.tables.cleaning.totals import without_closing_totals, without_totals
from mechanisms.tables.entries import Entries
from mechanisms.tables.naming import Layout, Naming, lay_out, meaning_of
from mechanisms.tables.queries import Queries, is_header, lay_out_queries
from mechanisms.tables.reading import read
from mechanisms.tables.shapes import Shape, shape_of
from mechanisms.tables.sheet import Sheet, Source
from mechanisms.tables.table import Table, folded, is_table
from mechanisms.tables.unknown import suggestions

# Items come first, since they name a wide sheet's columns, and queries last, since an item may be called "query".
_ORDER = ("items", "slots", "keywords", "audience", "bidders", "queries")


def _current(table: object) -> Table:
    """A frame may have changed since it was last read, and bytes cannot."""
    if not isinstance(table, Table):
        return Table(table)
    return table if isinstance(table.data, bytes) else replace(table)


@dataclass
class Assembly:
    model: type[BaseModel]
    request: dict[str, Any]
    others: Sequence[type[BaseModel]]
    warnings: list[Notice] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    parts: dict[str, Entries | Queries] = field(default_factory=dict)
    currencies: list[Mention] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.request = dict(self.request)
        given = {name: self.request[name] for name in _ORDER if is_table(self.request.get(name))}
        self.tables = {name: _current(table) for name, table in given.items()}

    def assemble(self) -> None:
        """Replaces each table in `request` by what it holds."""
        self._refuse_unused_names()
        for name in self.tables:
            if name in self.model.model_fields:
                self._add(name)
            elif self._models_with(name):
                self.ignored.append(name)
                del self.request[name]
            else:
                self.request[name] = []  # Validation refuses it, like any field that is unknown.
        refuse_two(self.currencies)
        self._relate_bids_to_traffic()

    def describe(self) -> list[dict[str, Any]]:
        described = []
        for name in filter(self._models_with, self.tables):
            sheet = self._open(name)
            described.append(self._description(sheet, self._lay_out(sheet)))
            if name == "items" and (ids := self._lay_out(sheet).own("id")) is not None:
                self.request[name] = Columns({"id": sheet.columns[ids].coded[1].to_pylist()})
        return described

    def _refuse_unused_names(self) -> None:
        readings = [table.reading for table in self.tables.values()]
        if any(reading.columns.get("*") for reading in readings):
            raise refusal("reading_option", ["columns", "*"], 'In `columns`, "*" can only be dropped: {"*": null}.')
        unused = {folded(name): ("columns", name) for reading in readings for name in Naming(reading).exact}
        unused |= {folded(name): ("where", name) for reading in readings for name in reading.where}
        headers: list[str] = []
        for table in filter(self._models_with, self.tables):
            if not unused:
                return
            headers += self._open(table).headers
            for header in headers:
                unused.pop(folded(header), None)
        for option, name in unused.values():
            listed = ", ".join(map(quoted, filter(None, headers[:30])))
            msg = f"`{option}` names {quoted(name)}, which no table has.{did_you_mean(name, headers)}"
            raise refusal("unknown_column", [option, name], f"{msg} The columns are: {listed}.")

    def _description(self, sheet: Sheet, layout: Layout) -> dict[str, Any]:
        name, meanings = sheet.source.field, layout.meanings | layout.ignored
        shapes = self._shapes(name)
        nearest = suggestions(sheet, shapes[0], layout) if shapes else {}
        columns = [
            {
                "name": header,
                "means": meanings[j].name if j in meanings else None,
                "unknown": j in layout.unknown,
                "nearest": nearest.get(j),
                "cells": [sheet.columns[j].at(row) for row in range(min(len(sheet), 3))],
            }
            for j, header in enumerate(sheet.headers)
        ]
        fields = list(dict.fromkeys(meaning.name for shape in shapes for meaning in shape.names.values())) or ["query"]
        return {"field": name, "file": sheet.source.name, "rows": len(sheet), "fields": fields, "columns": columns}

    def _models_with(self, name: str) -> list[type[BaseModel]]:
        return [model for model in dict.fromkeys([self.model, *self.others]) if name in model.model_fields]

    def _shapes(self, name: str) -> list[Shape]:
        return [] if name == "queries" else [shape_of(model, name) for model in self._models_with(name)]

    def _open(self, name: str) -> Sheet:
        table, shapes = self.tables[name], self._shapes(name)
        naming, items = Naming(table.reading), self._item_ids(or_valued=True) if name == "queries" else ()

        def knows(cell: str) -> bool:
            if name == "queries":
                return is_header(cell, items) or (naming.mentions(cell) and cell not in items)
            return naming.mentions(cell) or any(meaning_of(cell, shape) for shape in shapes)

        key = name, frozenset(shapes), frozenset(items)
        if key not in table.opened:
            title = table.name or f"The {name} {'file' if isinstance(table.data, bytes) else 'frame'}"
            source = Source(name, title[:200], table.reading, table.limit, knows, items)
            table.opened[key] = read(table.data, source, is_list=name == "queries")
        return table.opened[key]

    def _lay_out(self, sheet: Sheet) -> Layout:
        if sheet.source.field == "queries":
            return lay_out_queries(sheet)
        shape, *others = self._shapes(sheet.source.field)
        layout = lay_out(sheet, shape, (), others)
        if sheet.source.field == "bidders" and not layout.find("item"):
            return lay_out(sheet, shape, self._item_ids(), others)
        return layout

    def _item_ids(self, or_valued: bool = False) -> Collection[str]:
        items = self.request.get("items")
        if isinstance(items, Columns):
            return set(items.by_field["id"])
        if isinstance(items, list | tuple):
            return {spelt(item.get("id")) for item in items if isinstance(item, dict)}
        if not or_valued:
            return ()
        if isinstance(values := self._values(), ValueLists):
            return set(values.names)
        return {str(name) for row in values if isinstance(row, dict) for name in row}

    def _values(self) -> Any:
        bidders = self.request.get("bidders")
        if isinstance(bidders, Columns):
            return bidders.by_field.get("values", [])
        return [row.get("values") for row in bidders if isinstance(row, dict)] if isinstance(bidders, list) else []

    def _add(self, name: str) -> None:
        sheet = self._open(name)
        layout = self._lay_out(sheet)
        part: Entries | Queries
        if name == "queries":
            part = Queries(filtered(without_closing_totals(sheet), layout), layout)
            self.request[name] = part.ids
        else:
            part = self._entries(sheet, shape_of(self.model, name), layout)
            self.request[name] = part.columns
        self.parts[name] = part
        self.warnings += part.sheet.warnings
        self.warnings += doubtful_ids(part.sheet, layout, isinstance(part, Entries) and part.is_long)
        self.ignored += dict.fromkeys(f"{name}.{meaning.field}" for meaning in layout.ignored.values())

    def _entries(self, sheet: Sheet, shape: Shape, layout: Layout) -> Entries:
        check_columns(sheet, shape, layout)
        if layout.find("wide", "values"):
            refuse_fields_like_items(sheet, layout, self._item_ids())
        sheet = warned_of_stopped_rows(filtered(without_totals(sheet, layout), layout), layout.dropped)
        groups: dict[object, tuple[list[int], bool]] = {}
        for j, meaning in layout.meanings.items():
            if meaning.part.kind == "number" and meaning.role != "whole":
                groups.setdefault(meaning.field if meaning.role == "wide" else j, ([], meaning.part.rate))[0].append(j)
        numbers, mentions, doubts = read_numbers(sheet, list(groups.values()))
        sheet = replace(sheet, warnings=[*sheet.warnings, *doubts])
        self.currencies += mentions
        # A workbook's numbers have their currency in their format.
        for j in (*layout.dropped, *layout.ignored, *(j for j in numbers if sheet.columns[j].typed is not None)):
            unit = unit_of(sheet.headers[j])[1]
            self.currencies += mentions_in(sheet, j) + [Mention(unit, sheet, None, j)] * bool(codes_of(unit))
        return Entries(sheet, shape, layout, numbers)

    def _relate_bids_to_traffic(self) -> None:
        bidders, queries, values = self.parts.get("bidders"), self.request.get("queries"), self._values()
        if bidders is None or "queries" not in self.model.model_fields or not isinstance(values, ValueLists):
            return
        if isinstance(queries, list):
            asked = self.parts.get("queries")
            if msg := unasked_for(values, set(asked.distinct if isinstance(asked, Queries) else map(spelt, queries))):
                self.warnings.append(bidders.sheet.source.notice("items_without_queries", msg))
        elif queries is None and self.request.get("items") is None:
            # They arrive in the sheet's order, which the bidders' `values` alone would not keep in plain JSON.
            self.request["items"] = Columns({"id": list(values.names)})
