"""The LP rows that keep each item's expected sales within its one unit."""

from typing import Any

import numpy as np

from mechanisms.core.numeric.jit import FloatTable, Ints
from mechanisms.core.numeric.lp import Program
from mechanisms.core.reply.outcome import Notice

SOLD_OUT = 1e-9
"""Less than this is left of an item only by the solver's tolerance."""


class Supply:
    """A row for each item, which all bidders share."""

    def __init__(self, lp: Program, items: int) -> None:
        self.lp, self.rows = lp, lp.reserve(np.ones(items))

    def sell(self, bidder: int | Ints, item: Ints, column: Ints, sales: Any) -> None:
        """Each unit of these variables sells that much of the item, on average. The arrays broadcast together."""
        self.lp.extend(self.rows, item, column, sales)


class Queue(Supply):
    """A running total for each bidder and item: what she and those before her take, up to `most`."""

    def __init__(self, lp: Program, most: FloatTable) -> None:
        self.lp, self.total = lp, lp.variables(most)
        self.place = np.arange(most.size).reshape(most.shape)
        self.rows = lp.add(self.place, self.total, -1.0, np.zeros(most.size))
        lp.extend(self.rows, self.place[1:], self.total[:-1], 1.0)

    def sell(self, bidder: int | Ints, item: Ints, column: Ints, sales: Any) -> None:
        self.lp.extend(self.rows, self.place[bidder, item], column, sales)

    def rows_up_to_unsold(self, bidder: int | Ints, item: Ints) -> slice:
        """A row for each item here, whose further terms sum to at most what those before the bidder leave of it."""
        return self.lp.add(np.arange(len(item)), self.total[bidder - 1, item], bidder > 0, np.ones(len(item)))

    def keep_within_unsold(self, bidder: int, item: Ints, column: Ints) -> None:
        """Each of these variables is at most what she finds of its item."""
        item, column = (part.ravel() for part in np.broadcast_arrays(item, column))
        self.lp.extend(self.rows_up_to_unsold(bidder, item), np.arange(len(item)), column, 1.0)


def supply_rows(lp: Program, shape: tuple[int, ...], unsold: FloatTable | None, queue: bool) -> Supply:
    """For bidders x items. Those before each bidder leave her `unsold`, or in a `queue` what the LP chooses."""
    if unsold is not None:
        return Queue(lp, np.vstack([1 - unsold[1:], np.ones(shape[1])]))
    return Queue(lp, np.ones(shape)) if queue else Supply(lp, shape[1])


def taken_earlier(taken: FloatTable) -> FloatTable:
    """From each bidder's expected share of each item, the sum over the bidders before her."""
    return np.cumsum(taken, axis=0) - taken


def left_unsold(taken: FloatTable) -> FloatTable:
    """The odds that each bidder finds each item unsold."""
    unsold = 1 - taken_earlier(taken)
    return np.where(unsold < SOLD_OUT, 0.0, unsold)


def guessed_unsold(taken: FloatTable) -> FloatTable:
    """In place of a queue LP that would be slow: each bidder may take nearly this much of each item."""
    return 1 - 0.97 * np.minimum(taken_earlier(taken), 1.0)


def estimated_queue() -> Notice:
    """The warning of a design that rests on `guessed_unsold`."""
    msg = (
        "This market is large, so `tuned` guessed what each bidder finds unsold, which can cost much of the revenue. "
        "The variant `full` works that out, if the market is within its limits."
    )
    return Notice("estimated_queue", msg)
