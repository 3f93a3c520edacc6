"""Who gets what. A large sale keeps this in columns until someone asks for rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import orjson

from mechanisms.core.numeric.decimals import tidy_all
from mechanisms.core.numeric.jit import Floats, Ints
from mechanisms.core.reply.writing import allocations_json

_Class = TypeVar("_Class", bound=type)


@dataclass  # With slots, orjson would take three times as long to write one.
class Allocation:
    """A bidder gets `quantity` units of `item`, which may be a share of one."""

    bidder: str
    """The bidder's id."""
    item: str
    """The id of what she gets: a slot, an ad, a keyword or an item."""
    quantity: float
    """How many units she gets. A fraction is a share of one."""


class AllocationColumns(Sequence[Allocation]):
    """Rows by bidder and then item, for the quantities above 0. Solvers leave no dust in them."""

    def __init__(
        self, bidder_ids: Sequence[str], item_ids: Sequence[str], bidder: Ints, item: Ints, quantity: Floats
    ) -> None:
        self._parts = bidder_ids, item_ids, bidder, item, quantity

    def _listed(self) -> tuple[Sequence[str], Sequence[str], Ints, Ints, Floats]:
        bidder_ids, item_ids, bidder, item, quantity = self._parts
        kept = np.flatnonzero(quantity > 0)
        kept = kept[np.argsort(bidder[kept] * len(item_ids) + item[kept], kind="stable")]
        return bidder_ids, item_ids, bidder[kept], item[kept], tidy_all(quantity[kept])

    def columns(self) -> tuple[list[str], list[str], list[float]]:
        """The bidders' ids, the items' ids and the quantities."""
        bidder_ids, item_ids, bidder, item, amounts = self._listed()
        shown = amounts.astype(np.int64).astype(object)  # So that whole units print as 1, not 1.0.
        shown[amounts % 1 > 0] = amounts[amounts % 1 > 0]
        bidders, items = map(bidder_ids.__getitem__, bidder.data), map(item_ids.__getitem__, item.data)
        return list(bidders), list(items), shown.tolist()

    def as_json(self) -> orjson.Fragment:
        return orjson.Fragment(allocations_json(*self._listed()))

    def winners(self) -> int:
        _, _, bidder, _, quantity = self._parts
        return int(np.count_nonzero(np.bincount(bidder[quantity > 0])))

    @cached_property
    def rows(self) -> list[Allocation]:
        return list(map(Allocation, *self.columns()))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, at: Any) -> Any:
        return self.rows[at]


def count_winners(outcome: object) -> int:
    """How many bidders get something, without listing what is still in columns."""
    held = vars(outcome)["allocations"]
    return held.winners() if isinstance(held, AllocationColumns) else len({row.bidder for row in held})


def listed_on_demand(name: str) -> Callable[[_Class], _Class]:
    """Lets a dataclass hold `AllocationColumns` in a field that reads as a plain list."""

    def read(self: Any) -> Any:
        if isinstance(held := vars(self)[name], AllocationColumns):
            held = vars(self)[name] = held.rows
        return held

    def write(self: Any, held: Any) -> None:
        vars(self)[name] = held

    def decorate(cls: _Class) -> _Class:
        setattr(cls, name, property(read, write))
        return cls

    return decorate
