"""What `posted-prices` promises: Theorem A.2 by bidder, and Theorem 2.4 by item."""

from collections.abc import Iterator

from mechanisms.bayesian.claims import RIGHT_PRIORS, no_bins
from mechanisms.bayesian.posted_prices.market import PostedPricesDesignRequest
from mechanisms.bayesian.priors.base import AnyPrior
from mechanisms.core.guarantee import Guarantee

_SHARE = (
    "The ratio depends on the priors: it is 24(c + 1), where 1 / c is the least odds that any prior gives to a virtual "
    "value of 0 or more. A rare, high value makes c huge."
)


def _priors(market: PostedPricesDesignRequest) -> Iterator[AnyPrior | None]:
    yield from (item.prior for item in market.items)
    for own_priors in market.bidders.column("priors") or ():
        yield from (own_priors or {}).values()


_NEEDS = [RIGHT_PRIORS, "A bidder's values for different items are independent too.", no_bins(_priors)]
_BY_ITEM_NEEDS = [
    "A bidder learns her value for an item only when it comes up.",
    "Bidders take every offer that they can afford at or below their value.",
]


def _guarantee(order: str, divisible: bool) -> Guarantee:
    by_bidder = order == "by-bidder"
    lies = (
        "No other values pay, whatever the priors and the others' reports."
        if by_bidder
        else "Passing up an offer to keep room for a later one can pay."
    )
    return Guarantee(
        when={"order": order, "divisible": divisible},
        truthful="no" if not by_bidder else "every-draw" if divisible else "in-expectation",
        truthful_needs=["A bidder does not know the seed."] if by_bidder and not divisible else [],
        public=["budget", "max_items", "priors"],
        budgets="every-draw",
        value="every-draw" if divisible else "on-average",
        ratio=None,
        ratio_of="Revenue, on average over the priors and the offers, against the best posted prices that also go "
        f"{order.replace('-', ' ')}. Another kind of auction may earn more than those. {_SHARE}",
        ratio_needs=_NEEDS if by_bidder else [*_NEEDS, *_BY_ITEM_NEEDS],
        note=f"{lies} Misstating a budget changes her offers, and can pay.",
    )


GUARANTEES = [_guarantee(order, divisible) for order in ("by-bidder", "by-item") for divisible in (True, False)]
