"""Clinching: speed against an LP for each sale and a max flow for each bidder and event, and growth."""

import math
import random
import statistics
import time
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from ortools.graph.python import max_flow

import mechanisms
from benchmarks.measure import Figure, duration, peak_megabytes, seconds
from mechanisms.core.numeric.lp import Constraints, maximize

Request = dict[str, Any]


def slots(bidders: int) -> Request:
    """8 slots, bids of up to 500 steps, and budgets that together buy all clicks at about 3."""
    rng = random.Random(0)
    entries = [
        {"id": f"b{i}", "bid": rng.randint(1, 500) / 100, "budget": round(rng.uniform(0.5, 1.5) * 9000 / bidders, 2)}
        for i in range(bidders)
    ]
    page = [{"id": f"s{j}", "ctr": round(0.3 * 0.75**j, 4)} for j in range(8)]
    return {"slots": page, "keywords": [{"id": "k", "searches": 1000}], "bidders": entries}


def interests(bidders: int = 100, keywords: int = 99, each: tuple[int, int] = (3, 10)) -> Request:
    """Three slots on each keyword. `each` is the fewest and the most keywords that a bidder wants."""
    rng = random.Random(0)
    entries = []
    for i in range(bidders):
        wanted = [f"k{j}" for j in rng.sample(range(keywords), rng.randint(*each))]
        entries.append(
            {"id": f"b{i}", "bid": rng.randint(10, 90) / 100, "budget": rng.randint(20, 300) / 100, "keywords": wanted}
        )
    return {"keywords": [{"id": f"k{j}", "slots": 3} for j in range(keywords)], "bidders": entries}


def lp_for_each_sale(request: Request) -> tuple[float, int]:
    """The mean time of a sample of the paper's LPs, and how many it needs: one for each bidder still in, each round."""
    bidders, clicks = request["bidders"], np.array([slot["ctr"] * 1000 for slot in request["slots"]])
    last_price = mechanisms.run("clinching", request).details.clock.prices[-1]
    sales = sum(round(100 * min(bidder["bid"], last_price)) for bidder in bidders)
    times, share = [], np.arange(len(bidders) * len(clicks)).reshape(len(bidders), -1)
    for i, price in enumerate(np.linspace(0.01, 0.8 * last_price, len(bidders))):
        demand = np.array([bidder["budget"] / price * (bidder["bid"] >= price) for bidder in bidders])
        start, rows, objective = time.perf_counter(), Constraints(), np.tile(clicks, (len(bidders), 1))
        rows.add(np.arange(len(clicks)), share, 1.0, np.ones(len(clicks)))
        rows.add(np.arange(len(bidders))[:, None], share, 1.0, np.ones(len(bidders)))
        rows.add(np.arange(len(bidders))[:, None], share, clicks, demand)
        objective[i] = 0
        maximize(objective.ravel(), rows, 1.0)
        times.append(time.perf_counter() - start)
    return statistics.median(times), sales


def by_max_flows(request: Request) -> float:
    """The revenue of the interest-set auction, with one reused OR-Tools graph."""
    bidders, index = request["bidders"], {keyword["id"]: j for j, keyword in enumerate(request["keywords"])}
    count, graph = len(bidders), max_flow.SimpleMaxFlow()
    source, sink = count + len(index), count + len(index) + 1
    arcs = [graph.add_arc_with_capacity(source, i, len(bidder["keywords"])) for i, bidder in enumerate(bidders)]
    for i, bidder in enumerate(bidders):
        for name in bidder["keywords"]:
            graph.add_arc_with_capacity(i, count + index[name], 1)
    for j, keyword in enumerate(request["keywords"]):
        graph.add_arc_with_capacity(count + j, sink, keyword["slots"])
    won, demand = [0] * count, [len(bidder["keywords"]) for bidder in bidders]
    bid, left = ([Fraction(str(bidder[key])) for bidder in bidders] for key in ("bid", "budget"))

    def rank(i: int, capacity: int) -> int:
        graph.set_arc_capacity(arcs[i], capacity)
        graph.solve(source, sink)
        graph.set_arc_capacity(arcs[i], won[i] + demand[i])
        return graph.optimal_flow()

    price, changed = Fraction(0), 0
    while True:
        full = rank(changed, won[changed] + demand[changed])
        for i in (i for i in range(count) if demand[i]):
            sold = full - rank(i, won[i])
            won[i], demand[i], left[i] = won[i] + sold, demand[i] - sold, left[i] - sold * price
        if sum(won) == full:
            return sum(bidder["budget"] for bidder in bidders) - float(sum(left))
        events = [e for i in range(count) if demand[i] for e in ((bid[i], 0, -i), (left[i] / demand[i], 1, -i))]
        price, is_budget, later_first = min(events)
        changed = -later_first
        demand[changed] = demand[changed] - 1 if is_budget else 0


def clear_slots(bidders: int) -> None:
    mechanisms.run("clinching", slots(bidders))


def figures() -> Iterator[Figure]:
    request = slots(20)
    ours, (one, sales) = seconds(partial(mechanisms.run, "clinching", request)), lp_for_each_sale(request)
    basis = f"{duration(ours)} against {sales:,} LPs of {duration(one)}, timed on a sample of 20"
    label = "`clinching`, 20 bidders, whole call, against an LP per sale"
    yield Figure(label, one * sales / ours, "x faster", basis, at_least=1000)

    small, large = (seconds(partial(mechanisms.run, "clinching", slots(count)), 2) for count in (1000, 10_000))
    base, *peaks = (peak_megabytes(clear_slots, count) for count in (10, 10_000, 100_000))
    memory = f"{peaks[0] - base:.0f} MB more than an idle process, and {peaks[1] - base:.0f} MB for 100,000"
    basis = f"{duration(large)} against {duration(small)}; {memory}"
    yield Figure("`clinching`, 10,000 bidders against 1,000", large / small, "x the time", basis, at_most=12)

    request, name = interests(), "clinching-combinatorial"
    assert math.isclose(by_max_flows(request), mechanisms.run(name, request).revenue)
    ours, theirs = seconds(partial(mechanisms.run, name, request)), seconds(partial(by_max_flows, request))
    label = f"`{name}`, {sum(len(b['keywords']) for b in request['bidders'])} interests, against max flows"
    yield Figure(label, theirs / ours, "x faster", f"{duration(ours)} against {duration(theirs)}", at_least=20)

    small, large = (seconds(partial(mechanisms.run, name, interests(count, count, (6, 6)))) for count in (1000, 3000))
    label = f"`{name}`, 3,000 bidders and keywords against 1,000, with 6 keywords each"
    yield Figure(label, large / small, "x the time", f"{duration(large)} against {duration(small)}", at_most=5)
