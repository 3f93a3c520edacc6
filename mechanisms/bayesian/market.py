"""What the four mechanisms' requests share. A design's request is the auction's, with the reports optional."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field

from mechanisms.core.request.fields import Values
from mechanisms.core.request.market import Bids, Market, Named, index_ids, read_values
from mechanisms.core.request.rows import Rows

MAX_PLANNED_ITEMS = 10_000

REPORTS = frozenset({"values", "type", "bid"})
"""The fields of a bidder that no design depends on."""

DesignVariant = Annotated[
    Literal["improved", "paper", "tuned", "full"],
    Field(
        description="`full` earns the most, but takes the longest to design and the smallest markets. `tuned` takes "
        "shortcuts, and still never does worse than `improved`. `paper` is the mechanism as published. All keep the "
        "same truthfulness."
    ),
]

TUNING = frozenset({"tuned", "full"})
"""The variants that try other plans beside that of `improved`, and keep the best."""

WELFARE_WEIGHT = Field(0.0, description="The objective is (1 - this) x revenue + this x welfare.")


class ItemMarket(Market):
    items: Sequence[Named]

    def check(self) -> None:
        super().check()
        _ = self.item_index

    @cached_property
    def item_index(self) -> dict[str, int]:
        return index_ids(self.items.ids if isinstance(self.items, Rows) else [j.id for j in self.items], ["items"])


class PlainBidder(Named):
    values: Values | None = Field(None, description="Her report of what each item is worth. A design ignores it.")


class ValuesMarket(ItemMarket):
    bidders: Rows[PlainBidder]

    def check(self) -> None:
        super().check()
        _ = self.bids

    @cached_property
    def bids(self) -> Bids:
        values = self.bidders.column("values")
        return read_values([{}] * len(self.bidders) if values is None else values, self.item_index)
