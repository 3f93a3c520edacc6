"""Auto-bidding: the tuner's share of the LP, speed against GLOP, and memory."""

import statistics
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import mechanisms
from benchmarks.measure import Figure, duration, growth, peak_megabytes, seconds
from mechanisms.autobidding.market import RankScoreMarket
from mechanisms.autobidding.bound import best_revenue
from mechanisms.catalogue import CATALOGUE

NAME = "autobid-rank-score"
SIZES = range(200, 1601, 200)
PAPER_RANGES = {"budget": {"low": 40, "high": 80}, "roi": {"low": 1, "high": 3}}

Request = dict[str, Any]


def symmetric(items: int, seed: int, bidders: int = 40) -> Request:
    """The paper's symmetric market."""
    rng = np.random.default_rng([items, seed])
    entries = [
        {"id": f"b{i}", "budget": rng.uniform(40, 80), "roi": rng.uniform(1, 3), "values": row}
        for i, row in enumerate(rng.uniform(1, 4, (bidders, items)).tolist())
    ]
    return {"items": [{"id": f"i{j}"} for j in range(items)], "bidders": entries, "seed": seed}


def near_forecasts(market: Request) -> list[Request]:
    """For each bidder a guess that is up to 10% off, as a range of 10% either way."""
    rng = np.random.default_rng(market["seed"])
    guesses = [{key: b[key] * rng.uniform(0.9, 1.1) for key in ("budget", "roi")} for b in market["bidders"]]
    return [{key: {"low": 0.9 * guess, "high": 1.1 * guess} for key, guess in hers.items()} for hers in guesses]


def wide_forecasts(market: Request) -> list[Request]:
    return [PAPER_RANGES] * len(market["bidders"])


def forecast_of(market: Request, forecasts: list[Request]) -> Request:
    return market | {"bidders": [bidder | hers for bidder, hers in zip(market["bidders"], forecasts, strict=True)]}


def tuned(market: Request, forecasts: list[Request]) -> Request:
    """The market with scores that were tuned without sight of its budgets, ROIs or seed."""
    design = mechanisms.design(NAME, forecast_of(market, forecasts)).to_dict()
    return forecast_of(market, design["bidders"]) | {"beta": design["beta"]}


def revenue_lp(market: Request) -> float:
    read = CATALOGUE[NAME].read(market)
    assert isinstance(read, RankScoreMarket)
    return best_revenue(read.bids, read.budget, read.roi)


def sparse(values: int) -> Request:
    rng, items = np.random.default_rng(0), values // 10
    entries = []
    for i in range(values // 1000):
        wanted = zip(rng.choice(items, 1000, replace=False).tolist(), rng.uniform(1, 4, 1000).tolist(), strict=True)
        hers = {f"i{j}": round(value, 4) for j, value in wanted}
        entries.append({"id": f"b{i}", "budget": rng.uniform(100, 300), "roi": rng.uniform(1, 3), "values": hers})
    return {"items": [{"id": f"i{j}"} for j in range(items)], "bidders": entries, "seed": 0}


def clear_large() -> None:
    mechanisms.run(NAME, sparse(2_000_000)).to_json()


def figures() -> Iterator[Figure]:
    shares: dict[str, dict[int, float]] = {"forecasts up to 10% off": {}, "only the paper's ranges": {}}
    for items in SIZES:
        markets = [symmetric(items, seed) for seed in range(1, 5)]
        bounds = [revenue_lp(market) for market in markets]
        for found, forecast in zip(shares.values(), (near_forecasts, wide_forecasts), strict=True):
            revenues = [mechanisms.run(NAME, tuned(market, forecast(market))).revenue for market in markets]
            found[items] = 100 * statistics.mean(r / bound for r, bound in zip(revenues, bounds, strict=True))
    for (name, found), target in zip(shares.items(), (92, 85), strict=True):
        basis = "200 to 1,600 items, 4 markets each: " + ", ".join(f"{share:.0f}" for share in found.values())
        yield Figure(f"Tuned rank scores, {name}, worst size", min(found.values()), "% of LP", basis, at_least=target)

    request, mechanism = symmetric(1600, 0), CATALOGUE[NAME]
    market = mechanism.read(request)
    assert isinstance(market, RankScoreMarket)
    lp = seconds(partial(best_revenue, market.bids, market.budget, market.roi), 3)
    ours = seconds(partial(mechanism.clear, market))
    basis = f"{duration(ours)} against {duration(lp)}"
    yield Figure(f"`{NAME}`, 40 x 1,600, validated, against GLOP", lp / ours, "x faster", basis, at_least=30)
    tuning = seconds(partial(mechanisms.design, NAME, forecast_of(request, near_forecasts(request))))
    yield Figure("Tuning that market", tuning / lp, "LP solves", duration(tuning), at_most=30)

    yield growth(f"`{NAME}`, 2,000,000 values against 200,000", NAME, sparse(200_000), sparse(2_000_000))
    yield Figure(f"`{NAME}`, 2,000,000 values", peak_megabytes(clear_large), "MB", at_most=1500)
