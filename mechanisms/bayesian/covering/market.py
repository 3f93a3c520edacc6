"""The requests of `covering-lottery`."""

from functools import cached_property

from pydantic import Field

from mechanisms.bayesian.market import MAX_PLANNED_ITEMS, WELFARE_WEIGHT, DesignVariant, ItemMarket
from mechanisms.bayesian.priors.forms import Prior
from mechanisms.bayesian.typed import AnyType, OwnAmount, WithTypes
from mechanisms.core.errors import Location, quoted, refusal
from mechanisms.core.request.fields import Amount, Id, Share, Unordered
from mechanisms.core.request.market import MAX_BIDDERS, Named, index_ids, look_up
from mechanisms.core.request.rows import Rows

_BIDDERS = Field(max_length=MAX_BIDDERS, description="Who takes part, in the order in which they draw.")


class Segment(Named):
    size: Amount = Field(1.0, description="The number of people in this part of the audience.")


class ReachingItem(Named):
    reach: dict[Id, Share] = Field(description="By audience id, the odds of reaching a person there.")


class CoveringType(AnyType):
    bid: OwnAmount = Field(description="What each person reached is worth to this type.")


class CoveringBidder(WithTypes):
    prior: Prior | None = Field(None, description="The odds of each `bid`. Needed unless she has `types`.")
    bid: OwnAmount | None = Field(None, description="What she reports that each person reached is worth to her.")
    types: list[CoveringType] | None = Field(
        None, min_length=1, description="With `type`, in place of `prior` and `bid`."
    )
    items: Unordered[Id] | None = Field(None, description="The items that she wants; all by default.")
    audience: dict[Id, Amount] | None = Field(
        None,
        description="By audience id, how much a person there counts for her. Ids left out count 0. Without this "
        "field everyone counts 1.",
    )

    @property
    def points(self) -> int:
        return self.prior.points if self.prior else len(self.kinds)

    def check(self, loc: Location) -> None:
        for stray in ("prior", "bid") if self.types else ("type",):
            if getattr(self, stray) is not None:
                msg = f"Give {quoted(self.id)} either `prior` and `bid`, or `types` and `type`, and not a mixture."
                raise refusal("mixed_forms", [*loc, stray], msg)
        if self.types:
            self.check_types(loc)
        elif self.prior is None:
            raise self.lacks("prior", loc, "Give her one, or `types`.")
        elif self.budget is None:
            raise self.lacks("budget", loc, "For no limit, give 1e12.")
        else:
            self.prior.check([*loc, "prior"])


class CoveringDesignRequest(ItemMarket):
    bidders: list[CoveringBidder] = _BIDDERS
    audience: Rows[Segment] = Field(
        max_length=MAX_PLANNED_ITEMS, description="The people to reach, in parts that do not overlap."
    )
    items: list[ReachingItem] = Field(max_length=MAX_PLANNED_ITEMS, description="The slots for sale.")
    welfare_weight: Share = WELFARE_WEIGHT
    variant: DesignVariant = "improved"

    @cached_property
    def segment_index(self) -> dict[str, int]:
        return index_ids(self.audience.ids, ["audience"])

    def check(self) -> None:
        super().check()
        segments = self.segment_index
        for j, item in enumerate(self.items):
            look_up(item.reach, segments, ["items", j, "reach"], "audience")
        for i, bidder in enumerate(self.bidders):
            bidder.check(["bidders", i])
            look_up(bidder.items or [], self.item_index, ["bidders", i, "items"], "items")
            look_up(bidder.audience or {}, segments, ["bidders", i, "audience"], "audience")


class CoveringBuyer(CoveringBidder):
    def check(self, loc: Location) -> None:
        super().check(loc)
        if self.types and self.type is None:
            raise self.lacks("type", loc, "An auction needs the type that she reports.")
        if self.prior and self.bid is None:
            raise self.lacks("bid", loc, "An auction needs her value for each person reached.")


class CoveringMarket(CoveringDesignRequest):
    bidders: list[CoveringBuyer] = _BIDDERS  # type: ignore[assignment]
