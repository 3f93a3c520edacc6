"""From each bidder's clicks to what is shown: shares of slots, a lottery over whole pages, and the allocations."""

import collections
from dataclasses import dataclass

import numpy as np

from mechanisms.clinching.shares import lay_out
from mechanisms.core.errors import too_large
from mechanisms.core.numeric.decimals import sum_by
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, Ints
from mechanisms.core.numeric.lottery import TICKETS, list_outcomes, pick
from mechanisms.core.reply.outcome import Allocation

MAX_ROWS = 2_000_000


@dataclass
class SlotAllocation(Allocation):
    """`item` is the keyword, and `quantity` the share of its searches on which the bidder has `slot`."""

    slot: str
    """The slot's id."""


@dataclass
class SlotShare:
    """How often a bidder holds a slot."""

    bidder: str
    """The bidder's id."""
    slot: str
    """The slot's id."""
    share: float
    """The share of the searches for any keyword on which she holds it."""


@dataclass
class Page:
    """One way to fill the slots."""

    probability: float
    """The share of the searches on which to show this page."""
    slots: dict[str, str]
    """The bidder in each slot that is filled."""


class PageLottery:
    """Whole pages whose odds give each bidder the clicks that she `won`. The slots are from the best down."""

    def __init__(self, ids: list[str], won: Floats, max_slots: Ints, slot_ids: list[str], clicks: Floats) -> None:
        _check_rows(int(np.count_nonzero(won)) * len(clicks), "slots", "Pages x slots")
        self._bidders = len(ids)
        stretches = lay_out(clicks.tolist(), won.tolist(), max_slots.tolist())
        self._tickets, self._holders = list_outcomes(stretches, len(clicks))
        held: collections.Counter[tuple[int, int]] = collections.Counter()
        self.pages = []
        for count, row in zip(self._tickets.tolist(), self._holders.tolist(), strict=True):
            filled = [(i, slot) for slot, i in enumerate(row) if i >= 0]
            for pair in filled:
                held[pair] += count
            self.pages.append(Page(count / TICKETS, {slot_ids[slot]: ids[i] for i, slot in filled}))
        self.shares = [SlotShare(ids[i], slot_ids[slot], count / TICKETS) for (i, slot), count in sorted(held.items())]

    def shared(self, keywords: list[str]) -> list[SlotAllocation]:
        _check_rows(len(keywords) * len(self.shares), "keywords", "Keywords x shares")
        return [SlotAllocation(s.bidder, keyword, s.share, s.slot) for keyword in keywords for s in self.shares]

    def drawn(
        self, keywords: list[str], searches: Floats, ctr: Floats, draws: Draws
    ) -> tuple[list[SlotAllocation], Floats]:
        """One page for each keyword, and each bidder's clicks on those."""
        _check_rows(len(keywords) * len(ctr), "keywords", "Keywords x slots")
        drawn = pick(self._tickets, draws.uniforms("pages", len(keywords)))
        rows = [
            SlotAllocation(bidder, keyword, 1, slot)
            for keyword, page in zip(keywords, drawn.tolist(), strict=True)
            for slot, bidder in self.pages[page].slots.items()
        ]
        holders = self._holders[drawn]
        return rows, sum_by(holders[holders >= 0], np.outer(searches, ctr)[holders >= 0], self._bidders)


def _check_rows(rows: int, field: str, what: str) -> None:
    if rows > MAX_ROWS:
        raise too_large([field], f"{what} make {rows:,} rows in the reply and the limit is {MAX_ROWS:,}.")
