"""What would she have had to bid? A bisection over calls of the auction, as a higher bid never loses her the page."""

import math
from collections.abc import Callable
from decimal import Decimal

from mechanisms.core.entry import Mechanism
from mechanisms.core.errors import RequestError
from mechanisms.core.request.fields import LARGEST, SMALLEST
from mechanisms.core.serving.budgets import LiveMarket

_DIGITS = 6
_PER_DECADE = 9 * 10 ** (_DIGITS - 1)
_STRIDE = 16


def bid_to_win(mechanism: Mechanism, market: LiveMarket, bidder: int) -> float | None:
    """The least bid at which she is shown: a multiple of the price unit, or else a number of six digits."""
    market, bids = market.model_copy(update={"report": "winners"}), market.bidders.floats("bid").copy()
    if getattr(market, "pricing", None) == "second-price":  # The same ads are shown, with no search for their prices.
        market = market.model_copy(update={"pricing": "first-price"})
    name, start = market.bidder_ids[bidder], float(bids[bidder] or bids.max() or 1)

    def is_shown(bid: float) -> bool:
        bids[bidder] = bid
        return any(row.bidder == name for row in mechanism.clear(market.with_bids(bids)).allocations)

    try:
        return _least(is_shown, start, market.price_unit)
    except RequestError:  # With that bid the page is too hard to price, so she could not have bid it.
        return None


def _least(is_shown: Callable[[float], bool], start: float, unit: float | None) -> float | None:
    """Candidates are numbered from 1, in rising order."""

    def bid_of(number: int) -> float:
        if unit:
            return float(Decimal(repr(unit)) * number)
        decade, digits = divmod(number - 1, _PER_DECADE)
        return float(Decimal(repr(SMALLEST)).scaleb(decade + 1 - _DIGITS) * (digits + 10 ** (_DIGITS - 1)))

    def number_near(bid: float) -> int:
        if unit:
            return max(int(Decimal(repr(bid)) / Decimal(repr(unit))), 1)
        decade = math.floor(math.log10(bid / SMALLEST) + 1e-9)
        return max(decade * _PER_DECADE + int((bid / SMALLEST / 10.0**decade - 1) * 10 ** (_DIGITS - 1)) + 1, 1)

    loses, wins, stride = 0, number_near(start), _STRIDE
    while not is_shown(bid_of(wins)):
        if wins >= number_near(LARGEST):
            return None
        loses, wins, stride = wins, number_near(min(bid_of(wins) * stride, LARGEST)), stride * stride
    while wins - loses > 1:
        middle = (loses + wins) // 2
        loses, wins = (loses, middle) if is_shown(bid_of(middle)) else (middle, wins)
    return bid_of(wins)
