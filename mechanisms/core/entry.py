"""The shape of a catalogue entry."""

import functools
import gc
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

from mechanisms.core.guarantee import Guarantee
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.reply.outcome import Allocation, Design, Outcome, Sale, settle
from mechanisms.core.request.market import Market
from mechanisms.core.request.validation import validate
from mechanisms.core.response import Goal, Responder

_Method = TypeVar("_Method", bound=Callable[..., Any])


def _uncollected(method: _Method) -> _Method:
    """Pauses the cycle collector, which would double the time of making a million rows that hold no cycles."""

    @functools.wraps(method)
    def paused(self: object, argument: object) -> Any:
        if not gc.isenabled():
            return method(self, argument)
        gc.disable()
        try:
            return method(self, argument)
        finally:
            gc.enable()

    return cast(_Method, paused)


@dataclass(frozen=True, kw_only=True)
class Designer:
    request: type[Market]
    reply: type[Design]
    solve: Callable[[Any], Design]
    example: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Tuner:
    """How a comparison's run with `tune` gets its scores."""

    has_default_scores: Callable[[Any], bool]
    obstacle: Callable[[Any], str | None]
    """Why this market cannot be tuned, as a message; or None."""
    tuned: Callable[[Any, float], Market]
    """The market with scores that are tuned on guesses up to this share off, in place of any that it gave."""


@dataclass(frozen=True, kw_only=True)
class Mechanism:
    name: str
    summary: str
    source: str
    guarantees: list[Guarantee]
    example: dict[str, Any]
    request: type[Market]
    solve: Callable[[Any, Draws], Sale[Any]]
    details: type
    allocation: type[Allocation] = Allocation
    work: Callable[[Any], float] = lambda market: math.inf
    """An upper bound on the nanoseconds that `solve` takes, to an order of magnitude, and quick to work out.

    The service clears a market in its own process only if this is small. With an LP to solve it is infinite.
    """
    designer: Designer | None = None
    audit: str = "bid"
    """The rules that audits apply, by their name in `auditing.search.RULES`. The default suits one private `bid`."""
    truthful_for: Goal = "profit"
    """What its guarantees take a bidder to want."""
    responder: Responder | None = None
    """How bidders adapt to it, where that needs its own kernels."""
    sells_like: str | None = None
    """The mechanism whose traffic it sells as one slot. In a comparison, that one reads campaigns and qualities."""
    responds_under: dict[str, str] | None = None
    """The options of `sells_like` under which that one is this auction, so that its bidders can respond there."""
    value_bidders_stay: Callable[[Any], bool] = lambda market: False
    """Whether bidders who want `value` keep their stated bids on this page, although it is not truthful for them."""
    tuner: Tuner | None = None
    fill: Callable[[Any], float | None] = lambda details: None
    """From an outcome's `details`, the share of a period's auctions that sold something."""
    branches: Callable[[Any, Draws], list[tuple[float, Draws]]] = lambda market, draws: [(1.0, draws)]
    """If a coin picks how a page is filled: the odds of each way, and draws that pick it."""

    @_uncollected
    def read(self, request: object) -> Market:
        return validate(self.request, request)

    @_uncollected
    def clear(self, market: Market) -> Outcome[Any]:
        seed = market.seed_or_fresh()
        return settle(self.name, seed, market, self.solve(market, Draws(seed)))

    def design(self, request: object) -> Design:
        assert self.designer
        market = validate(self.designer.request, request)
        return replace(self.designer.solve(market), mechanism=self.name, version=market.release)

    def guarantee(self, market: Market) -> Guarantee:
        """What is promised for this very market."""
        return next(row for row in self.guarantees if row.matches(market)).applied_to(market)
