"""Auto-bidding: the tuner's share of the LP, speed against GLOP, and memory."""

import statistics
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import mechanisms
from benchmarks.measure import Figure, duration, growth, peak_megabytes, seconds
from mechanisms.autobidding.bound import best_revenue, pooled
from mechanisms.autobidding.market import RankScoreMarket
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.numeric.jit import Floats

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


def heavy_tailed(items: int, seed: int, bidders: int = 10) -> Request:
    """Like an exchange's log: a thousandth of the items holds about half of the value, and each budget binds or not."""
    rng = np.random.default_rng([items, seed])
    values = rng.lognormal(0, 3, items) * rng.lognormal(0, 1, (bidders, items)) * rng.lognormal(0, 1, (bidders, 1))
    roi = rng.uniform(1, 3, bidders)
    budget = 0.7 * (values / roi[:, None]).max(axis=0).sum() * rng.dirichlet(np.ones(bidders))
    entries = [
        {"id": f"b{i}", "budget": float(budget[i]), "roi": float(roi[i]), "values": values[i].tolist()}
        for i in range(bidders)
    ]
    return {"items": [{"id": f"i{j}"} for j in range(items)], "bidders": entries, "seed": seed}


def keyword_day(queries: int, seed: int, bidders: int = 100) -> Request:
    """As many keywords as bidders, who each want seven. Values are whole dimes, so that scores tie often."""
    rng = np.random.default_rng([queries, seed])
    keywords = [f"k{j}" for j in range(bidders)]
    entries = []
    for i in range(bidders):
        values = zip(rng.choice(keywords, 7, replace=False).tolist(), rng.integers(1, 10, 7).tolist(), strict=True)
        budget = round(rng.uniform(0.2, 1.3) * queries / bidders, 2)
        entries.append(
            {"id": f"b{i}", "budget": budget, "roi": 1, "values": {key: dimes / 10 for key, dimes in values}}
        )
    return {"queries": rng.choice(keywords, queries).tolist(), "bidders": entries, "seed": seed}


def exact_forecasts(market: Request) -> list[Request]:
    return [{key: {"low": b[key], "high": b[key]} for key in ("budget", "roi")} for b in market["bidders"]]


def near_forecasts(market: Request) -> list[Request]:
    """For each bidder a guess that is up to 10% off, as a range of 10% either way."""
    rng = np.random.default_rng(market["seed"])
    guesses = [{key: b[key] * rng.uniform(0.9, 1.1) for key in ("budget", "roi")} for b in market["bidders"]]
    return [
        {key: {"low": 0.9 * guess, "high": 1.1 * guess} for key, guess in own_guesses.items()}
        for own_guesses in guesses
    ]


def wide_forecasts(market: Request) -> list[Request]:
    return [PAPER_RANGES] * len(market["bidders"])


def forecast_of(market: Request, forecasts: list[Request]) -> Request:
    return market | {
        "bidders": [bidder | forecast for bidder, forecast in zip(market["bidders"], forecasts, strict=True)]
    }


def tuned(market: Request, forecasts: list[Request]) -> Request:
    """The market with scores that were tuned without sight of its budgets, ROIs or seed."""
    design = mechanisms.design(NAME, forecast_of(market, forecasts)).to_dict()
    return forecast_of(market, design["bidders"]) | {"beta": design["beta"]}


def revenue_lp(market: Request) -> float:
    read = CATALOGUE[NAME].read(market)
    assert isinstance(read, RankScoreMarket)
    return best_revenue(pooled(read.bids, read.supply), read.budget, read.roi)


def sparse(values: int) -> Request:
    rng, items = np.random.default_rng(0), values // 10
    entries = []
    for i in range(values // 1000):
        wanted = zip(rng.choice(items, 1000, replace=False).tolist(), rng.uniform(1, 4, 1000).tolist(), strict=True)
        own_values = {f"i{j}": round(value, 4) for j, value in wanted}
        entries.append({"id": f"b{i}", "budget": rng.uniform(100, 300), "roi": rng.uniform(1, 3), "values": own_values})
    return {"items": [{"id": f"i{j}"} for j in range(items)], "bidders": entries, "seed": 0}


def clear_large() -> None:
    mechanisms.run(NAME, sparse(2_000_000)).to_json()


def _tuned_on_the_papers_markets() -> Iterator[Figure]:
    shares: dict[str, dict[int, float]] = {"forecasts up to 10% off": {}, "only the paper's ranges": {}}
    for items in SIZES:
        markets = [symmetric(items, seed) for seed in range(1, 5)]
        bounds = [revenue_lp(market) for market in markets]
        for found, forecast in zip(shares.values(), (near_forecasts, wide_forecasts), strict=True):
            revenues = [mechanisms.run(NAME, tuned(market, forecast(market))).revenue for market in markets]
            found[items] = 100 * statistics.mean(r / bound for r, bound in zip(revenues, bounds, strict=True))
    for (name, found), target in zip(shares.items(), (92, 85), strict=True):
        basis = "200 to 1,600 items, 4 markets each: " + ", ".join(f"{share:.0f}" for share in found.values())
        yield Figure(
            f"Tuned rank scores, {name}, mean at the worst size", min(found.values()), "% of LP", basis, at_least=target
        )


def _tuned_on_logs() -> Iterator[Figure]:
    markets = [heavy_tailed(items, seed) for items in (100, 2_000, 30_000) for seed in range(1, 4)]
    revenues = np.array(
        [[mechanisms.run(NAME, request).revenue for request in (tuned(m, near_forecasts(m)), m)] for m in markets]
    )
    gains, shares = 100 * revenues[:, 0] / revenues[:, 1], 100 * revenues[:, 0] / list(map(revenue_lp, markets))
    label, basis = "Tuned rank scores, heavy-tailed logs", "9 logs of 10 bidders and 100 to 30,000 items, from"
    yield Figure(f"{label}, mean", gains.mean(), "% of the defaults", f"{basis} {_span(gains)}", at_least=99)
    yield Figure(f"{label}, mean share", shares.mean(), "% of LP", f"{basis} {_span(shares)}")

    day = keyword_day(24_000, 1)
    share, default = (
        100 * mechanisms.run(NAME, m).revenue / revenue_lp(day) for m in (tuned(day, exact_forecasts(day)), day)
    )
    basis = f"100 bidders, 100 keywords, 24,000 queries, exact forecasts; the defaults earn {default:.0f}%"
    yield Figure("Tuned rank scores, a day of keywords", share, "% of LP", basis, at_least=95)

    large = [forecast_of(market, near_forecasts(market)) for market in (sparse(2_000_000), heavy_tailed(200_000, 1))]
    times = [seconds(partial(mechanisms.design, NAME, request), 0) for request in large]
    basis = f"2,000 bidders with 1,000 values each: {duration(times[0])}; 10 with 200,000: {duration(times[1])}"
    yield Figure("Tuning 2,000,000 values, a whole call", max(times), "s", basis, at_most=30)


def in_tiers(market: Request, tiers: int) -> Request:
    return forecast_of(market, [{"tier": i % tiers} for i in range(len(market["bidders"]))])


def _tiers_and_curves() -> Iterator[Figure]:
    markets = [symmetric(items, seed) for items in SIZES for seed in range(1, 5)]
    revenues = np.array([[mechanisms.run(NAME, request).revenue for request in (in_tiers(m, 2), m)] for m in markets])
    gains = 100 * revenues[:, 0] / revenues[:, 1]
    basis = f"default scores, on the paper's markets of 200 to 1,600 items, 4 of each size, from {_span(gains)}"
    yield Figure("Rank scores in two tiers, mean revenue", gains.mean(), "% of one tier's", basis)
    plain, label = sparse(200_000), f"`{NAME}`, 200,000 values"
    yield growth(f"{label}, 3 tiers against one", NAME, plain, in_tiers(plain, 3))
    curve = [{"roi": roi, "score": 1 / roi} for roi in range(1, 101)]
    yield growth(f"{label}, a curve of 100 points against a family", NAME, plain, plain | {"curve": curve})


def _span(percentages: Floats) -> str:
    return f"{percentages.min():.0f}% to {percentages.max():.0f}%"


def figures() -> Iterator[Figure]:
    yield from _tuned_on_the_papers_markets()
    yield from _tuned_on_logs()
    yield from _tiers_and_curves()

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
