"""Shadow days: what one account would get from other paces or shades, while every rival bids what she really did."""

import math
from typing import NamedTuple

import numpy as np

from mechanisms.core.numeric.decimals import DIGITS, add
from mechanisms.core.numeric.jit import Bools, Floats, FloatTable, Ints, inlined_subkernel, kernel
from mechanisms.core.serving.budgets import left_of
from mechanisms.position.period import Period, wallet_of
from mechanisms.position.response.encounter import Encounter, enter_bids, leads_account, meet, new_encounter, winnings
from mechanisms.position.response.replay import Leaders
from mechanisms.position.wobble import WOBBLE, draw_of, row_of, wobbled


class PaceTries(NamedTuple):
    """The tables are by wallet and try. In each try the wallet's own budget runs down anew."""

    pace: FloatTable
    """Falling from try to try."""
    first: Ints
    """By wallet, the first try to make."""
    worth: FloatTable
    paid: FloatTable


class ShadeTries(NamedTuple):
    """The tables are by band and try. Budgets are left to her pace."""

    band_of_offer: Ints
    shade: Floats
    """Falling from try to try."""
    payoff: FloatTable
    """Her paced worth less her payment, over her pace. A last column is for the shades that she has."""


class _Balances(NamedTuple):
    paid_lost: FloatTable
    left: FloatTable
    scale: Floats
    """By wallet, the power of ten that brings its budget's last digit before the point, to round what is left by."""


@kernel
def play_shadows(period: Period, leaders: Leaders, paces: PaceTries, shades: ShadeTries, chosen: Bools) -> None:
    """Fills in the tries of the `chosen` accounts, so that threads can share the work."""
    balances = _Balances(np.zeros(paces.pace.shape), np.empty(paces.pace.shape), np.ones(len(period.budget)))
    for wallet, budget in enumerate(period.budget):
        if 0 < budget < np.inf:
            balances.scale[wallet] = 10.0 ** (DIGITS - 1 - math.floor(math.log10(budget)))
        left = left_of(budget, 0.0)
        for k in range(paces.pace.shape[1]):
            balances.left[wallet, k] = left
    arrived = np.zeros(period.items, np.int64)
    _each_query(period, leaders, paces, shades, chosen, balances, new_encounter(period), arrived)


@inlined_subkernel
def _each_query(
    period: Period,
    leaders: Leaders,
    paces: PaceTries,
    shades: ShadeTries,
    chosen: Bools,
    balances: _Balances,
    met: Encounter,
    arrived: Ints,
) -> None:
    offers = period.offers
    for t in range(len(period.arrivals)):
        item = period.arrivals[t]
        row = row_of(item, arrived[item])
        arrived[item] += 1
        for k in range(offers.start[item], offers.start[item + 1]):
            if chosen[period.account[offers.bidder[k]]] and leads_account(period, item, k):
                size, wallet = meet(period, leaders, met, t, k), wallet_of(period, item, offers.bidder[k])
                stretch = 1 + WOBBLE * draw_of(period.seed, row, wallet, len(period.budget))
                shade = wobbled(offers.shade[k], stretch) if len(offers.shade) else 1.0
                _try_paces(period, paces, balances, met, size, wallet, stretch, shade)
                if len(shades.payoff):
                    payoff = shades.payoff[shades.band_of_offer[k]]
                    _try_shades(period, shades.shade, payoff, met, size, period.multiplier[wallet], stretch, shade)


@inlined_subkernel
def _try_paces(
    period: Period,
    tries: PaceTries,
    balances: _Balances,
    met: Encounter,
    size: int,
    wallet: int,
    stretch: float,
    shade: float,
) -> None:
    budget, scale = period.budget[wallet], balances.scale[wallet]
    for k in range(tries.first[wallet], tries.pace.shape[1]):
        left = balances.left[wallet, k]
        count = enter_bids(period, met, size, wobbled(tries.pace[wallet, k], stretch), shade, left)
        if count < 0:
            return
        won = winnings(period, met, count, left, budget)
        if won.worth > 0:
            tries.worth[wallet, k] += won.worth
            paid, lost = add(tries.paid[wallet, k], balances.paid_lost[wallet, k], won.paid)
            tries.paid[wallet, k], balances.paid_lost[wallet, k] = paid, lost
            balances.left[wallet, k] = max(np.rint((budget - (paid + lost)) * scale) / scale, 0.0)


@inlined_subkernel
def _try_shades(
    period: Period, tries: Floats, payoff: Floats, met: Encounter, size: int, pace: float, stretch: float, own: float
) -> None:
    wobbled_pace = wobbled(pace, stretch)
    for k in range(-1, len(tries)):
        count = enter_bids(period, met, size, wobbled_pace, own if k < 0 else wobbled(tries[k], stretch), np.inf)
        if count < 0 <= k:
            return
        won = winnings(period, met, count, np.inf, np.inf)
        if won.worth > 0:
            payoff[k] += (wobbled_pace * won.worth - won.paid) / pace
