"""What the four mechanisms share: a plan's figures, the cache of plans, and the size limit."""

import hashlib
import pickle
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TypeVar

import numpy as np
from cachetools import LRUCache

from mechanisms.bayesian.market import REPORTS
from mechanisms.bayesian.priors.base import AnyPrior
from mechanisms.bayesian.priors.discrete import SampledPrior
from mechanisms.core.decimals import tidy_beside
from mechanisms.core.errors import Location, some_of, too_large
from mechanisms.core.market import Market
from mechanisms.core.outcome import Benchmark, Notice, judged

CACHE_BYTES = 128 * 2**20
SIMULATION_SEED = 0

_UNPLANNED: dict[str, Any] = {
    "bidders": {"__all__": set(REPORTS)},
    **dict.fromkeys(("seed", "ties", "benchmark", "divisible"), True),
}

# Plans are kept pickled, so their size is known and no caller can change one.
_cache: LRUCache[bytes, bytes] = LRUCache(CACHE_BYTES, getsizeof=lambda plan: len(plan) + 200)
_lock = threading.Lock()

_Market = TypeVar("_Market", bound=Market)
_Plan = TypeVar("_Plan")


@dataclass(kw_only=True)
class Plan:
    """`welfare_weight` blends revenue and welfare into the objective, of which `bound` is the most possible."""

    bound: float
    revenue: float
    standard_error: float | None = None
    welfare: float = 0.0
    welfare_weight: float = 0.0
    warnings: list[Notice] = field(default_factory=list)

    def figures(self) -> dict[str, Any]:
        """The fields of every `Design`."""
        bound, revenue = solved(self.bound), solved(self.revenue)
        return {
            "bound": bound,
            "expected_revenue": revenue if self.welfare_weight else min(revenue, bound),
            "standard_error": self.standard_error,
            "warnings": self.warnings,
        }

    def benchmark(self, market: Market) -> Benchmark | None:
        weight = self.welfare_weight
        name = "revenue" if weight == 0 else "welfare" if weight == 1 else "revenue-and-welfare"
        achieved = (1 - weight) * self.revenue + weight * self.welfare
        return judged(name, min(achieved, self.bound), solved(self.bound)) if market.benchmark else None


def solved(figure: float) -> float:
    """Rounds to the 12 digits that an LP's answer can be trusted for."""
    return tidy_beside(figure, 100 * figure)


def cached(make: Callable[[_Market], _Plan]) -> Callable[[_Market], _Plan]:
    """Keeps plans by all of a request but its reports and the options of one run."""

    @wraps(make)
    def find_or_make(market: _Market) -> _Plan:
        key = hashlib.sha256((make.__module__ + market.model_dump_json(exclude=_UNPLANNED)).encode()).digest()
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
