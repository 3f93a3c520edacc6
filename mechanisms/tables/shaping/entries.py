"""A sheet as one of a request's lists of objects, in columns."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from mechanisms.core.errors import Location
from mechanisms.core.numeric.decimals import tidy_all
from mechanisms.core.numeric.jit import Bools, Floats, Ints
from mechanisms.core.request.columns import Columns, Nested, ValueLists
from mechanisms.tables.cleaning.times import arrival_order
from mechanisms.tables.shaping import campaigns
from mechanisms.tables.shaping.grouping import Grouping, ids_in
from mechanisms.tables.shaping.naming import Layout
from mechanisms.tables.shaping.shapes import Shape
from mechanisms.tables.sheet import Sheet

_LONG_ROLES = ("item", "entry", "sample")


class Entries:
    """`numbers` has the columns of numbers, already read."""

    def __init__(self, sheet: Sheet, shape: Shape, layout: Layout, numbers: dict[int, Floats]) -> None:
        self.sheet, self.shape, self.layout, self.numbers = sheet, shape, layout, numbers
        self.id = layout.find("own", "id")[0]
        self.is_long = any(m.role in _LONG_ROLES for m in (*layout.meanings.values(), *layout.ignored.values()))
        self.listed: dict[str, Bools] = {}
        """For a field that is spread over rows, those that gave it something."""
        self._skip_rows_without_bids()
        self.grouping = Grouping(self.sheet, self.id)
        if not (self.is_long or layout.find("own", "bid") or layout.find("wide", "values")) or layout.find("whole"):
            self.grouping.refuse_repeated_ids()
        fields = dict.fromkeys(meaning.field for meaning in layout.meanings.values() if meaning.role != "time")
        self.item_quality = None if "qualities" in fields else self._take_item_qualities()
        self.columns = Columns({name: self._field(name) for name in fields})
        if self.item_quality is not None:
            qualities = self.item_quality[self._value_rows]
            self.columns.by_field["qualities"] = replace(self.columns.by_field["values"], given=qualities, gaps=True)
        if (campaign := layout.ignored_as("campaign")) is not None and layout.own("budget") is not None:
            self._copy_budgets(campaign)

    def items_by_time(self) -> list[str]:
        """The items of a long sheet with a `time`, in their order of arrival."""
        (item,), time = self.layout.find("item"), self.layout.find("time")
        bids = self.sheet.only(self._filled(item) & self._filled(*self.layout.find("value")))
        codes, names = ids_in(bids, item)
        return names.take(arrival_order(bids, time, codes)).to_pylist()

    def _copy_budgets(self, column: int) -> None:
        campaign, by_field = campaigns.campaign_of_each(self.grouping, column), self.columns.by_field
        for name in by_field.keys() & campaigns.SHARED_FIELDS:
            by_field[name] = campaigns.spread(by_field[name], campaign)
        self.sheet = campaigns.warned_of_copied_budgets(self.sheet, column, campaign, by_field["budget"])

    def _take_item_qualities(self) -> Floats | None:
        """Where a bidder's rows differ in `quality`, each that has an item gives it for that item alone."""
        column = self.layout.own("quality")
        if column is None or "qualities" not in self.shape.parts or not self.layout.find("value"):
            return None
        quality = self.numbers[column]
        is_for_item = self.grouping.varies(quality) & self._filled(*self.layout.find("item"))
        if not is_for_item.any():
            return None
        self.numbers = self.numbers | {column: np.where(is_for_item, np.nan, quality)}
        return np.where(is_for_item, quality, np.nan)

    def _filled(self, *columns: int) -> Bools:
        """The rows with something in any of these columns."""
        filled = np.zeros(len(self.sheet), np.bool_)
        for j in columns:
            filled |= ~np.isnan(self.numbers[j]) if j in self.numbers else self.sheet.columns[j].filled
        return filled

    def _skip_rows_without_bids(self) -> None:
        """Such a row still gives the other fields of a bidder who takes part."""
        layout = self.layout
        bid = layout.find("value") or [j for j in layout.find("own", "bid") if layout.meanings[j].part.required]
        if not bid or (has_bid := self._filled(*bid)).all():
            return
        items = layout.find("item", "values")
        own = self._filled(*(j for j in layout.find("own") if j != self.id)) if items else has_bid
        codes, names = self.sheet.columns[self.id].coded
        takes_part = np.zeros(len(names) + 1, np.bool_)
        takes_part[codes[(has_bid | own) & (codes >= 0)]] = True
        kept = takes_part[codes] | has_bid | (own if items else False)
        skipped = ~has_bid & (self._filled(*items) | ~kept if self.is_long else True)
        if skipped.any():
            count, rows = int(skipped.sum()), self.sheet.rows(*np.flatnonzero(skipped).tolist())
            msg = f"{count:,} {'row was' if count == 1 else 'rows were'} skipped for want of a bid: {rows}."
            self.sheet = self.sheet.warned("rows_without_bids", msg)
        numbers = {j: cells[kept] for j, cells in self.numbers.items()}
        if (column := layout.own("campaign")) is not None:
            for j in (j for name in campaigns.SHARED_FIELDS for j in layout.find("own", name)):
                numbers[j] = campaigns.carried_over(self.numbers[j], self.sheet.columns[column].coded[0], kept)
        self.sheet, self.numbers = self.sheet.only(kept), numbers

    def _field(self, name: str) -> Any:
        columns = [j for j, meaning in self.layout.meanings.items() if meaning.field == name]
        role = self.layout.meanings[columns[0]].role
        if role == "own":
            return self.grouping.ids if name == "id" else self._own(columns[0])
        if role == "whole":
            objects = self.sheet.columns[columns[0]].objects
            return [None] * len(self.sheet) if objects is None else objects.tolist()
        if role == "wide":
            return self._wide(name, columns)
        if role == "entry":
            return self._entries(name, columns)
        if role in ("member", "sample"):
            return self._objects(name, columns)
        return self._long_values() if name == "values" else self._id_lists(name, columns[0])

    def _own(self, column: int) -> Any:
        if column not in self.numbers:
            return self.grouping.agreed_text(column)
        meaning = self.layout.meanings[column]
        if not self.is_long and (meaning.name == "bid" or meaning.role == "wide"):
            return self.grouping.highest(self.numbers[column], column)
        return self.grouping.agreed(self.numbers[column], column)

    def _wide(self, name: str, columns: list[int]) -> ValueLists | list[dict[str, Any]]:
        keys, count = [self.layout.meanings[j].key for j in columns], len(self.grouping.ids)
        if name != "values":
            return Columns({key: self._own(j) for key, j in zip(keys, columns, strict=True)}).records
        table = np.column_stack([self._own(j) for j in columns])
        table[np.isnan(table)] = 0
        start, key = np.arange(count + 1) * len(keys), np.tile(np.arange(len(keys)), count)
        return ValueLists(start, table.ravel(), np.ones(count, np.bool_), keys if count else [], key)

    def _long_values(self) -> ValueLists:
        (item,), (value,) = self.layout.find("item"), self.layout.find("value")
        codes, names = ids_in(self.sheet, item)
        has_item, has_value = self._filled(item), self._filled(value)
        if len(rows := np.flatnonzero(has_value & ~has_item)):
            msg = f"A bid with no item is not used, as in {self.sheet.rows(*rows.tolist())}."
            self.sheet = self.sheet.warned("bids_without_items", msg)
        filled = self.grouping.without_repeats(has_item & has_value, codes, self._merits(self.numbers[value]), item)
        listed, start = self._by_entry("values", filled)
        self._value_rows = listed
        key = codes[listed].astype(np.int64)
        if not filled.all():  # An item that only skipped rows name is no part of the market.
            used = np.bincount(key, minlength=len(names)) > 0
            key, names = (np.cumsum(used) - 1)[key], names.filter(used)
        keyed = np.ones(len(start) - 1, np.bool_)
        return ValueLists(
            start,
            np.require(self.numbers[value][listed], requirements=["OWNDATA", "WRITEABLE"]),
            keyed,
            names.to_pylist(),
            key,
        )

    def _merits(self, bids: Floats) -> list[Floats]:
        """What decides among repeats: bid x quality, and then the bid."""
        if self.item_quality is None or self.sheet.source.reading.repeats != "max":
            return [bids]
        own = np.nan_to_num(self._own(self.layout.find("own", "quality")[0]), nan=1)
        quality = np.where(np.isnan(self.item_quality), own[self.grouping.owner], self.item_quality)
        # Validation refuses what is clipped here. It must not overflow before then.
        bid, quality = (np.nan_to_num(factor).clip(0, 1e100) for factor in (bids, quality))
        return [tidy_all(bid * quality), bids]

    def _id_lists(self, name: str, column: int) -> list[list[str] | None]:
        codes, names = ids_in(self.sheet, column)
        rows, start = self._by_entry(name, self.grouping.without_repeats(codes >= 0, codes, [], column))
        lists = _cut(names.take(codes[rows]).to_pylist(), start)
        return [ids if ids or self.shape.parts[name].required else None for ids in lists]

    def _entries(self, name: str, columns: list[int]) -> Nested:
        rows, start = self._by_entry(name, self._filled(*columns))
        inner = {}
        for j in columns:
            if j in self.numbers:
                inner[self.layout.meanings[j].key] = self.numbers[j][rows]
            else:
                codes, names = ids_in(self.sheet, j)
                inner[self.layout.meanings[j].key] = np.array([*names.to_pylist(), None], object)[codes[rows]].tolist()
        return Nested(start, Columns(inner))

    def _objects(self, name: str, columns: list[int]) -> list[dict[str, Any] | None]:
        members = {}
        for j in columns:
            meaning = self.layout.meanings[j]
            if meaning.role == "sample":
                rows, start = self._by_entry(name, self._filled(j))
                members[meaning.key] = [samples or None for samples in _cut(self.numbers[j][rows].tolist(), start)]
            else:
                members[meaning.key] = self._own(j)
        return [_nested(record) or None for record in Columns(members).records]

    def _by_entry(self, name: str, filled: Bools) -> tuple[Ints | slice, Ints]:
        self.listed[name] = filled
        return self.grouping.by_entry(filled)

    def place(self, loc: Location, kind: str) -> str:
        """Where in the sheet a fault of this `kind` lies. `loc` is its path within the list."""
        if not loc or not isinstance(loc[0], int) or loc[0] >= len(self.grouping.ids):
            return ""
        is_own_row, name, path = self.grouping.owner == loc[0], loc[1] if len(loc) > 1 else "id", list(loc[2:])
        is_item_quality = name == "qualities" and self.item_quality is not None
        name = "values" if is_item_quality else name
        meanings = {j: meaning for j, meaning in self.layout.meanings.items() if meaning.field == name}
        rows = np.flatnonzero(is_own_row)
        if isinstance(name, str) and name in self.listed and path:
            listed = np.flatnonzero(is_own_row & self.listed[name])
            if name == "values":
                item = self.sheet.columns[self.layout.find("item")[0]]
                rows = listed[[item.at(row) == path[0] for row in listed.tolist()]]
                path = ["item" if kind in ("unknown_id", "id") else "value"]
            elif position := [part for part in path if isinstance(part, int)]:
                rows = listed[position[0] :]
        keys = [*path, ".".join(map(str, path[:1] + path[-1:]))]
        named = [j for j, meaning in meanings.items() if meaning.key in keys or meaning.role in path]
        column = next(iter(named or (meanings if len(meanings) == 1 else ())), None)
        column = self.layout.own("quality") if is_item_quality else column
        if column is not None and not any(isinstance(part, int) for part in path):
            rows = rows[np.argsort(~self._filled(column)[rows], kind="stable")]
        return self.sheet.place(*rows[:1].tolist(), column=column)


def _nested(record: dict[str, Any]) -> dict[str, Any]:
    """The key "video.weight" is the `weight` of the object at "video"."""
    nested: dict[str, Any] = {}
    for key, cell in record.items():
        outer, _, inner = key.rpartition(".")
        (nested.setdefault(outer, {}) if outer else nested)[inner] = cell
    return nested


def _cut(cells: list[Any], start: Ints) -> list[list[Any]]:
    return [cells[first:last] for first, last in pairwise(start.tolist())]
