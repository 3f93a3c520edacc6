"""Plans a lottery again, with more care, if the first plan misses its promised share of the bound.

A plan that has its share is not replaced here, even by a better one, as saved requests must replay. `full` does that.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

from mechanisms.bayesian.plans import PRECISION, Plan
from mechanisms.core.errors import RequestError


@dataclass(frozen=True)
class Repairs:
    precise: bool = False
    """Guards against the solver's tolerance, where a bidder's values are orders of magnitude apart."""
    token: bool = False
    """Makes every type who wins something pay a little, so that only those with her budget can pose as her."""


NONE = Repairs()
PRECISE = Repairs(precise=True)
TOKEN = Repairs(precise=True, token=True)


@dataclass(kw_only=True)
class MenuPlan(Plan):
    lowered: bool
    """Whether the LP lost value by keeping all types from envying one who pays nothing."""


_Plan = TypeVar("_Plan", bound=MenuPlan)


def with_repairs(attempt: Callable[[Repairs], _Plan], share: float, start: Repairs = NONE) -> _Plan:
    first = attempt(start)
    repairs = Repairs(precise=True, token=first.lowered)
    if repairs == start or (first.reaches(share * first.bound) and not first.lowered):
        return first
    try:
        second = attempt(repairs)
    except RequestError:  # The solver gave up, and the first plan is at least sound.
        return first
    bound = max(first.bound, second.bound) if first.lowered else second.bound
    if first.reaches(share * bound) or second.objective <= first.objective * (1 + PRECISION):
        return replace(first, bound=bound if first.lowered else first.bound)
    return replace(second, bound=bound)
