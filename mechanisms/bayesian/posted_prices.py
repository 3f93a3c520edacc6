"""`posted-prices`: an offer is drawn for each bidder and item, and she takes it or leaves it."""

from dataclasses import dataclass, replace

import numpy as np

from mechanisms.bayesian.market import PostedPricesDesignRequest, PostedPricesMarket
from mechanisms.bayesian.offers import Offers, PriceProgram, is_regular
from mechanisms.bayesian.plans import Plan, cached, check_size, coarse_bins, solved
from mechanisms.bayesian.priors import AnyPrior
from mechanisms.bayesian.shopping import Simulation, sell
from mechanisms.core.decimals import sum_by, tidy_all
from mechanisms.core.draws import Draws
from mechanisms.core.errors import quoted, refusal, some_of
from mechanisms.core.jit import Floats, Ints
from mechanisms.core.lottery import draw_whole, winning_shares
from mechanisms.core.outcome import Allocation, Design, Notice, Sale, allocation_rows, pays_on_average

MAX_PRICES = 400_000
MAX_PAIRS = 20_000

_PAPER_SCALE = 1 / 3
_SCALES = (1.0, 0.8, 0.65, 0.5, _PAPER_SCALE)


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


@dataclass(kw_only=True)
class _Plan(Plan):
    bidder: Ints
    item: Ints
    """The pairs with a prior and a budget, sorted by bidder and item."""
    offers: Offers


def design(market: PostedPricesDesignRequest) -> PostedPricesDesign:
    plan = _plan(market)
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
    plan, bids, items = _plan(market), market.bids, len(market.items)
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


@cached
def _plan(market: PostedPricesDesignRequest) -> _Plan:
    bidder, item, priors = _pairs(market)
    budget = np.array([entry.budget for entry in market.bidders], np.float64)
    program = PriceProgram(bidder, item, [prior.support for prior in priors], budget, len(market.items))
    bound, steps = program.lp2()
    offers = program.rounded(steps) if market.variant == "paper" else program.direct()
    offers = replace(offers, odds=_clean_odds(offers))

    def simulation(name: str) -> Simulation:
        return Simulation(name, market, bidder, item, priors, offers, budget)

    scale = _PAPER_SCALE
    if market.variant == "improved" and market.order == "by-bidder":
        trial = simulation("scale")
        scale = max(_SCALES, key=lambda option: solved(trial.revenue(option)[0]))
    revenue, error = simulation("revenue").revenue(scale)
    return _Plan(
        bound=bound,
        revenue=revenue,
        standard_error=error,
        warnings=coarse_bins((market.items[j].id, prior) for j, prior in _distinct(item, priors)),
        bidder=bidder,
        item=item,
        offers=replace(offers, quantity=offers.quantity * scale),
    )


def _pairs(market: PostedPricesDesignRequest) -> tuple[Ints, Ints, list[AnyPrior]]:
    common = {j: item.prior for j, item in enumerate(market.items) if item.prior}
    pairs: list[tuple[int, int]] = []
    priors: list[AnyPrior] = []
    for i, bidder in enumerate(market.bidders):
        hers = common | {market.item_index[name]: prior for name, prior in bidder.priors.items()}
        for j in sorted(hers) if bidder.budget else ():
            pairs.append((i, j))
            priors.append(hers[j])
        check_size(len(pairs), MAX_PAIRS, ["bidders"], f"Bidders x items, by entry {i:,},", "Send fewer of either.")
    size = sum(prior.points for prior in priors)
    check_size(size, MAX_PRICES, ["bidders"], "Bidders x items x points", "Lower `bins`, or send fewer of either.")
    for (i, j), prior in zip(pairs, priors, strict=True):
        if market.variant == "paper" and not is_regular(prior.support):
            name = market.items[j].id
            loc = ("items", j, "prior") if prior is market.items[j].prior else ("bidders", i, "priors", name)
            msg = (
                f"The prior for {quoted(name)} is irregular: its virtual value falls somewhere. The variant `paper` "
                "needs regular priors. Use the default, `improved`."
            )
            raise refusal("irregular_prior", loc, msg)
    bidder_of, item_of = np.array(pairs, np.int64).reshape(-1, 2).T.copy()
    return bidder_of, item_of, priors


def _distinct(item: Ints, priors: list[AnyPrior]) -> list[tuple[int, AnyPrior]]:
    return list({id(prior): (j, prior) for j, prior in zip(item.tolist(), priors, strict=True)}.values())


def _clean_odds(offers: Offers) -> Floats:
    """Cuts off the solver's noise, and keeps each pair's sum at most 1."""
    odds = np.round(offers.odds, 12)
    over = np.bincount(offers.pair, odds)[offers.pair] > 1
    return np.where(over, np.round(odds - 1e-12, 12), odds)
