"""What each of a sheet's columns means."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from mechanisms.tables.cells import Cells, joined
from mechanisms.tables.cleaning.nulls import NULLABLE_IDS
from mechanisms.tables.cleaning.numbers import unit_of
from mechanisms.tables.shaping.newer import OF_NEWER_MECHANISMS, is_newer
from mechanisms.tables.shaping.shapes import Meaning, Part, Shape
from mechanisms.tables.sheet import Sheet
from mechanisms.tables.table import Reading, folded

_NO_NAME = re.compile(r"Unnamed: \d+|")  # pandas calls a column with no name this.
_LONG_ROLES = ("item", "entry", "listed", "sample")
_JOINABLE = ("item", "id", "campaign", "segment")


@dataclass
class Layout:
    """Each column is in one of these, by its position."""

    meanings: dict[int, Meaning] = field(default_factory=dict)
    unknown: list[int] = field(default_factory=list)
    dropped: list[int] = field(default_factory=list)
    ignored: dict[int, Meaning] = field(default_factory=dict)
    """What other mechanisms of a comparison take them for."""
    held_back: dict[int, Meaning] = field(default_factory=dict)
    """Those of the `dropped` that have a newer field's name, and would be used if `columns` named them."""
    past_ctr: list[int] = field(default_factory=list)
    """Those of the `dropped` that another mechanism would take for an ad's `ctr`, if the rows were ads."""
    joined: dict[int, list[int]] = field(default_factory=dict)
    """In a log, the later columns that make one id with an earlier one. Only that one has a meaning."""
    copies: dict[int, int] = field(default_factory=dict)
    """Those that repeat an earlier column, with that column."""
    is_log: bool = False
    """The rows are bids, and their item is called `auction`."""

    @property
    def known(self) -> dict[int, Meaning]:
        return self.meanings | self.ignored

    @property
    def of_every_column(self) -> dict[int, Meaning]:
        """What is `known`, with the columns that are joined or are copies."""
        known = self.known
        known |= {j: known[first] for first, others in self.joined.items() for j in others}
        return known | {j: known[first] for j, first in self.copies.items()}

    @property
    def is_long(self) -> bool:
        """Whether an entry, such as a bidder, has a row for each of her items, ads or samples."""
        return any(meaning.role in _LONG_ROLES for meaning in self.known.values())

    @property
    def item(self) -> int:
        """A long sheet's column of items, even if this mechanism ignores it."""
        return next(j for j, meaning in self.known.items() if meaning.role == "item")

    @property
    def of_bidders(self) -> list[int]:
        """The columns, but for her id, that hold for all of a bidder's rows."""
        known = self.known.items()
        return [j for j, m in known if m.role in ("own", "wide", "member") and m.field not in ("id", "bid")]

    @property
    def nullable(self) -> list[int]:
        """The columns of ids in which a database's null is an empty cell."""
        meanings = self.of_every_column.items()
        return [j for j, m in meanings if m.field in NULLABLE_IDS or (self.is_log and m.role == "item")]

    def column_of(self, name: str) -> int | None:
        """The column that gives a field, even if this mechanism ignores it."""
        return next((j for j, meaning in self.known.items() if meaning.field == name), None)

    def cells_of(self, column: int, sheet: Sheet) -> Cells:
        """A column's cells, with those that are joined to them."""
        parts = [sheet.columns[j] for j in (column, *self.joined.get(column, ()))]
        return joined(parts, "|") if column in self.joined else parts[0]

    def find(self, role: str, name: str | None = None) -> list[int]:
        return [j for j, meaning in self.meanings.items() if meaning.role == role and name in (None, meaning.field)]

    def own(self, name: str) -> int | None:
        return next(iter(self.find("own", name)), None)


class Naming:
    """The names that `columns` and `where` give, whatever their case and spacing."""

    def __init__(self, reading: Reading) -> None:
        self.exact = {name: target for name, target in reading.columns.items() if name != "*"}
        self.renamed = {folded(name): target for name, target in self.exact.items()}
        self.filters = {folded(name): cells for name, cells in reading.where.items()}
        self.drops_the_rest = "*" in reading.columns
        self.by_number = reading.header == 0

    def is_in_header(self, cell: str) -> bool:
        """Whether the options name this cell, which shows its row to be the header."""
        is_named = folded(cell) in self.renamed or folded(cell) in self.filters
        return is_named and not (self.by_number and cell.isdecimal())

    def name(self, header: str) -> str | None:
        """What the column goes by, or None if it is dropped."""
        if header in self.exact or folded(header) in self.renamed:
            return self.exact.get(header, self.renamed[folded(header)]) or None
        return "" if _NO_NAME.fullmatch(header) else header

    def may_drop(self, header: str) -> bool:
        return folded(header) not in self.renamed and (self.drops_the_rest or folded(header) in self.filters)


def meaning_of(name: str, shape: Shape) -> Meaning | None:
    return shape.meaning(name) or shape.meaning(unit_of(name)[0])


def is_older_name(name: str, shape: Shape) -> bool:
    """Only these show which row is the header, so that a newer name in a title cannot move it."""
    return (meaning := meaning_of(name, shape)) is not None and not is_newer(name, meaning, shape.table)


def lay_out(
    sheet: Sheet, shape: Shape, items: Collection[str], others: Sequence[Shape] = (), spared: Collection[int] = ()
) -> Layout:
    """`items` are the ids that may name a wide sheet's columns. The `spared` are kept though their names are newer."""
    naming, layout = Naming(sheet.source.reading), Layout()
    names = [naming.name(header) for header in sheet.headers]
    droppable = {j for j, header in enumerate(sheet.headers) if naming.may_drop(header) and j not in spared}
    mine = _meanings(sheet, names, shape, items, droppable)
    theirs = [_meanings(sheet, names, other, items, droppable) for other in others] if len(mine) < len(names) else []
    for j, name in enumerate(names):
        known_to = max((meanings for meanings in theirs if j in meanings), key=len, default=None)
        if known_to and j in droppable and known_to[j].field in OF_NEWER_MECHANISMS:
            known_to = None
        if j in mine:
            layout.meanings[j] = mine[j]
        elif known_to and known_to[j].name == "ads.ctr" and Meaning("ads", "entry", "space") not in known_to.values():
            layout.dropped.append(j)
            layout.past_ctr.append(j)
        elif known_to:
            layout.ignored[j] = known_to[j]
        elif name is None or naming.may_drop(sheet.headers[j]) or _is_idle(sheet, j, name):
            layout.dropped.append(j)
        else:
            layout.unknown.append(j)
    if droppable.intersection(layout.dropped):
        if_named = _meanings(sheet, names, shape, items, ())
        dropped = {j: if_named[j] for j in layout.dropped if j in if_named}
        layout.held_back = {j: m for j, m in dropped.items() if is_newer(names[j] or "", m, shape.table)}
    item_names = {folded(names[j] or "") for j, meaning in layout.known.items() if meaning.role == "item"}
    layout.is_log = item_names == {"auction"}
    _merge_same_meanings(sheet, layout)
    return layout


def _merge_same_meanings(sheet: Sheet, layout: Layout) -> None:
    """Of columns with one meaning, a copy counts once, and a log's ids are joined. Others are left to be refused."""
    renamed, namesakes = Naming(sheet.source.reading).renamed, dict[Meaning, list[int]]()
    for j, meaning in sorted(layout.known.items()):
        namesakes.setdefault(meaning, []).append(j)
    for meaning, columns in namesakes.items():
        if len(columns) == 1:
            continue
        # Beside a `bidder`, a column that was called `id` all along is likely the row's own.
        headers = {j: folded(sheet.headers[j]) for j in columns}
        is_named = meaning.name != "id" or all(name == "bidder" or name in renamed for name in headers.values())
        joins = layout.is_log and meaning.name in _JOINABLE and is_named
        distinct: list[int] = []
        for j in columns:
            rivals = (k for k in distinct[:10] if not joins or headers[k] == headers[j])
            if (original := next((k for k in rivals if sheet.columns[k].is_same(sheet.columns[j])), None)) is None:
                distinct.append(j)
            else:
                layout.copies[j] = original
        if joins and len(distinct) > 1:
            layout.joined[distinct[0]] = distinct[1:]
    for j in [*layout.copies, *(j for others in layout.joined.values() for j in others)]:
        (layout.meanings if j in layout.meanings else layout.ignored).pop(j)


def _is_idle(sheet: Sheet, column: int, name: str) -> bool:
    """Whether it has no name, and is empty or holds the row numbers."""
    return not name and (column == 0 or not sheet.columns[column].filled.any())


def _meanings(
    sheet: Sheet, names: list[str | None], shape: Shape, items: Collection[str], droppable: Collection[int]
) -> dict[int, Meaning]:
    found = _by_name(names, shape, items, droppable)
    has_item = any(meaning.role == "item" for meaning in found.values())
    for j, meaning in found.items():
        if sheet.columns[j].objects is not None and folded(names[j] or "") == meaning.field in shape.parts:
            found[j] = Meaning(meaning.field, "whole", part=shape.parts[meaning.field])
        elif meaning.role == "whole" and (meaning.field != "values" or has_item):  # `keywords` is then `keyword`.
            found[j] = shape.names.get(meaning.field.removesuffix("s"), meaning)
    roles = [meaning.role for meaning in found.values()]
    value_names = {folded(names[j] or "") for j, meaning in found.items() if meaning.role == "value"}
    if "item" not in roles or len(value_names) > 1:  # Only for want of another is `bid` a value.
        found = {j: m for j, m in found.items() if m.role != "value" or folded(names[j] or "") != "bid"}
    if "values" in shape.parts and "item" not in roles:
        found = {j: meaning for j, meaning in found.items() if meaning.role not in ("time", "label")}
        found |= _item_columns(names, found, items)
    if shape.names["id"] not in found.values():
        # In a workbook the table may start some columns in.
        first = next((j for j, name in enumerate(names) if name != "" or sheet.columns[j].filled.any()), None)
        if first is not None and names[first] == "":
            found[first] = shape.names["id"]
    return dict(sorted(found.items()))


def _by_name(
    names: list[str | None], shape: Shape, items: Collection[str], droppable: Collection[int]
) -> dict[int, Meaning]:
    """What each name means by itself. A newer one gives way if it is `droppable`, or is an item of a wide sheet."""
    found = {j: meaning for j, name in enumerate(names) if name and (meaning := meaning_of(name, shape))}
    newer = {j for j, meaning in found.items() if is_newer(names[j] or "", meaning, shape.table)}
    given_up = newer.intersection(droppable)
    if newer and "values" in shape.parts:
        like_items = _item_columns([name if j in newer else None for j, name in enumerate(names)], {}, items)
        if all(j in like_items or j in given_up for j, meaning in found.items() if meaning.role == "item"):
            given_up.update(like_items)
    return {j: meaning for j, meaning in found.items() if j not in given_up}


def _item_columns(names: list[str | None], found: dict[int, Meaning], items: Collection[str]) -> dict[int, Meaning]:
    """A wide sheet's columns. Case and spacing count only where they tell two items apart."""
    keys = {j: name for j, name in enumerate(names) if name and j not in found}
    keys |= {j: meaning.key for j, meaning in found.items() if (meaning.field, meaning.role) == ("values", "wide")}
    if not all(key in items for key in keys.values()):
        spelt: dict[str, list[str]] = {}
        for item in items:
            spelt.setdefault(folded(item), []).append(item)
        keys |= {j: alike[0] for j, key in keys.items() if len(alike := spelt.get(folded(key), [])) == 1}
    return {j: Meaning("values", "wide", key, Part("number")) for j, key in keys.items() if key in items}
