"""Puts a request's tables together: reads each, and checks what must hold across them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

from pydantic import BaseModel

from mechanisms.core.errors import RequestError, did_you_mean, quoted, refusal
from mechanisms.core.reply.outcome import Notice
from mechanisms.core.request.columns import Columns
from mechanisms.core.request.pruning import pruned
from mechanisms.core.request.validation import validate
from mechanisms.tables.cleaning.currencies import Mention, codes_of, mentions_in, refuse_two
from mechanisms.tables.cleaning.doubts import doubtful_columns, doubtful_ids
from mechanisms.tables.cleaning.filtering import filtered, warned_of_stopped_rows
from mechanisms.tables.cleaning.numbers import read_numbers, unit_of
from mechanisms.tables.cleaning.totals import without_closing_totals, without_totals
from mechanisms.tables.reading import read
from mechanisms.tables.shaping.checks import check_columns, refuse_fields_like_items
from mechanisms.tables.shaping.entries import Entries
from mechanisms.tables.shaping.naming import Layout, Naming, is_older_name, lay_out
from mechanisms.tables.shaping.queries import Queries, check_query_columns, is_header, lay_out_queries
from mechanisms.tables.shaping.shapes import Shape, shape_of
from mechanisms.tables.shaping.traffic import known_items, listed_items, settle_traffic
from mechanisms.tables.sheet import Sheet, Source
from mechanisms.tables.suggesting.guessing import guesses, is_like_budget
from mechanisms.tables.suggesting.mending import LaidOut, Renamings, advice, columns_understood
from mechanisms.tables.table import Reading, Table, folded, is_table

# Items come first, since they name a wide sheet's columns, and queries last, since an item may be called "query".
_ORDER = ("items", "slots", "keywords", "audience", "bidders", "queries")
_QUERY_FIELDS = ["query", "time", "count"]
_Part = TypeVar("_Part")


def _current(table: object) -> Table:
    """A frame may have changed since it was last read, and bytes cannot."""
    if not isinstance(table, Table):
        return Table(table)
    return table if isinstance(table.data, bytes) else replace(table)


def _with_reading(table: Table, reading: Reading) -> Table:
    """Only `columns` may differ, so that a file need not be parsed again."""
    other = replace(table, reading=reading)
    for key, sheet in table.opened.items():
        other.opened[key] = replace(sheet, source=replace(sheet.source, reading=reading))
    return other


@dataclass
class Assembly:
    model: type[BaseModel]
    request: dict[str, Any]
    others: Sequence[type[BaseModel]]
    warnings: list[Notice] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    parts: dict[str, Entries | Queries] = field(default_factory=dict)
    currencies: list[Mention] = field(default_factory=list)
    dropped_budgets: str = ""
    is_trial: bool = False
    """It tries a suggested `columns`, and so suggests none itself."""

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
        if "queries" in self.model.model_fields:
            bidders, queries = self._part("bidders", Entries), self._part("queries", Queries)
            self.warnings += settle_traffic(self.request, bidders, queries)

    def _part(self, name: str, kind: type[_Part]) -> _Part | None:
        part = self.parts.get(name)
        return part if isinstance(part, kind) else None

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
        nearest = guesses(sheet, shapes[0] if shapes else None, layout)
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
        fields = (
            list(dict.fromkeys(meaning.name for shape in shapes for meaning in shape.names.values())) or _QUERY_FIELDS
        )
        return {"field": name, "file": sheet.source.name, "rows": len(sheet), "fields": fields, "columns": columns}

    def _models_with(self, name: str) -> list[type[BaseModel]]:
        return [model for model in dict.fromkeys([self.model, *self.others]) if name in model.model_fields]

    def _shapes(self, name: str) -> list[Shape]:
        return [] if name == "queries" else [shape_of(model, name) for model in self._models_with(name)]

    def _open(self, name: str) -> Sheet:
        table, shapes = self.tables[name], self._shapes(name)
        naming, items = Naming(table.reading), known_items(self.request) if name == "queries" else ()

        shares_reading = sum(other.reading is table.reading for other in self.tables.values()) > 1

        def knows(cell: str) -> bool:
            if name == "queries":
                return is_header(cell, items) or (naming.is_in_header(cell) and cell not in items)
            return naming.is_in_header(cell) or any(is_older_name(cell, shape) for shape in shapes)

        key = name, frozenset(shapes), frozenset(items), shares_reading
        if key not in table.opened:
            title = table.name or f"The {name} {'file' if isinstance(table.data, bytes) else 'frame'}"
            source = Source(name, title[:200], table.reading, table.limit, knows, items, shares_reading)
            table.opened[key] = read(table.data, source, is_list=name == "queries")
        return table.opened[key]

    def _lay_out(self, sheet: Sheet) -> Layout:
        if sheet.source.field == "queries":
            return lay_out_queries(sheet)
        shape, *others = self._shapes(sheet.source.field)
        layout = lay_out(sheet, shape, (), others)
        items = [sheet.headers[j] for j in layout.find("item")]
        if sheet.source.field == "bidders" and not any(is_older_name(header, shape) for header in items):
            return lay_out(sheet, shape, listed_items(self.request), others)
        return layout

    def _add(self, name: str) -> None:
        sheet = self._open(name)
        layout = self._lay_out(sheet)
        part: Entries | Queries
        if name == "queries":
            check_query_columns(sheet, layout, partial(self._advice, name))
            part = Queries(filtered(without_closing_totals(sheet, layout), layout), layout)
            self.request[name] = part.ids
        else:
            part = self._entries(sheet, shape_of(self.model, name), layout)
            self.request[name] = part.columns
        self.parts[name] = part
        self.warnings += part.sheet.warnings
        self.warnings += doubtful_columns(sheet, layout)
        self.warnings += doubtful_ids(part.sheet, layout, isinstance(part, Entries) and part.is_long)
        self.ignored += dict.fromkeys(f"{name}.{meaning.field}" for meaning in layout.ignored.values())

    def _entries(self, sheet: Sheet, shape: Shape, layout: Layout) -> Entries:
        check_columns(sheet, shape, layout, partial(self._advice, shape.table))
        self._note_dropped_budgets(sheet, shape, layout)
        if layout.find("wide", "values"):
            refuse_fields_like_items(sheet, layout, listed_items(self.request))
        sheet = warned_of_stopped_rows(filtered(without_totals(sheet, layout), layout), layout.dropped)
        groups: dict[object, tuple[list[int], bool]] = {}
        for j, meaning in layout.meanings.items():
            if meaning.part.kind == "number" and meaning.role != "whole":
                groups.setdefault(meaning.field if meaning.role == "wide" else j, ([], meaning.part.rate))[0].append(j)
        numbers, mentions, doubts = read_numbers(sheet, list(groups.values()))
        sheet = sheet.with_warnings(doubts)
        self.currencies += mentions
        # A workbook's numbers have their currency in their format.
        for j in (*layout.dropped, *layout.ignored, *(j for j in numbers if sheet.columns[j].typed is not None)):
            unit = unit_of(sheet.headers[j])[1]
            self.currencies += mentions_in(sheet, j) + [Mention(unit, sheet, None, j)] * bool(codes_of(unit))
        return Entries(sheet, shape, layout, numbers)

    def _note_dropped_budgets(self, sheet: Sheet, shape: Shape, layout: Layout) -> None:
        like = [j for j in layout.dropped if is_like_budget(sheet.headers[j])] if "budget" in shape.parts else []
        if not like:
            return
        listed = ", ".join(map(sheet.column, like[:5]))
        self.dropped_budgets = (
            f"Dropped, though it looks like a budget: {listed}. If it is, call it `budget` in `columns`."
        )
        # A mechanism with arrivals gives this warning itself. In the others, having no budget is usual.
        is_unasked = any(Naming(sheet.source.reading).may_drop(sheet.headers[j]) for j in like)
        if is_unasked and not shape.has_arrivals and layout.own("budget") is None:
            self.warnings.append(sheet.source.notice("no_budget", f"No bidder has a limit. {self.dropped_budgets}"))

    def _advice(self, refused: str) -> str:
        """Suggests `columns` for this table, and for all the others that the same option serves."""
        if self.is_trial:
            return "."
        if not self.others or not self._lay_out(self._open(refused)).unknown:
            return self._own_advice(refused)
        # Every run of a comparison asks, and the mechanism that could use the most columns answers for all.
        known, key = self.tables[refused].advice, (*self.others, *self.tables, frozenset(listed_items(self.request)))
        if key not in known:
            models = [model for model in self.others if refused in model.model_fields] or [self.model]
            rivals = (Assembly(model, self.request | self.tables, self.others) for model in models)
            known[key] = max(rivals, key=lambda rival: columns_understood(rival._laid_out(refused)))._own_advice(
                refused
            )
        return known[key]

    def _laid_out(self, name: str) -> list[LaidOut]:
        """This table, and the others that have the same reading options."""
        names = [other for other, table in self.tables.items() if table.reading is self.tables[name].reading]
        sheets = {other: self._open(other) for other in names if other in self.model.model_fields}
        return [
            LaidOut(sheet, next(iter(self._shapes(other)), None), self._lay_out(sheet))
            for other, sheet in sheets.items()
        ]

    def _own_advice(self, refused: str) -> str:
        tables = self._laid_out(refused)
        return advice(tables, partial(self._fault_with, [table.sheet.source.field for table in tables]))

    def _fault_with(self, names: list[str], columns: Renamings) -> str | None:
        """What is still wrong with these tables if `columns` is their option."""
        reading = self.tables[names[0]].reading
        mended = reading.model_copy(update={"columns": columns})
        tables = {
            name: _with_reading(table, mended) if table.reading is reading else table
            for name, table in self.tables.items()
        }
        trial = Assembly(self.model, self.request | tables, self.others, is_trial=True)
        try:
            trial.assemble()
            validate(self.model, pruned(self.model, trial.request)[0])  # type: ignore[type-var]
        except RequestError as error:
            return next(
                (fault.msg for fault in error.detail if fault.loc and fault.loc[0] in (*names, "columns")), None
            )
        return None
