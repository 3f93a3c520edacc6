"""The position auction: a whole day's queries, and a response in which nobody has a reason to move."""

from collections.abc import Iterator
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

import mechanisms
from benchmarks.auction_log import auction_log
from benchmarks.measure import Figure, duration, in_turn, peak_megabytes

QUERIES, BIDDERS = 500_000, 48
_run = partial(mechanisms.run, "position-stream")


def slots(count: int) -> list[dict[str, Any]]:
    return [{"id": f"s{j}", "ctr": round(0.3 * 0.75**j, 4)} for j in range(count)]


def page_view(candidates: int) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    budget = rng.integers(10, 1_000, candidates)
    columns = rng.uniform(0.05, 5, candidates), rng.uniform(0.2, 1.5, candidates), budget * rng.random(candidates)
    bidders = [
        {"id": f"b{i}", "bid": bid, "quality": quality, "budget": whole, "spent": spent}
        for i, (whole, bid, quality, spent) in enumerate(
            zip(budget.tolist(), *np.round(columns, 2).tolist(), strict=True)
        )
    ]
    return {"slots": slots(4), "bidders": bidders, "pacing": "even", "elapsed": 0.5, "report": "winners"}


def dense_day(queries: int) -> dict[str, Any]:
    """Every query is an item of its own, for which everyone has a value. Most budgets bind."""
    rng = np.random.default_rng(0)
    budgets = rng.uniform(0.01, 0.06, BIDDERS) * queries
    bidders = [
        {"id": f"b{i}", "budget": round(budget, 2), "values": rng.lognormal(0, 0.7, queries)}
        for i, budget in enumerate(budgets.tolist())
    ]
    return {"slots": slots(3), "bidders": bidders, "pacing": "even", "seed": 0}


def sparse_day(advertisers: int, keywords: int, queries: int) -> dict[str, Any]:
    """Each advertiser bids on 20 keywords."""
    rng, names = np.random.default_rng(0), np.array([f"k{j}" for j in range(keywords)], object)
    bidders = [
        {
            "id": f"b{i}",
            "budget": int(rng.integers(queries // advertisers // 4, 2 * queries // advertisers)),
            "values": dict(
                zip(rng.choice(names, 20, replace=False), rng.uniform(0.05, 5, 20).round(2).tolist(), strict=True)
            ),
        }
        for i in range(advertisers)
    ]
    return {"slots": slots(3), "bidders": bidders, "queries": rng.choice(names, queries).tolist(), "seed": 0}


def clear_dense_day() -> None:
    _run(dense_day(QUERIES))


def figures() -> Iterator[Figure]:
    yield from _dense()
    yield _sparse()
    yield from _nothing_to_move()


def _dense() -> Iterator[Figure]:
    day, size = dense_day(QUERIES), f"`position-stream`, {QUERIES:,} queries x {BIDDERS} bidders"
    by_query = np.column_stack([bidder["values"] for bidder in day["bidders"]])
    ours, sorting = in_turn(partial(_run, day), partial(np.argsort, by_query, axis=1), 5)
    basis = f"{duration(ours)} against {duration(sorting)}"
    yield Figure(
        f"{size}, whole call, against an argsort of each query", ours / sorting, "x the time", basis, at_most=3
    )
    yield Figure(
        size, peak_megabytes(clear_dense_day), "MB", f"the values are {by_query.nbytes // 10**6} MB", at_most=1_500
    )
    if find_spec("rlbidder"):
        ours, theirs = in_turn(partial(_run, day), partial(_by_rlbidder, day, by_query), 3)
        yield Figure(
            f"{size}, against rlbidder", theirs / ours, "x faster", f"{duration(ours)} against {duration(theirs)}"
        )
    whole, tenth = in_turn(partial(_run, day), partial(_run, dense_day(QUERIES // 10)), 5)
    basis = f"{duration(whole)} against {duration(tenth)}"
    yield Figure(f"{size}, against a tenth of the queries", whole / tenth, "x the time", basis, at_most=13)


def _by_rlbidder(day: dict[str, Any], by_query: np.ndarray) -> None:
    """Its simulator alone, in its usual 48 steps. The bids are paced by the same rule, once for each step."""
    ctr = np.array([slot["ctr"] for slot in day["slots"]])
    simulator = import_module("rlbidder.envs").AuctionSimulator(BIDDERS, num_slots=3, slot_exposure_coefficients=ctr)
    budget = np.array([bidder["budget"] for bidder in day["bidders"]])
    left = budget.copy()
    for step, values in enumerate(np.array_split(by_query, 48)):
        bids = values * np.minimum(1, (left / budget / (1 - step / 48)) ** 4)
        left -= simulator.simulate_ad_bidding_multi_slots(values, values, bids, left, np.zeros(1))[1].sum(axis=0)


def _sparse() -> Figure:
    """Both days have a million queries with ten bids each."""
    days = sparse_day(5_000, 10_000, 1_000_000), sparse_day(50, 100, 1_000_000)
    many, few = in_turn(partial(_run, days[0]), partial(_run, days[1]), 3)
    label = "`position-stream`, 1,000,000 queries, 5,000 advertisers against 50 with as many bids on a query"
    return Figure(label, many / few, "x the time", f"{duration(many)} against {duration(few)}", at_most=3)


def _nothing_to_move() -> Iterator[Figure]:
    """One slot at a second price, for bidders who want `profit` and have no budgets."""
    log, values = auction_log(20_000, 10, 200, 30).drop(columns="budget"), np.random.default_rng(0).random((5, 40_000))
    markets: dict[str, dict[str, Any]] = {
        "a log of 200,000 rows with campaigns and a floor": {"bidders": log, "reserve": 0.2, "price_unit": 0.01},
        "40,000 auctions of 5 bidders": {"bidders": [{"id": i, "values": row} for i, row in enumerate(values)]},
    }
    for size, market in markets.items():
        request = {"market": market, "respond": "profit", "runs": [{"mechanism": "position-stream"}]}
        ours, plain = in_turn(partial(mechanisms.compare, request), partial(_run, market), 7)
        basis = f"{duration(ours)} against {duration(plain)}"
        yield Figure(f"A response in which nothing can move, on {size}", ours / plain, "plain runs", basis, at_most=5)
