"""The requests of `sequential-lottery`."""

from collections.abc import Iterable

from pydantic import Field

from mechanisms.bayesian.market import MAX_PLANNED_ITEMS, WELFARE_WEIGHT, DesignVariant, ItemMarket
from mechanisms.bayesian.typed import AnyType, WithTypes
from mechanisms.core.request.fields import Count, Id, Share, Values
from mechanisms.core.request.market import MAX_BIDDERS, Bids, Named, read_values
from mechanisms.core.request.rows import Rows

_BIDDERS = Field(max_length=MAX_BIDDERS, description="Who takes part, in the order in which they draw.")


class BidderType(AnyType):
    values: Values

    @property
    def own_values(self) -> Iterable[float]:
        """As they were given, with their noise."""
        return self.values.values() if isinstance(self.values, dict) else self.values


class TypedBidder(WithTypes):
    max_items: Count = Field(1, description="The most items that she takes. Her values for them add up.")
    types: list[BidderType] = Field(min_length=1, description="What she may be, with the odds of each.")


class LotteryDesignRequest(ItemMarket):
    bidders: list[TypedBidder] = _BIDDERS
    items: Rows[Named] = Field(max_length=MAX_PLANNED_ITEMS, description="What is for sale, one of each.")
    welfare_weight: Share = WELFARE_WEIGHT
    variant: DesignVariant = "improved"

    def check(self) -> None:
        super().check()
        for i, bidder in enumerate(self.bidders):
            bidder.check_types(["bidders", i])

    def type_values(self, i: int) -> Bids:
        """Bidder i's values, with her types in the place of bidders."""
        return read_values([kind.values for kind in self.bidders[i].types], self.item_index, ["bidders", i, "types"])


class TypedBuyer(TypedBidder):
    type: Id = Field(description="The id of the type that she reports.")


class LotteryMarket(LotteryDesignRequest):
    bidders: list[TypedBuyer] = _BIDDERS  # type: ignore[assignment]
