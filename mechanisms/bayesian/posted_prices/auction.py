"""`posted-prices`: an offer is drawn for each bidder and item, and she takes it or leaves it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mechanisms.bayesian.posted_prices.market import PostedPricesDesignRequest, PostedPricesMarket
from mechanisms.bayesian.posted_prices.plan import PricePlan, plan_prices
from mechanisms.bayesian.posted_prices.shopping import sell
from mechanisms.core.errors import some_of
from mechanisms.core.numeric.decimals import sum_by, tidy_all
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, Ints
from mechanisms.core.numeric.lottery import winning_shares
from mechanisms.core.reply.allocations import listed_on_demand
from mechanisms.core.reply.indivisible import Shares, deliver
from mechanisms.core.reply.outcome import Allocation, Design, Notice, Sale


@dataclass
class Offer:
    """An offer that the auction may draw."""

    bidder: str
    """The id of the bidder who gets it."""
    item: str
    """The item's id."""
    price: float
    """For a whole item. A part costs that part of it."""
    quantity: float
    """The most of the item that she may buy."""
    probability: float
    """The odds that this offer is made."""


@dataclass(kw_only=True)
class PostedPricesDesign(Design):
    """`bound` is for posted prices only: another kind of auction may earn more."""

    offers: list[Offer]
    """A bidder gets at most one of her offers for an item, and none with the odds that are left."""


@dataclass
class DrawnOffer:
    """An offer that was made."""

    bidder: str
    """The id of the bidder who got it."""
    item: str
    """The item's id."""
    price: float
    """For a whole item."""
    quantity: float
    """The most of the item that she could buy."""
    bought: float
    """Less than `quantity` if the price was above her value, or the item, her budget or `max_items` ran out."""


@listed_on_demand("shares")
@dataclass
class PostedPricesDetails:
    offers: list[DrawnOffer]
    """By bidder and then item."""
    shares: Sequence[Allocation] | None
    """With `divisible: false`, what was bought, which gave the odds of each whole item. Else null."""


def design(market: PostedPricesDesignRequest) -> PostedPricesDesign:
    plan, ids = plan_prices(market), market.bidder_ids
    offers = plan.offers
    rows = map(
        Offer,
        [ids[i] for i in plan.bidder[offers.pair].tolist()],
        [market.items[j].id for j in plan.item[offers.pair].tolist()],
        offers.price.tolist(),
        tidy_all(offers.quantity).tolist(),
        offers.odds.tolist(),
    )
    return PostedPricesDesign(**plan.figures(), offers=list(rows))


def clear(market: PostedPricesMarket, draws: Draws) -> Sale[PostedPricesDetails]:
    plan, ids, item_ids = plan_prices(market), market.bidder_ids, list(market.item_index)
    offers, budget, by_bidder = plan.offers, market.budget, market.order == "by-bidder"
    drawn = np.flatnonzero(winning_shares(offers.pair, offers.odds, draws.uniforms("offers", len(plan.item))))
    bidder, item = plan.bidder[offers.pair[drawn]], plan.item[offers.pair[drawn]]
    price, quantity, worth = offers.price[drawn], offers.quantity[drawn], _reported(market, bidder, item)
    bought = sell(bidder, item, price, quantity, worth[None], budget, market.max_items, len(item_ids), by_bidder)[0]

    amount = sum_by(bidder, bought * np.minimum(price, worth), len(ids))  # A price may tie with a value just below it.
    delivery = deliver(Shares(bidder, item, bought, worth), ids, item_ids, amount, draws, divisible=market.divisible)
    names = [ids[i] for i in bidder.tolist()], [item_ids[j] for j in item.tolist()]
    made = map(DrawnOffer, *names, price.tolist(), tidy_all(quantity).tolist(), tidy_all(bought).tolist())
    return Sale(
        allocations=delivery.allocations,
        amount=amount,
        value=delivery.value,
        bayesian=True,
        budget=budget,
        details=PostedPricesDetails(list(made), delivery.shares),
        benchmark=plan.benchmark(market),
        warnings=plan.warnings + _values_with_no_prior(market, plan) + delivery.warnings,
    )


def _reported(market: PostedPricesMarket, bidder: Ints, item: Ints) -> Floats:
    """The value that each of these bidders reports for that item, or 0."""
    bids, items = market.bids, len(market.items)
    places, wanted = np.append(bids.bidder * items + bids.item, -1), bidder * items + item
    found = np.searchsorted(places[:-1], wanted)
    return np.where(places[found] == wanted, np.append(bids.value, 0.0)[found], 0.0)


def _values_with_no_prior(market: PostedPricesMarket, plan: PricePlan) -> list[Notice]:
    bids, items = market.bids, len(market.items)
    planned = np.isin(bids.bidder * items + bids.item, plan.bidder * items + plan.item)
    unplanned_bidders = np.unique(bids.bidder[~planned & (market.budget[bids.bidder] > 0)])
    if not len(unplanned_bidders):
        return []
    names = some_of([market.bidder_ids[i] for i in unplanned_bidders.tolist()])
    return [Notice("no_prior", f"No offer is made on a value with no prior, as some are for {names}.")]
