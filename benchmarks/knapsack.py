"""Knapsack bidders: speed against a sort and against OR-Tools, memory, and each variant's share of the LP."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import orjson
from ortools.algorithms.python import knapsack_solver

import mechanisms
from app.jobs.answering import answer
from benchmarks.measure import Figure, duration, growth, in_turn, peak_megabytes, seconds
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.numeric.jit import Ints
from mechanisms.knapsack.bundle import best_bundle

NAME = "knapsack-deferred-acceptance"
# Its third exact solver, plain dynamic programming, ignores the time limit and takes minutes here.
_SOLVERS = ("MULTIDIMENSION_BRANCH_AND_BOUND", "DIVIDE_AND_CONQUER")


def market(bidders: int, items: int, each: int = 1000) -> dict[str, Any]:
    """Prices in cents, values up to three times the price, and budgets that can buy about all of the supply."""
    rng = np.random.default_rng(0)
    price = rng.uniform(0.1, 2, items).round(2)
    entries = []
    for i in range(bidders):
        wanted = rng.choice(items, each, replace=False)
        values = zip(wanted.tolist(), (price[wanted] * rng.uniform(1, 3, each)).round(4).tolist(), strict=True)
        budget = round(rng.uniform(0.5, 1.5) * float(price.sum()) / bidders, 2)
        entries.append({"id": f"b{i}", "budget": budget, "values": {f"i{j}": value for j, value in values}})
    return {"items": [{"id": f"i{j}", "price": p} for j, p in enumerate(price.tolist())], "bidders": entries, "seed": 0}


def clear_bytes(body: bytes) -> None:
    assert answer("auctions", NAME, body).status == 200


def pisinger(kind: str, seed: int) -> tuple[Ints, Ints, int]:
    """1,000 items from Pisinger's recipe, with room for a hundredth of their weight or for half."""
    rng = np.random.default_rng(seed)
    weight = rng.integers(1, 1001, 1000)
    profit = {
        "uncorrelated": rng.integers(1, 1001, 1000),
        "weakly correlated": np.maximum(weight + rng.integers(-100, 101, 1000), 1),
        "strongly correlated": weight + 100,
    }[kind]
    return weight, profit, int(weight.sum()) // (100 if seed % 2 else 2)


def by_or_tools(solver_name: str, weight: list[int], profit: list[int], room: int) -> int | None:
    solver = knapsack_solver.KnapsackSolver(getattr(knapsack_solver.SolverType, f"KNAPSACK_{solver_name}_SOLVER"), "")
    solver.set_time_limit(0.5)
    solver.init(profit, [weight], [room])
    best = solver.solve()
    return best if solver.is_solution_optimal() else None


def _against_or_tools(kind: str) -> Figure:
    times = []
    for seed in range(6):
        weight, profit, room = pisinger(kind, seed)
        ours = partial(
            best_bundle, weight / 1000, profit.astype(np.float64), np.ones(1000, np.int64), room / 1000, 10**9
        )
        taken, theirs = ours()[0], math.inf
        assert taken is not None
        for name in _SOLVERS:
            solve = partial(by_or_tools, name, weight.tolist(), profit.tolist(), room)
            if (best := solve()) is not None:
                assert best == taken @ profit
                theirs = min(theirs, seconds(solve, 0.05))
        times.append((seconds(ours, 0.05), theirs))
    mine, best_time = max(times, key=lambda pair: pair[0] / pair[1])
    basis = f"the worst of 6: {duration(mine)} against {duration(best_time)} for the better of 2 solvers"
    label = f"Best bundle of 1,000 {kind} items, against OR-Tools"
    return Figure(label, mine / best_time, "x the time", basis, at_most=2)


def figures() -> Iterator[Figure]:
    request, mechanism = market(1000, 100_000), CATALOGUE[NAME]
    price = {item["id"]: item["price"] for item in request["items"]}
    keys = np.array([value / price[item] for bidder in request["bidders"] for item, value in bidder["values"].items()])
    sort = seconds(partial(np.argsort, keys, kind="stable"))
    ours = seconds(partial(mechanism.clear, mechanism.read(request)), 3)
    label, basis = f"`{NAME}`, 1,000,000 bids", f"{duration(ours)} against {duration(sort)}"
    yield Figure(f"{label}, validated, against a stable argsort", ours / sort, "x the time", basis, at_most=5)
    body = orjson.dumps(request)
    whole, parsing = in_turn(partial(clear_bytes, body), partial(orjson.loads, body), 9)
    basis = f"{duration(whole)} against {duration(parsing)}; 1,000 bidders and 100,000 items, with text ids"
    yield Figure(f"{label}, bytes to bytes, against `orjson.loads`", whole / parsing, "x the time", basis, at_most=4)
    yield Figure(f"{label}, bytes to bytes", peak_megabytes(clear_bytes, body), "MB", at_most=1000)
    yield growth(f"{label} against 100,000", NAME, market(100, 10_000), request, at_most=14)
    discounted = [bidder | {"price_factor": 1 - i % 7 / 20} for i, bidder in enumerate(request["bidders"])]
    yield growth(f"{label}, with price factors against without", NAME, request, request | {"bidders": discounted})
    for kind in ("uncorrelated", "weakly correlated", "strongly correlated"):
        yield _against_or_tools(kind)
    for variant in ("paper", "improved", "fractional"):
        found = mechanisms.run(NAME, market(100, 10_000, 500) | {"variant": variant, "benchmark": True}).benchmark
        assert found
        yield Figure(f"`{NAME}`, `{variant}`", 100 * found.ratio, "% of LP", "100 bidders, 10,000 items")
