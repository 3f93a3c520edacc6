"""What the four mechanisms share: a plan's figures, the cache of plans, and the size limits."""

import hashlib
import pickle
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, TypeVar

import numpy as np
from cachetools import LRUCache

from mechanisms.bayesian.market import REPORTS
from mechanisms.bayesian.priors.base import AnyPrior
from mechanisms.bayesian.priors.discrete import SampledPrior
from mechanisms.bayesian.units import keeps_own_unit
from mechanisms.core.errors import Location, RequestError, some_of, too_large
from mechanisms.core.numeric.decimals import tidy_beside
from mechanisms.core.reply.outcome import Benchmark, Notice, benchmark_of
from mechanisms.core.request.market import Market, Model
from mechanisms.core.version import is_up_to

CACHE_BYTES = 128 * 2**20
SIMULATION_SEED = 0

PRECISION = 1e-8
"""Figures from LPs are equal when they are this close."""

_UNPLANNED: dict[str, Any] = {
    "bidders": {"__all__": set(REPORTS)},
    **dict.fromkeys(("seed", "version", "ties", "benchmark", "divisible"), True),
}

# Plans are kept pickled, so their size is known and no caller can change one.
_cache: LRUCache[bytes, bytes] = LRUCache(CACHE_BYTES, getsizeof=lambda plan: len(plan) + 200)
_lock = threading.Lock()

_Market = TypeVar("_Market", bound=Model)


@dataclass(kw_only=True)
class Plan:
    """`welfare_weight` blends revenue and welfare into the objective, of which `bound` is the most possible."""

    bound: float
    revenue: float
    standard_error: float | None = None
    welfare: float = 0.0
    welfare_weight: float = 0.0
    warnings: list[Notice] = field(default_factory=list)

    @property
    def objective(self) -> float:
        return (1 - self.welfare_weight) * self.revenue + self.welfare_weight * self.welfare

    def reaches(self, objective: float) -> bool:
        return self.objective >= objective * (1 - PRECISION)

    def figures(self) -> dict[str, Any]:
        """The fields of every `Design`."""
        return {
            "bound": solved(self.bound),
            "expected_revenue": solved(self.revenue if self.welfare_weight else self._without_noise(self.revenue)),
            "standard_error": self.standard_error,
            "warnings": self.warnings,
        }

    def benchmark(self, market: Market) -> Benchmark | None:
        weight = self.welfare_weight
        name = "revenue" if weight == 0 else "welfare" if weight == 1 else "revenue-and-welfare"
        return benchmark_of(name, self._without_noise(self.objective), solved(self.bound)) if market.benchmark else None

    def _without_noise(self, objective: float) -> float:
        """An estimate may pass the bound by its own error. Any more would be a fault, and is left to be seen."""
        error = 4 * (self.standard_error or 0.0) + PRECISION * self.bound
        return self.bound if self.bound < objective <= self.bound + error else objective


_Plan = TypeVar("_Plan", bound=Plan)


def better_plan(holder: _Plan, make_challenger: Callable[[], _Plan]) -> _Plan:
    """The challenger if it is surely the better of the two. It takes over the holder's bound and warnings."""
    try:
        challenger = make_challenger()
    except RequestError:  # The solver gave up.
        return holder
    errors = (holder.standard_error or 0.0) + (challenger.standard_error or 0.0)
    if challenger.objective <= holder.objective * (1 + PRECISION) + 2 * errors:
        return holder
    return replace(challenger, bound=holder.bound, warnings=holder.warnings)


def unbinned(plan: _Plan, bound: float) -> _Plan:
    """A plan that was made on bins, with the `bound` of the priors as they were given."""
    warnings = plan.warnings
    if bound > 1.5 * plan.bound and all(warning.type != "coarse_bins" for warning in warnings):
        msg = f"The bound is {bound:.3g} on the priors and {plan.bound:.3g} on their bins. Raise `bins` to earn more."
        warnings = [*warnings, Notice("coarse_bins", msg)]
    return replace(plan, bound=max(bound, plan.bound), warnings=warnings)


def solved(figure: float) -> float:
    """Rounds to the 12 digits that an LP's answer can be trusted for."""
    return tidy_beside(figure, 100 * figure)


def cached(make: Callable[[_Market], _Plan]) -> Callable[[_Market], _Plan]:
    """Keeps plans by all of a request but its reports and the options of one run.

    Versions that have the same rules share a plan, so sending a reply's `version` back solves nothing again.
    """

    @wraps(make)
    def find_or_make(market: _Market) -> _Plan:
        version = getattr(market, "version", None)
        rules = f"{make.__module__} {keeps_own_unit(version)} {is_up_to(version, '0.3.0')}"
        key = hashlib.sha256((rules + market.model_dump_json(exclude=_UNPLANNED)).encode()).digest()
        with _lock:
            kept = _cache.get(key)
        if kept is None:
            kept = pickle.dumps(make(market))
            with _lock:
                if _cache.getsizeof(kept) <= _cache.maxsize:
                    _cache[key] = kept
        return pickle.loads(kept)

    return find_or_make


def forget_plans() -> None:
    with _lock:
        _cache.clear()


def check_size(size: float, limit: int, loc: Location, formula: str, advice: str) -> None:
    if size > limit:
        raise too_large(loc, f"{formula} comes to {size:,.0f} and the limit is {limit:,}. {advice}")


def check_tuned_size(size: float, limit: int, formula: str) -> None:
    advice = "Use `improved`, which takes larger markets."
    check_size(size, limit, ["variant"], f"For `tuned` and `full`, {formula}", advice)


def check_full_size(size: float, limit: int, formula: str) -> None:
    check_size(
        size, limit, ["variant"], f"For `full`, {formula}", "Use `tuned` or `improved`, which take larger markets."
    )


def coarse_bins(priors: Iterable[tuple[str, AnyPrior]]) -> list[Notice]:
    """A warning about the owners of samples whose best price is lost inside a bin, as in a heavy tail."""
    owners: dict[str, None] = {}
    for owner, prior in priors:
        if isinstance(prior, SampledPrior):
            best = (prior.rising * np.arange(len(prior.rising), 0, -1)).max() / len(prior.rising)
            if best > 1.2 * (prior.support.value * prior.support.share).max():
                owners[owner] = None
    msg = f"The bins hide a much better price in the samples of {some_of(list(owners))}. Raise `bins`."
    return [Notice("coarse_bins", msg)] if owners else []
