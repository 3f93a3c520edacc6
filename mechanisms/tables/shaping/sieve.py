"""Thins a long log while it is read, so that memory follows what is kept.

It leaves out only what the later steps would leave out without a trace. They still apply `where` and `sample`.
"""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.numeric.jit import Bools, Ints
from mechanisms.tables.cells import TEXT, Cells, empty
from mechanisms.tables.cleaning.currencies import may_name_currencies
from mechanisms.tables.cleaning.filtering import may_stop_rows, says_something, where_keeps
from mechanisms.tables.cleaning.nulls import without_nulls
from mechanisms.tables.cleaning.numbers import numbers_at_a_glance
from mechanisms.tables.reading.blocks import Block
from mechanisms.tables.shaping.naming import Layout, Naming, meaning_of
from mechanisms.tables.shaping.sampling import rows_sampled
from mechanisms.tables.shaping.shapes import Shape
from mechanisms.tables.sheet import Sheet, Source
from mechanisms.tables.table import folded

LEAST_SIZE = 2**22
"""A table of fewer bytes is kept whole."""
_ROWS_TO_ADVISE_ON = 300_000
_HEAD_ROWS = 10_000
_LEAST_SHARE = 1e-3  # Of its bytes that count against the limit, so that no file takes for ever.
_MAY_VARY = ("quality", "reserve")


class Sieve:
    """The `Needs` of a reader. With `keeps_all` it applies only `sample`, for a caller who shows what else is there."""

    def __init__(
        self, source: Source, shapes: Sequence[Shape], lay_out: Callable[[Sheet], Layout], size: int, keeps_all: bool
    ) -> None:
        self.source, self.shapes, self.lay_out, self.keeps_all = source, shapes, lay_out, keeps_all
        self.naming = Naming(source.reading)
        self.is_log = self.has_enough = self.has_thinned = False
        self._known_size, self._size, self._rows = size, 0, 0
        self._plans: dict[tuple[str, ...], tuple[Layout, set[int]]] = {}
        self._spread: str | None = None
        self._witnesses = _Witnesses()

    @property
    def _is_large(self) -> bool:
        return self.source.field == "bidders" and max(self._known_size, self._size) > LEAST_SIZE

    def unused(self, headers: Sequence[str], head: Callable[[], Sheet]) -> Container[int]:
        if not self._is_large or self.keeps_all:
            return ()
        columns = self._plan(headers, head)[1]
        self.has_thinned |= bool(columns)
        return columns

    def list_to_spread(self, others: Sequence[str], lists: Mapping[str, Sequence[str]]) -> str | None:
        free = [name for name, members in lists.items() if self._is_free(name, members, others)]
        if self._spread not in (*others, *lists) and len(free) == 1 and self.shapes:
            self._spread = free[0]
        return self._spread

    def _is_free(self, name: str, members: Sequence[str], others: Sequence[str]) -> bool:
        """Whether a list is neither a field nor dropped. `"*"` spares one that holds what the other columns lack."""
        if (called := self.naming.name(name)) is None or any(meaning_of(called, shape) for shape in self.shapes):
            return False
        if not self.naming.may_drop(name):
            return True
        members = [f"{name}.{member}" if self.naming.is_in_header(f"{name}.{member}") else member for member in members]
        is_asked_for = any(self.naming.is_in_header(member) and member not in others for member in members)
        return is_asked_for or bool(self._essentials(members) - self._essentials(others))

    def _essentials(self, headers: Sequence[str]) -> set[bool]:
        """True if they give an id, and False if they give a bid."""
        names = filter(None, map(self.naming.name, headers))
        fields = {meaning.field for name in names for shape in self.shapes if (meaning := meaning_of(name, shape))}
        return {field == "id" for field in fields & {"id", "bid", "values"}}

    def sifted(self, block: Block) -> Block:
        sheet, reading = block.sheet, self.source.reading
        self._size, self._rows = self._size + block.size, self._rows + len(sheet)
        if self.source.field != "bidders" or not len(sheet) or not (self._is_large or reading.sample < 1):
            return block
        layout, unused = self._plan(sheet.headers, lambda: sheet)
        self.is_log |= layout.is_log
        if layout.unknown and layout.is_long and not self.keeps_all and self._rows >= _ROWS_TO_ADVISE_ON:
            self.has_enough = self.has_thinned = True
        if not _is_usable(layout):
            return block
        passes = where_keeps(sheet, layout) if not self.keeps_all else np.ones(len(sheet), np.bool_)
        sampled = rows_sampled(self._auctions(sheet, layout), reading.sample) if reading.sample < 1 else True
        kept = passes & sampled
        if self._is_large:
            if unused and not self.keeps_all:
                columns = [empty(len(sheet)) if j in unused else cells for j, cells in enumerate(sheet.columns)]
                sheet, self.has_thinned = replace(sheet, columns=columns), True
            if not kept.all():
                kept |= self._witnesses.among(sheet, layout, ~passes, passes & ~kept)
                sheet, self.has_thinned = sheet.only(kept), True
        is_counted_whole = reading.sample == 1 and self.source.log_limit <= self.source.limit
        return Block(sheet, block.size if is_counted_whole else int(block.size * max(kept.mean(), _LEAST_SHARE)))

    def _auctions(self, sheet: Sheet, layout: Layout) -> Cells:
        parts, columns = (layout.item, *layout.joined.get(layout.item, ())), list(sheet.columns)
        for j in parts:
            columns[j] = without_nulls(columns[j], self.source.nulls)
        return layout.cells_of(layout.item, replace(sheet, columns=columns))

    def _plan(self, headers: Sequence[str], head: Callable[[], Sheet]) -> tuple[Layout, set[int]]:
        """What these columns mean, and those of them that nothing will look at."""
        if (key := tuple(headers)) not in self._plans:
            sheet = head()
            layout = self.lay_out(sheet)
            sheet = sheet.only(np.arange(len(sheet)) < _HEAD_ROWS)
            unused = {j for j in layout.dropped if _is_usable(layout) and not self._is_looked_at(sheet, j)}
            self._plans[key] = layout, unused
        return self._plans[key]

    def _is_looked_at(self, head: Sheet, column: int) -> bool:
        """A dropped column may still filter rows, be spared as the campaign, or be cause for a warning."""
        name = folded(head.headers[column])
        is_named = name in ("", "campaign") or name in self.naming.filters
        return is_named or may_name_currencies(head, column) or may_stop_rows(head, column)


def _is_usable(layout: Layout) -> bool:
    """Whether it is a log that lacks nothing. Of another, any row or column may be needed for advice."""
    has_bids = any(meaning.role == "value" or meaning.field == "bid" for meaning in layout.known.values())
    return layout.is_log and has_bids and not layout.unknown and layout.column_of("id") is not None


class _Witnesses:
    """Finds the few rows, among those to be left out, that say something of a bidder which the kept ones may not.

    Such is her first row with a budget, say, and her first with another quality than before.
    """

    def __init__(self) -> None:
        self.bidders = pa.array([], TEXT)
        self.seen: dict[tuple[str, int], np.ndarray] = {}
        """For a field and a reason to leave rows out, each bidder's first number: NaN before, and inf once settled."""
        self.is_first = True

    def among(self, sheet: Sheet, layout: Layout, *left_out: Bools) -> Bools:
        found = np.zeros(len(sheet), np.bool_)
        found[:_HEAD_ROWS] = self.is_first  # A refusal of `where` lists the cells that there are.
        self.is_first = False
        codes, names = layout.cells_of(layout.find("own", "id")[0], sheet).encoded
        places = self._places(names)
        fields = {j: m.name for j, m in layout.known.items() if m.role in ("own", "wide", "member")}
        fields |= {j: "campaign" for j in layout.dropped if folded(sheet.headers[j]) == "campaign"}
        for reason, rows in enumerate(left_out):
            for j, name in fields.items() if rows.any() else ():
                seen = self.seen.get((name, reason), np.zeros(0))
                seen = self.seen[name, reason] = np.append(seen, np.full(len(self.bidders) - len(seen), np.nan))
                if name not in ("id", "bid") and (is_open := seen[places] != np.inf).any():
                    candidates = rows & says_something(sheet.columns[j]) & np.append(is_open, False)[codes]
                    found[self._news(sheet.columns[j], name, np.flatnonzero(candidates), places, codes, seen)] = True
        for j in (j for j, meaning in layout.known.items() if meaning.role == "label"):
            if not (filled := says_something(sheet.columns[j])).all():
                found |= filled & left_out[0]
        return found

    def _places(self, names: pa.Array) -> Ints:
        """Among all the bidders so far."""
        places = pc.index_in(names, self.bidders)
        if places.null_count:
            self.bidders = pa.concat_arrays([self.bidders, names.filter(places.is_null())])
            places = pc.index_in(names, self.bidders)
        return places.to_numpy()

    @staticmethod
    def _news(cells: Cells, name: str, rows: Ints, places: Ints, codes: Ints, seen: np.ndarray) -> Ints:
        bidder = places[codes[rows]]
        firsts = _first_of_each(bidder, np.isnan(seen[bidder]))
        if name not in _MAY_VARY:
            seen[bidder[firsts]] = np.inf
            return rows[firsts]
        numbers = np.nan_to_num(numbers_at_a_glance(cells.take(rows)))
        seen[bidder[firsts]] = numbers[firsts]
        seconds = _first_of_each(bidder, numbers != seen[bidder])
        seen[bidder[seconds]] = np.inf
        return rows[np.append(firsts, seconds)]


def _first_of_each(group: Ints, counted: Bools) -> Ints:
    """Where each group first has a position that is `counted`."""
    positions, first = np.flatnonzero(counted)[::-1], np.full(group.max(initial=0) + 1, -1)
    first[group[positions]] = positions
    return first[first >= 0]
