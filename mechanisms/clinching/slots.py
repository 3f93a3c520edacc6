"""`clinching`: slots with different click rates, on the pages of many keywords."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mechanisms.clinching.course import Clock, StoppedBy
from mechanisms.clinching.market import SlotMarket
from mechanisms.clinching.pages import Page, PageLottery, SlotShare
from mechanisms.clinching.rounds import Clinched, Rounds
from mechanisms.core.errors import some_of
from mechanisms.core.numeric.decimals import each_at_most, tidy, tidy_beside
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.jit import Floats, Ints, kernel
from mechanisms.core.numeric.ranking import falling
from mechanisms.core.reply.outcome import Notice, Sale, benchmark_of, pays_on_average


@dataclass
class ClickStanding:
    """How one bidder fared."""

    bidder: str
    """The bidder's id."""
    clicks: float
    """The clicks that she won over all keywords, on average over the pages."""
    average_price: float | None
    """What she pays per click. Null if she won none."""
    stopped_by: StoppedBy
    """She spent her `budget`; or the price reached her `bid`; or neither, and the `supply` was gone."""


@dataclass
class ClinchingDetails:
    """How the clock sold the clicks, and how to serve them."""

    bidders: list[ClickStanding]
    """A row for each bidder, in request order."""
    shares: list[SlotShare]
    """Who holds which slot how often. It is the same for every keyword."""
    pages: list[Page]
    """A lottery over whole pages whose odds add up to `shares`."""
    clock: Clock
    """The clicks clinched as the price rose."""


def clear(market: SlotMarket, draws: Draws) -> Sale[ClinchingDetails]:
    ids, rounds = market.bidders.ids, Rounds(market)
    sold, bid = rounds.run(market.priority(draws)), rounds.bid
    slot_ids = [market.slots.ids[j] for j in rounds.slots.tolist()]
    lottery = PageLottery(ids, sold.won, rounds.max_slots, slot_ids, rounds.clicks)
    _drop_noise(sold.won, sold.paid, bid, rounds.budget, rounds.clicks.sum(), sold.last_price)

    warnings = [*_clock_warnings(market, sold), *_unsold_warnings(rounds, sold)]
    searches = market.keywords.floats("searches")
    keywords = [market.keywords.ids[k] for k in np.flatnonzero(searches).tolist()]
    value = expected_value = bid * sold.won
    if market.divisible:
        rows = lottery.shared(keywords)
    else:
        rows, clicks = lottery.drawn(keywords, searches[searches > 0], market.slots.floats("ctr")[rounds.slots], draws)
        value = bid * clicks
        if len(lottery.pages) > 1:
            warnings.append(pays_on_average(ids, sold.paid, value))

    benchmark = None
    if market.benchmark:
        benchmark = benchmark_of(
            "welfare", math.fsum(expected_value), _best_welfare(bid, rounds.max_slots, rounds.clicks)
        )
    return Sale(
        allocations=rows,
        amount=sold.paid,
        value=value,
        expected_value=expected_value,
        budget=rounds.budget,
        details=ClinchingDetails(_standings(ids, rounds, sold), lottery.shares, lottery.pages, sold.clock),
        benchmark=benchmark,
        warnings=warnings,
    )


def work(market: SlotMarket) -> float:
    rounds, shares = Rounds(market), 2 * len(market.bidders) + len(market.slots)
    return 3 * rounds.work(market.price_step, rounds.digits) + 300 * shares * (len(market.keywords) + len(market.slots))


@kernel
def _drop_noise(won: Floats, paid: Floats, bid: Floats, budget: Floats, supply: float, last_price: float) -> None:
    """A sale is a difference of sums as large as the supply, so it is only as precise as they are."""
    for i in range(len(won)):
        won[i] = tidy_beside(won[i], supply)
        if paid[i] < budget[i]:
            paid[i] = tidy_beside(paid[i], supply * min(last_price, bid[i]))
        paid[i] = min(paid[i], budget[i], bid[i] * won[i])


def _standings(ids: list[str], rounds: Rounds, sold: Clinched) -> list[ClickStanding]:
    spent = (sold.paid >= rounds.budget * (1 - 1e-9)) & (rounds.bid > 0)
    left = (sold.leaves <= sold.last_round) | (rounds.bid == 0)
    stopped_by = np.where(spent, "budget", np.where(left, "bid", "supply")).tolist()
    return [
        ClickStanding(name, clicks, tidy(amount / clicks) if clicks else None, stopped)
        for name, clicks, amount, stopped in zip(ids, sold.won.tolist(), sold.paid.tolist(), stopped_by, strict=True)
    ]


def _best_welfare(bid: Floats, max_slots: Ints, clicks: Floats) -> float:
    """With no budgets and no reserve, the highest bids take the best slots."""
    top = falling(bid)[: len(clicks)]
    return math.fsum(np.repeat(bid[top], max_slots[top])[: len(clicks)] * clicks)


def _clock_warnings(market: SlotMarket, sold: Clinched) -> Iterator[Notice]:
    ids, bid = market.bidders.ids, market.bidders.floats("bid")
    finer = "Raise `price_digits`." if market.price_digits else "Use `price_digits`, or lower `price_step`."
    too_low = np.flatnonzero((bid > 0) & (sold.leaves == 0))
    if len(too_low) and not market.reserve:
        names = some_of([ids[i] for i in too_low.tolist()])
        yield Notice("bid_below_step", f"Bids below one price step win only what nobody else wants: {names}. {finer}")

    confused = {"each other": _confused(bid, sold)}
    if sold.kept:
        confused["bids below the reserve"] = too_low[each_at_most(np.full(len(too_low), market.reserve), bid[too_low])]
    for what, bidders in confused.items():
        if len(bidders):
            names = some_of([ids[i] for i in bidders.tolist()])
            msg = f"The clock cannot tell the bids of {names} from {what}, and that may have changed who wins. {finer}"
            yield Notice("coarse_clock", msg)


def _confused(bid: Floats, sold: Clinched) -> Ints:
    """Those who left in the same round as a winner, in the last such round that held different bids."""
    left = np.flatnonzero((bid > 0) & (sold.leaves <= sold.last_round))
    rounds, group = np.unique(sold.leaves[left], return_inverse=True)
    lowest, highest = np.full(len(rounds), np.inf), np.zeros(len(rounds))
    np.minimum.at(lowest, group, bid[left])
    np.maximum.at(highest, group, bid[left])
    mixed = ~each_at_most(highest, lowest) & (np.bincount(group, sold.won[left], len(rounds)) > 0)
    return left[group == np.flatnonzero(mixed).max(initial=-1)]


def _unsold_warnings(rounds: Rounds, sold: Clinched) -> Iterator[Notice]:
    if len(rounds.bid) and (empty := rounds.offered - len(rounds.slots)):
        yield Notice("unsold_supply", f"{empty} of the slots stay empty: the bidders may not hold more.")
    if sold.kept:
        yield Notice("unsold_supply", f"Of {rounds.clicks.sum():g} clicks, {sold.kept:g} find no buyer at the reserve.")
