"""`posted-prices`: an offer is drawn for each bidder and item, and she takes it or leaves it."""

from dataclasses import dataclass

import numpy as np

from mechanisms.bayesian.posted_prices.market import PostedPricesDesignRequest, PostedPricesMarket
from mechanisms.bayesian.posted_prices.plan import plan_prices
from mechanisms.bayesian.posted_prices.shopping import sell
from mechanisms.core.decimals import sum_by, tidy_all
from mechanisms.core.draws import Draws
from mechanisms.core.errors import some_of
from mechanisms.core.lottery import draw_whole, winning_shares
from mechanisms.core.outcome import Allocation, Design, Notice, Sale, allocation_rows, pays_on_average


@dataclass
class Offer:
    """With this `probability` the bidder is offered up to `quantity` of the item, at `price` for the whole of it."""

    bidder: str
    item: str
    price: float
    quantity: float
    probability: float


@dataclass(kw_only=True)
class PostedPricesDesign(Design):
    """`bound` is LP2. A bidder gets at most one offer for an item, and none with the odds that are left."""

    offers: list[Offer]


@dataclass
class DrawnOffer:
    """She `bought` less than `quantity` if the price was above her value, or her budget or the item ran out."""

    bidder: str
    item: str
    price: float
    quantity: float
    bought: float


@dataclass
class PostedPricesDetails:
    """`shares` is null unless whole items are drawn."""

    offers: list[DrawnOffer]
    shares: list[Allocation] | None


def design(market: PostedPricesDesignRequest) -> PostedPricesDesign:
    plan = plan_prices(market)
    offers = plan.offers
    rows = map(
        Offer,
        [market.bidders[i].id for i in plan.bidder[offers.pair].tolist()],
        [market.items[j].id for j in plan.item[offers.pair].tolist()],
        offers.price.tolist(),
        tidy_all(offers.quantity).tolist(),
        offers.odds.tolist(),
    )
    return PostedPricesDesign(**plan.figures(), offers=list(rows))


def clear(market: PostedPricesMarket, draws: Draws) -> Sale[PostedPricesDetails]:
    plan, bids, items = plan_prices(market), market.bids, len(market.items)
    ids, item_ids = [bidder.id for bidder in market.bidders], [item.id for item in market.items]
    budget = np.array([bidder.budget for bidder in market.bidders], np.float64)
    offers = plan.offers
    drawn = np.flatnonzero(winning_shares(offers.pair, offers.odds, draws.uniforms("offers", len(plan.item))))
    bidder, item = plan.bidder[offers.pair[drawn]], plan.item[offers.pair[drawn]]
    price, quantity = offers.price[drawn], offers.quantity[drawn]
    places, wanted = np.append(bids.bidder * items + bids.item, -1), bidder * items + item
    found = np.searchsorted(places[:-1], wanted)
    worth = np.where(places[found] == wanted, np.append(bids.value, 0.0)[found], 0.0)
    bought = sell(bidder, item, price, quantity, worth[None], budget, items, market.order == "by-bidder")[0]

    amount, value = sum_by(bidder, bought * price, len(ids)), sum_by(bidder, bought * worth, len(ids))
    allocations, shares = allocation_rows(ids, item_ids, bidder, item, bought), None
    warnings = plan.warnings
    unplanned = ~np.isin(places[:-1], plan.bidder * items + plan.item) & (budget[bids.bidder] > 0)
    if unplanned.any():
        names = some_of([ids[i] for i in np.unique(bids.bidder[unplanned]).tolist()])
        warnings.append(Notice("no_prior", f"No offer is made on a value with no prior, as some are for {names}."))
    if not market.divisible:
        whole = draw_whole(item, bought, items, draws)
        allocations, shares = allocation_rows(ids, item_ids, bidder, item, whole), allocations
        value = sum_by(bidder, whole * worth, len(ids))
        if (whole != bought).any():
            warnings.append(pays_on_average(ids, amount, value))
    names_of = [ids[i] for i in bidder.tolist()], [item_ids[j] for j in item.tolist()]
    made = map(DrawnOffer, *names_of, price.tolist(), tidy_all(quantity).tolist(), tidy_all(bought).tolist())
    return Sale(
        allocations=allocations,
        amount=amount,
        value=value,
        bayesian=True,
        budget=budget,
        details=PostedPricesDetails(list(made), shares),
        benchmark=plan.benchmark(market),
        warnings=warnings,
    )
