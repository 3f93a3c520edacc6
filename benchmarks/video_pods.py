"""Video pods: speed against CP-SAT, and on the kinds of market that make a search long."""

import math
import random
import statistics
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

from ortools.sat.python import cp_model

import mechanisms
from benchmarks.measure import Figure, duration, seconds

Request = dict[str, Any]


def market(bidders: int = 50, seed: int = 0, categories: int = 12) -> Request:
    """120 s and 8 ads at second prices. Each bid has a category and a domain, and grows with the ad's length."""
    rng, entries = random.Random(seed), []
    for i in range(bidders):
        length = rng.choice([6, 15, 15, 30, 30, 60])
        labels = [f"category{rng.randrange(categories)}", f"domain{rng.randrange(30)}"]
        bid = round(rng.lognormvariate(3, 0.4) * math.sqrt(length / 30), 2)
        entries.append({"id": f"bid{i}", "bid": bid, "duration": length, "labels": labels})
    return {"duration": 120, "max_ads": 8, "pricing": "second-price", "bidders": entries}


def equal_bids(seed: int = 0) -> Request:
    """200 equal bids in five categories: a bound that does not count labels expects eight winners."""
    request = market(200, seed, categories=5)
    return request | {"bidders": [bidder | {"bid": 20} for bidder in request["bidders"]]}


def dear_firsts(seed: int = 0) -> Request:
    """A fifth of 200 bids are dear and want the first place: a bound that does not count places expects them all."""
    request = market(200, seed)
    for bidder in request["bidders"][::5]:
        bidder |= {"bid": round(5 * bidder["bid"], 2), "place": "first"}
    return request


def prices_by_cp_sat(request: Request) -> tuple[int, dict[str, float]]:
    """The best sum in cents, and the second prices, from one solve for the break and one without each winner."""

    def solve(bidders: list[Request]) -> dict[str, int]:
        model: Any = cp_model.CpModel()
        shown, sharing = [model.new_bool_var("") for _ in bidders], defaultdict(list)
        cents = [round(100 * bidder["bid"]) for bidder in bidders]
        for bidder, is_shown in zip(bidders, shown, strict=True):
            for label in bidder["labels"] + ["first"] * (bidder.get("place") == "first"):
                sharing[label].append(is_shown)
        for rivals in sharing.values():
            model.add_at_most_one(rivals)
        model.add(cp_model.LinearExpr.weighted_sum(shown, [b["duration"] for b in bidders]) <= request["duration"])
        model.add(sum(shown) <= request["max_ads"])
        model.maximize(cp_model.LinearExpr.weighted_sum(shown, cents))
        solver: Any = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        assert solver.solve(model) == cp_model.OPTIMAL
        return {b["id"]: bid for b, bid, is_shown in zip(bidders, cents, shown, strict=True) if solver.value(is_shown)}

    pod = solve(request["bidders"])
    without = {name: sum(solve([b for b in request["bidders"] if b["id"] != name]).values()) for name in pod}
    return sum(pod.values()), {name: (without[name] - sum(pod.values()) + pod[name]) / 100 for name in pod}


def assert_same_answers(request: Request) -> None:
    """Of breaks that tie CP-SAT may take another, so prices are compared for the winners of both."""
    outcome, (cents, prices) = mechanisms.run("video-pod", request), prices_by_cp_sat(request)
    assert round(100 * outcome.welfare) == cents
    assert all(row.amount == prices.get(row.bidder, row.amount) for row in outcome.payments if row.value)


def figures() -> Iterator[Figure]:
    kinds = {
        "50 bids": [market(seed=seed) for seed in range(20)],
        "500 bids": [market(500, seed) for seed in range(3)],
        "200 equal bids in five categories": [equal_bids(seed) for seed in range(3)],
        "200 bids, a fifth dear and wanting the first place": [dear_firsts(seed) for seed in range(3)],
    }
    for kind, requests in kinds.items():
        for request in requests:
            assert_same_answers(request)
        baseline = statistics.mean(seconds(partial(prices_by_cp_sat, request), 0.1) for request in requests)
        ours = statistics.mean(seconds(partial(mechanisms.run, "video-pod", request), 0.05) for request in requests)
        name, basis = (
            f"`video-pod`, {kind}, whole call, against CP-SAT",
            f"{duration(ours)} against {duration(baseline)}",
        )
        yield Figure(name, baseline / ours, "x faster", basis, at_least=50 if kind == "50 bids" else None)
