"""Thins a long log while it is read, so that memory follows what is kept.

It leaves out only what the later steps would leave out without a trace. They still apply `where` and `sample`.
"""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mechanisms.tables.cells import Cells, empty, joined
from mechanisms.tables.cleaning.currencies import may_name_currencies
from mechanisms.tables.cleaning.filtering import may_mark_paused, where_keeps
from mechanisms.tables.cleaning.nulls import without_nulls
from mechanisms.tables.reading.blocks import Block
from mechanisms.tables.shaping.bidder_rows import BidderRows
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


@dataclass
class Thinner:
    """The `ReadingPlan` of a reader."""

    source: Source
    shapes: Sequence[Shape]
    lay_out: Callable[[Sheet], Layout]
    stored_size: int
    has_items: bool
    """The request lists its `items`."""
    keeps_all: bool
    """Only `sample` is applied, for a caller who shows what else is there."""

    def __post_init__(self) -> None:
        self.naming = Naming(self.source.reading)
        self.is_log = self.has_enough = self.has_thinned = False
        self._size = self._rows = 0
        self._layouts: dict[tuple[str, ...], tuple[Layout, set[int]]] = {}
        self._unnested: str | None = None
        self._bidder_rows = BidderRows()
        self._column_order: dict[str, int] = {}
        self._auction_headers: list[str] = []

    @property
    def _is_large(self) -> bool:
        return self.source.field == "bidders" and max(self.stored_size, self._size) > LEAST_SIZE

    def unused(self, headers: Sequence[str], head: Callable[[], Sheet]) -> Container[int]:
        if not self._is_large or self.keeps_all:
            return ()
        columns = self._layout_of(headers, head)[1]
        self.has_thinned |= bool(columns)
        return columns

    def list_to_unnest(self, others: Sequence[str], lists: Mapping[str, Sequence[str]]) -> str | None:
        free = [name for name, members in lists.items() if self._holds_rows(name, members, others)]
        if self._unnested not in (*others, *lists) and len(free) == 1 and self.shapes:
            self._unnested = free[0]
        return self._unnested

    def _holds_rows(self, name: str, members: Sequence[str], others: Sequence[str]) -> bool:
        """Whether a list is neither a field nor dropped. `"*"` spares one that holds what the other columns lack."""
        called, given = self.naming.name(name), self._id_and_bid(others)
        if called is None or ("id" in given and any(meaning_of(called, shape) for shape in self.shapes)):
            return False
        members = [f"{name}.{member}" if self.naming.is_in_header(f"{name}.{member}") else member for member in members]
        is_asked_for = any(self.naming.is_in_header(member) and member not in others for member in members)
        if is_asked_for or self._id_and_bid(members) - given:
            return True
        is_known = any(meaning_of(member, shape) for member in members for shape in self.shapes)
        return not self.naming.may_drop(name) and (is_known or len(given) < 2)

    def _id_and_bid(self, headers: Sequence[str]) -> set[str]:
        """Which of an id and a bid these columns give."""
        names = filter(None, map(self.naming.name, headers))
        meanings = [meaning for name in names for shape in self.shapes if (meaning := meaning_of(name, shape))]
        fields = {meaning.field for meaning in meanings if meaning.role != "item"}
        return {"id" if field == "id" else "bid" for field in fields & {"id", "bid", "values"}}

    def thinned(self, block: Block) -> Block:
        sheet, share = block.sheet, self.source.reading.sample
        self._size, self._rows = self._size + block.size, self._rows + len(sheet)
        for name in map(folded, sheet.headers) if share < 1 else ():
            self._column_order.setdefault(name, len(self._column_order))
        if self.source.field != "bidders" or not len(sheet) or not (self._is_large or share < 1):
            return block
        layout, unused = self._layout_of(sheet.headers, lambda: sheet)
        self.is_log |= layout.is_log
        # One file may lack a column that the others have, so only what all show ends the reading.
        is_refused = all(self._will_be_refused(layout) for layout, _ in self._layouts.values())
        if is_refused and self._rows >= _ROWS_TO_ADVISE_ON and not self.keeps_all:
            self.has_enough = self.has_thinned = True
        if not _is_usable(layout):
            return block
        passes = np.ones(len(sheet), np.bool_) if self.keeps_all else where_keeps(sheet, layout)
        kept = passes & (rows_sampled(self._auctions(sheet, layout), share) if share < 1 else True)
        if self._is_large and unused and not self.keeps_all:
            columns = [empty(len(sheet)) if j in unused else cells for j, cells in enumerate(sheet.columns)]
            sheet, self.has_thinned = replace(sheet, columns=columns), True
        if self._is_large and not kept.all():
            kept |= self._bidder_rows.among(sheet, layout, {"where": ~passes, "sample": passes & ~kept})
            sheet, self.has_thinned = sheet.only(kept), True
        is_counted_whole = share == 1 and self.source.log_limit <= self.source.limit  # As an upload is.
        return Block(sheet, block.size if is_counted_whole else int(block.size * max(kept.mean(), _LEAST_SHARE)))

    def _will_be_refused(self, layout: Layout) -> bool:
        if self.has_items and not layout.is_long:  # They may have yet to be read, and then name its columns.
            return False
        given = {meaning.field for meaning in layout.known.values()}
        needs = [{name for name, part in shape.parts.items() if part.required} for shape in self.shapes]
        return bool(layout.unknown) or not any(needed <= given for needed in needs)

    def _auctions(self, sheet: Sheet, layout: Layout) -> Cells:
        """Their ids as the whole table will have them, whose columns are in the order of its first file."""
        parts = [layout.item, *layout.joined.get(layout.item, ())]
        parts.sort(key=lambda j: self._column_order[folded(sheet.headers[j])])
        headers = [folded(sheet.headers[j]) for j in parts]
        self._auction_headers = self._auction_headers or headers
        if headers != self._auction_headers:
            msg = "`sample` needs the same columns for `auction` in all files, and this has others. Export them alike."
            raise sheet.refusal("sample", msg)
        cells = [without_nulls(sheet.columns[j], self.source.nulls) for j in parts]
        return joined(cells, "|") if len(cells) > 1 else cells[0]

    def _layout_of(self, headers: Sequence[str], head: Callable[[], Sheet]) -> tuple[Layout, set[int]]:
        """What these columns mean, and those of them that nothing will look at."""
        if (key := tuple(headers)) not in self._layouts:
            sheet = head()
            layout = self.lay_out(sheet)
            sheet = sheet.only(np.arange(len(sheet)) < _HEAD_ROWS)
            unused = {j for j in layout.dropped if _is_usable(layout) and not self._is_looked_at(sheet, j)}
            self._layouts[key] = layout, unused
        return self._layouts[key]

    def _is_looked_at(self, head: Sheet, column: int) -> bool:
        """A dropped column may still filter rows, be spared as the campaign, or be cause for a warning."""
        name = folded(head.headers[column])
        is_named = name in ("", "campaign") or name in self.naming.filters
        return is_named or may_name_currencies(head, column) or may_mark_paused(head, column)


def _is_usable(layout: Layout) -> bool:
    """Whether it is a log that lacks nothing. Of another, any row or column may be needed for advice."""
    has_bids = any(meaning.role == "value" or meaning.field == "bid" for meaning in layout.known.values())
    return layout.is_log and has_bids and not layout.unknown and layout.column_of("id") is not None
