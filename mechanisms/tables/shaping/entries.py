"""A sheet as one of a request's lists of objects, in columns."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from mechanisms.core.numeric.decimals import tidy_all
from mechanisms.core.numeric.jit import Bools, Floats, Ints
from mechanisms.core.request.columns import Columns, Nested, ValueLists
from mechanisms.tables.cells import TEXT
from mechanisms.tables.shaping import campaigns
from mechanisms.tables.shaping.grouping import Grouping, ids_in
from mechanisms.tables.shaping.rows import Rows
from mechanisms.tables.shaping.shapes import Shape
from mechanisms.tables.table import folded

_MENDS_IN_A_LOG = {
    "priority": " To make each of her deals an entry, name both her column and the deal's `bidder` in `columns`.",
    "campaign": " To make her an entry in each, add a copy of this column that is also named `bidder`.",
    "budget": " If it changes by the day, replay each day by itself with `where`.",
}
_EXPORTED_FORMULA = ("'=", "'+", "'-", "'@")


class Entries:
    """`columns` is the list, and `sheet` has the warnings."""

    def __init__(self, rows: Rows, shape: Shape) -> None:
        self.rows, self.shape = rows, shape
        self.sheet, self.layout, self.numbers = rows.sheet, rows.layout, rows.numbers
        self.listed: dict[str, Bools] = {}
        """For a field that is spread over rows, those that gave it something."""
        self.item_ids = pa.array([], TEXT)
        """In a long sheet, the items that have a value."""
        layout = self.layout
        self.grouping = Grouping(self.sheet, rows.id, "values" in shape.parts)
        if not (layout.is_long or layout.find("own", "bid") or layout.find("wide", "values")) or layout.find("whole"):
            self.grouping.refuse_repeated_ids()
        fields = dict.fromkeys(m.field for m in layout.meanings.values() if m.role not in ("time", "label"))
        self.columns = Columns(dict(fields))
        for name in sorted(fields, key=lambda name: name == "values"):  # They need the most memory, so they come last.
            self.columns.by_field[name] = self._field(name)
            rows.release(*set(layout.find("own", name)) - {j for j, _ in rows.per_bid.values()})
        rows.release(*self.numbers)
        if layout.own("budget") is not None:
            self._settle_budgets()

    def _settle_budgets(self) -> None:
        by_field, column = self.columns.by_field, self.layout.column_of("campaign")
        if column in self.layout.ignored:
            of_rows = self.sheet.columns[column].coded[0]
            campaign = campaigns.campaign_of_each(self.grouping.owner, of_rows)[: len(self.grouping.ids)]
            for name in by_field.keys() & campaigns.SHARED_FIELDS:
                by_field[name] = campaigns.spread(by_field[name], campaign)
            self.sheet = campaigns.warned_of_copied_budgets(self.sheet, column, campaign, by_field["budget"])
        elif "campaign" in self.shape.parts and (advertisers := by_field.get("advertiser") or self._joined_bidders()):
            self.sheet = campaigns.warned_of_repeated_budgets(self.sheet, advertisers, by_field)

    def _joined_bidders(self) -> list[str | None]:
        """Where a deal or an ad is joined to its bidder, each entry's bidder: the part so called, or else the first."""
        if (others := self.layout.joined.get(self.rows.id)) is None:
            return []
        names = [folded(self.sheet.headers[j]) for j in (self.rows.id, *others)]
        part = names.index("bidder") if "bidder" in names else 0
        return [name.split("|")[part] or None for name in self.grouping.ids]

    def _field(self, name: str) -> Any:
        columns = [j for j, meaning in self.layout.meanings.items() if meaning.field == name]
        role = self.layout.meanings[columns[0]].role
        if role == "own":
            return self._ids() if name == "id" else self._own(columns[0])
        if role == "whole":
            objects = self.sheet.columns[columns[0]].objects
            return [None] * len(self.sheet) if objects is None else objects.tolist()
        if role == "wide":
            return self._wide(name, columns)
        if role == "entry":
            return self._entries(name, columns)
        if role in ("member", "sample"):
            return self._objects(name, columns)
        if name == "values":
            return self._long_values()
        return self._id_lists(name, columns[0]) if len(columns) == 1 else self._ids_in_any_of(columns)

    def _ids(self) -> list[str]:
        """A design's `segments` go back into a request as they were exported, with a guard before each formula."""
        ids = self.grouping.ids
        is_exported = self.shape.table == "segments" and self.sheet.delimiter
        return [name[1:] if name.startswith(_EXPORTED_FORMULA) else name for name in ids] if is_exported else ids

    def _own(self, column: int) -> Any:
        meaning = self.layout.meanings[column]
        mend = _MENDS_IN_A_LOG.get(meaning.field, "") if self.layout.is_log else ""
        if column not in self.numbers:
            return self.grouping.agreed_text(column, mend).to_pylist()
        if not self.layout.is_long and (meaning.name == "bid" or meaning.role == "wide"):
            return self.grouping.highest(self.numbers[column], column)
        return self.grouping.agreed(self.numbers[column], column, mend)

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
        has_item, has_value = self.rows.filled(item), self.rows.filled(value)
        if len(rows := np.flatnonzero(has_value & ~has_item)):
            msg = f"A bid with no item is not used, as in {self.sheet.rows(*rows.tolist())}."
            self.sheet = self.sheet.warned("bids_without_items", msg)
        filled = self.grouping.without_repeats(has_item & has_value, codes, self._merits(self.numbers[value]), item)
        listed, start = self._by_entry("values", filled)
        key = codes[listed].astype(np.int64)
        if not filled.all():  # An item that only skipped rows name is no part of the market.
            used = np.bincount(key, minlength=len(names)) > 0
            key, names = (np.cumsum(used) - 1)[key], names.filter(used)
        self.item_ids, keyed = names, np.ones(len(start) - 1, np.bool_)
        given = np.require(self.numbers[value][listed], requirements=["OWNDATA", "WRITEABLE"])
        self.rows.release(value)
        values = ValueLists(start, given, keyed, names.to_pylist(), key)
        for name, (_, numbers) in self.rows.per_bid.items():
            given = np.require(numbers[listed], requirements=["OWNDATA", "WRITEABLE"])
            self.columns.by_field[name] = replace(values, given=given, gaps=True)
        return values

    def _merits(self, bids: Floats) -> list[Floats]:
        """What decides among repeats: bid x quality, and then the bid."""
        if "qualities" not in self.rows.per_bid or self.sheet.source.reading.repeats != "max":
            return [bids]
        column, quality = self.rows.per_bid["qualities"]
        quality = np.where(np.isnan(quality), np.nan_to_num(self._own(column), nan=1)[self.grouping.owner], quality)
        # Validation refuses what is clipped here. It must not overflow before then.
        bid, quality = (np.nan_to_num(factor).clip(0, 1e100) for factor in (bids, quality))
        return [tidy_all(bid * quality), bids]

    def _id_lists(self, name: str, column: int) -> list[list[str] | None]:
        codes, names = ids_in(self.sheet, column)
        rows, start = self._by_entry(name, self.grouping.without_repeats(codes >= 0, codes, [], column))
        lists = _cut(names.take(codes[rows]).to_pylist(), start)
        return [ids if ids or self.shape.parts[name].required else None for ids in lists]

    def _ids_in_any_of(self, columns: list[int]) -> list[list[str] | None]:
        found: list[dict[str, None]] = [{} for _ in self.grouping.ids]
        for codes, names in (ids_in(self.sheet, j) for j in columns):
            rows = np.flatnonzero(codes >= 0)
            owners, ids = self.grouping.owner[rows].tolist(), names.take(codes[rows]).to_pylist()
            for owner, name in zip(owners, ids, strict=True):
                found[owner][name] = None
        return [list(own) or None for own in found]

    def _entries(self, name: str, columns: list[int]) -> Nested:
        rows, start = self._by_entry(name, self.rows.filled(*columns))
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
                rows, start = self._by_entry(name, self.rows.filled(j))
                members[meaning.key] = [samples or None for samples in _cut(self.numbers[j][rows].tolist(), start)]
            else:
                members[meaning.key] = self._own(j)
        return [_nested(record) or None for record in Columns(members).records]

    def _by_entry(self, name: str, filled: Bools) -> tuple[Ints | slice, Ints]:
        self.listed[name] = filled
        return self.grouping.by_entry(filled)


def _nested(record: dict[str, Any]) -> dict[str, Any]:
    """The key "video.weight" is the `weight` of the object at "video"."""
    nested: dict[str, Any] = {}
    for key, cell in record.items():
        outer, _, inner = key.rpartition(".")
        (nested.setdefault(outer, {}) if outer else nested)[inner] = cell
    return nested


def _cut(cells: list[Any], start: Ints) -> list[list[Any]]:
    return [cells[first:last] for first, last in pairwise(start.tolist())]
