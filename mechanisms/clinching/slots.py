"""`clinching`: slots with different click rates, on the pages of many keywords."""

import collections
import math
from dataclasses import dataclass

import numpy as np

from mechanisms.clinching.clock import run_clock
from mechanisms.clinching.course import MAX_POINTS, Clock, StoppedBy, chart, largest_winners
from mechanisms.clinching.market import SlotMarket
from mechanisms.clinching.shares import SNAP, lay_out
from mechanisms.core.decimals import TIE, sum_by, tidy, tidy_beside
from mechanisms.core.draws import Draws
from mechanisms.core.errors import some_of, too_large
from mechanisms.core.jit import Bools, Floats, Ints, IntTable, kernel
from mechanisms.core.lottery import TICKETS, list_outcomes, pick
from mechanisms.core.outcome import Allocation, Notice, Sale, judged, pays_on_average
from mechanisms.core.ranking import falling

MAX_CLOCK_WORK = 3e9
"""Sales x (slots + 4)."""
MAX_ROWS = 2_000_000

_COURSE_CELLS = 8_000_000


@dataclass(slots=True)  # As its base has, or orjson would leave out the inherited fields.
class SlotAllocation(Allocation):
    """`item` is the keyword, and `quantity` the share of its searches on which the bidder has `slot`."""

    slot: str


@dataclass
class ClickStanding:
    """`clicks` are on average over the pages, and `average_price` is per click."""

    bidder: str
    clicks: float
    average_price: float | None
    stopped_by: StoppedBy


@dataclass
class SlotShare:
    bidder: str
    slot: str
    share: float


@dataclass
class Page:
    """`slots` maps each slot that is filled to its bidder."""

    probability: float
    slots: dict[str, str]


@dataclass
class ClinchingDetails:
    """`pages` is a lottery over whole pages whose odds add up to `shares`. Both hold for every keyword."""

    bidders: list[ClickStanding]
    shares: list[SlotShare]
    pages: list[Page]
    clock: Clock


def clear(market: SlotMarket, draws: Draws) -> Sale[ClinchingDetails]:
    ids = [bidder.id for bidder in market.bidders]
    bid = np.array([bidder.bid for bidder in market.bidders], np.float64)
    budget = np.array([bidder.budget for bidder in market.bidders], np.float64)
    max_slots = np.array([min(bidder.max_slots, len(market.slots)) for bidder in market.bidders], np.int64)
    ctr = np.array([slot.ctr for slot in market.slots], np.float64)
    all_clicks = ctr * math.fsum(keyword.searches for keyword in market.keywords)
    priority = market.priority(draws)
    entrants = priority[bid[priority] > 0]
    slots = falling(ctr)[: min(np.count_nonzero(all_clicks), max_slots[entrants].sum())]
    clicks = all_clicks[slots]

    _check_clock(bid, len(slots), market.price_step)
    steps = _steps(bid, market.price_step).astype(np.int64)
    points = min(MAX_POINTS, _COURSE_CELLS // (len(entrants) + 1)) // 2 * 2
    won, paid = np.zeros(len(ids)), np.zeros(len(ids))
    won[entrants], paid[entrants], last_round, prices, course = run_clock(
        clicks, steps[entrants], budget[entrants], max_slots[entrants].astype(np.float64), market.price_step, points
    )
    won[won <= 2 * SNAP * clicks.sum()] = 0.0
    _check_rows(int(np.count_nonzero(won)) * len(slots), "slots", "Pages x slots")
    tickets, holders = list_outcomes(lay_out(clicks.tolist(), won.tolist(), max_slots.tolist()), len(slots))
    _drop_noise(won, paid, bid, budget, clicks.sum(), last_round * market.price_step)

    slot_ids = [market.slots[j].id for j in slots.tolist()]
    shares, pages = _list_pages(ids, slot_ids, tickets, holders)
    warnings = _warnings(market, ids, bid, int(np.count_nonzero(all_clicks)) - len(slots))
    keywords = [keyword for keyword in market.keywords if keyword.searches]
    _check_rows(len(keywords) * (len(shares) if market.divisible else len(slots)), "keywords", "Keywords x shares")
    value = expected_value = bid * won
    if market.divisible:
        rows = [SlotAllocation(s.bidder, keyword.id, s.share, s.slot) for keyword in keywords for s in shares]
    else:
        drawn = pick(tickets, draws.uniforms("pages", len(keywords)))
        rows = [
            SlotAllocation(bidder, keyword.id, 1, slot)
            for keyword, page in zip(keywords, drawn.tolist(), strict=True)
            for slot, bidder in pages[page].slots.items()
        ]
        filled = holders[drawn] >= 0
        drawn_clicks = np.outer([keyword.searches for keyword in keywords], ctr[slots])[filled]
        value = bid * sum_by(holders[drawn][filled], drawn_clicks, len(ids))
        if len(pages) > 1:
            warnings.append(pays_on_average(ids, paid, value))

    shown = largest_winners(won)
    column = np.empty(len(ids), np.int64)
    column[entrants] = np.arange(len(entrants))
    clock = chart(ids, shown, prices, course[:, column[shown]].T)
    standings = _standings(ids, bid, budget, won, paid, steps <= last_round)
    return Sale(
        allocations=rows,
        amount=paid,
        value=value,
        expected_value=expected_value,
        budget=budget,
        details=ClinchingDetails(standings, shares, pages, clock),
        benchmark=judged("welfare", math.fsum(expected_value), _best_welfare(bid, max_slots, clicks))
        if market.benchmark
        else None,
        warnings=warnings,
    )


def work(market: SlotMarket) -> float:
    bid = np.array([bidder.bid for bidder in market.bidders], np.float64)
    shares = 2 * len(market.bidders) + len(market.slots)
    rows = shares * (len(market.keywords) + len(market.slots))
    return 3 * _clock_work(bid, len(market.slots), market.price_step) + 300 * rows


def _clock_work(bid: Floats, slots: int, price_step: float) -> float:
    return (float(_steps(bid, price_step).sum()) + len(bid)) * (slots + 4)


def _steps(bid: Floats, price_step: float) -> Floats:
    """Bids in whole steps. The clock stops once a single bidder is left, so the highest bid is cut there."""
    steps = np.floor(bid / price_step * (1 + TIE))
    return np.minimum(steps, np.partition(steps, -2)[-2] + 1 if len(steps) > 1 else 1)


def _check_clock(bid: Floats, slots: int, price_step: float) -> None:
    if _clock_work(bid, slots, price_step) <= MAX_CLOCK_WORK:
        return
    coarser = (10.0**exponent for exponent in range(math.floor(math.log10(price_step)) + 1, 19))
    enough = next((step for step in coarser if _clock_work(bid, slots, step) <= MAX_CLOCK_WORK), None)
    advice = f"A `price_step` of {enough:g} would do." if enough else "Send fewer bidders or slots."
    raise too_large(["price_step"], f"In steps of {price_step:g} the clock is too long to finish. {advice}")


def _check_rows(rows: int, field: str, what: str) -> None:
    if rows > MAX_ROWS:
        raise too_large([field], f"{what} make {rows:,} rows in the reply and the limit is {MAX_ROWS:,}.")


@kernel
def _drop_noise(won: Floats, paid: Floats, bid: Floats, budget: Floats, supply: float, last_price: float) -> None:
    """A sale is a difference of sums as large as the supply, so it is only as precise as they are."""
    for i in range(len(won)):
        won[i] = tidy_beside(won[i], supply)
        if paid[i] < budget[i]:
            paid[i] = tidy_beside(paid[i], supply * min(last_price, bid[i]))
        paid[i] = min(paid[i], budget[i], bid[i] * won[i])


def _list_pages(
    ids: list[str], slot_ids: list[str], tickets: Ints, holders: IntTable
) -> tuple[list[SlotShare], list[Page]]:
    held: collections.Counter[tuple[int, int]] = collections.Counter()
    pages = []
    for count, row in zip(tickets.tolist(), holders.tolist(), strict=True):
        filled = [(i, slot) for slot, i in enumerate(row) if i >= 0]
        for pair in filled:
            held[pair] += count
        pages.append(Page(count / TICKETS, {slot_ids[slot]: ids[i] for i, slot in filled}))
    return [SlotShare(ids[i], slot_ids[slot], count / TICKETS) for (i, slot), count in sorted(held.items())], pages


def _standings(
    ids: list[str], bid: Floats, budget: Floats, won: Floats, paid: Floats, left: Bools
) -> list[ClickStanding]:
    spent = (paid >= budget * (1 - 1e-9)) & (bid > 0)
    return [
        ClickStanding(
            name, clicks, tidy(amount / clicks) if clicks else None, "budget" if broke else "bid" if gone else "supply"
        )
        for name, clicks, amount, broke, gone in zip(
            ids, won.tolist(), paid.tolist(), spent.tolist(), (left | (bid == 0)).tolist(), strict=True
        )
    ]


def _best_welfare(bid: Floats, max_slots: Ints, clicks: Floats) -> float:
    """With no budgets, the highest bids take the best slots."""
    top = falling(bid)[: len(clicks)]
    return math.fsum(np.repeat(bid[top], max_slots[top])[: len(clicks)] * clicks)


def _warnings(market: SlotMarket, ids: list[str], bid: Floats, unsold: int) -> list[Notice]:
    warnings = []
    if low := [ids[i] for i in np.flatnonzero((bid > 0) & (bid * (1 + TIE) < market.price_step))]:
        msg = f"Bids below one price step win only what nobody else wants: {some_of(low)}. Lower `price_step`."
        warnings.append(Notice("bid_below_step", msg))
    if unsold and ids:
        warnings.append(Notice("unsold_supply", f"{unsold} of the slots stay empty: the bidders may not hold more."))
    return warnings
