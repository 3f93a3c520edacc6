"""Rich ads: speed against CP-SAT, each rule's share of the optimum, and memory."""

import math
import random
import statistics
from collections.abc import Iterator
from functools import partial
from typing import Any

from ortools.sat.python import cp_model

import mechanisms
from benchmarks.measure import Figure, duration, peak_megabytes, seconds

_PAPER_SHARES = {"bang-per-buck": 94.9, "by-value": 92.0, "randomized": 93.9, "paper": None}


def market(bidders: int = 10, space: int = 500, seed: int = 0, sizes: tuple[int, int] = (40, 300)) -> dict[str, Any]:
    """Six ads each. Bids are lognormal, and a click rate grows with the square root of the ad's space."""
    rng = random.Random(seed)
    entries = []
    for i in range(bidders):
        appeal = rng.uniform(0.01, 0.1)
        ads = [
            {"id": f"ad{a}", "space": s, "ctr": round(appeal * math.sqrt(s / sizes[0]) * rng.uniform(0.85, 1.15), 4)}
            for a, s in enumerate(rng.sample(range(*sizes), 6))
        ]
        entries.append({"id": f"bidder{i}", "bid": round(rng.lognormvariate(0, 0.5), 2), "ads": ads})
    return {"space": space, "bidders": entries}


def vcg_by_cp_sat(request: dict[str, Any]) -> float:
    """The revenue, from one solve for the page and one more without each winner."""

    def solve(bidders: list[dict[str, Any]]) -> dict[str, int]:
        model: Any = cp_model.CpModel()
        options = []
        for bidder in bidders:
            choices = [(bidder, ad, model.new_bool_var("")) for ad in bidder["ads"]]
            model.add_at_most_one(shown for _, _, shown in choices)
            options += [(b["id"], round(b["bid"] * ad["ctr"] * 1e6), ad["space"], shown) for b, ad, shown in choices]
        model.add(sum(space * shown for _, _, space, shown in options) <= request["space"])
        model.maximize(sum(worth * shown for _, worth, _, shown in options))
        solver: Any = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        solver.solve(model)
        return {name: worth for name, worth, _, shown in options if solver.value(shown)}

    page = solve(request["bidders"])
    without = [sum(solve([b for b in request["bidders"] if b["id"] != name]).values()) for name in page]
    return (sum(without) - (len(page) - 1) * sum(page.values())) / 1e6


def clear_large() -> None:
    mechanisms.run("rich-ads-vcg", market(300, 200_000, sizes=(200, 3000)))


def figures() -> Iterator[Figure]:
    requests = [market(seed=seed) for seed in range(20)]
    for request in requests:
        assert math.isclose(vcg_by_cp_sat(request), mechanisms.run("rich-ads-vcg", request).revenue)
    baseline = statistics.mean(seconds(partial(vcg_by_cp_sat, request), 0.1) for request in requests)
    for name in ("rich-ads-vcg", "rich-ads-greedy"):
        ours = statistics.mean(seconds(partial(mechanisms.run, name, request), 0.05) for request in requests)
        basis = f"{duration(ours)} against {duration(baseline)}"
        yield Figure(f"`{name}`, whole call, against VCG by CP-SAT", baseline / ours, "x faster", basis, at_least=100)

    queries = [market(6 + seed % 10, seed=seed) | {"benchmark": True} for seed in range(11_000)]
    for rule, theirs in _PAPER_SHARES.items():
        outcomes = (mechanisms.run("rich-ads-greedy", query | {"rule": rule}) for query in queries)
        shares = [outcome.benchmark.ratio for outcome in outcomes if outcome.benchmark]
        basis = f"worst {min(shares):.0%}" + (f"; the paper has {theirs}% on real queries" if theirs else "")
        yield Figure(f"Rule `{rule}`, 11,000 generated queries", 100 * statistics.mean(shares), "% of optimum", basis)

    basis = f"clears in {duration(seconds(clear_large))}"
    yield Figure("`rich-ads-vcg`, 300 bidders in space 200,000", peak_megabytes(clear_large), "MB", basis, at_most=1000)
