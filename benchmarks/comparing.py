"""Comparisons: what a response costs beside a plain call, whether it settles, what reading a market once saves, and
how long advice takes."""

import json
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import mechanisms
from benchmarks.auction_log import auction_log
from benchmarks.autobidding import Request, keyword_day
from benchmarks.measure import Figure, duration, in_turn, seconds
from benchmarks.servers import serving
from benchmarks.tables import write_log
from mechanisms.comparing.report import ClearedRun, RunResponse

NAME = "position-stream"
THREE_SLOTS = [{"id": k, "ctr": ctr} for k, ctr in enumerate((1, 0.5, 0.25))]
PAGES: list[Request] = [
    *({"slots": 1, "pricing": pricing} for pricing in ("first-price", "gsp")),
    *({"slots": THREE_SLOTS, "pricing": pricing} for pricing in ("first-price", "gsp", "vcg")),
]


def response(market: Request, goal: str) -> RunResponse:
    (run,) = mechanisms.compare({"market": market, "respond": goal, "runs": [{"mechanism": NAME}]}).runs
    assert isinstance(run, ClearedRun) and run.response
    return run.response


def figures() -> Iterator[Figure]:
    yield from _keyword_days()
    with TemporaryDirectory() as folder:
        yield from _log(write_log(Path(folder) / "log.csv", 10_000, 1_000, 80))
    yield _six_runs()
    for rows in (100_000, 1_000_000):
        with TemporaryDirectory() as folder:
            yield from _advice(_segmented_log(Path(folder) / "log.csv", rows), rows)


def _keyword_days() -> Iterator[Figure]:
    day, size = keyword_day(24_000, 1) | {"pacing": "none"}, "a day of 24,000 queries on 100 keywords"
    costs, regrets = [], []
    for page, goal in product(PAGES, ("value", "profit")):
        plain = seconds(partial(mechanisms.run, NAME, day | page), 0.2)
        costs.append(seconds(partial(response, day | page, goal), 1) / plain)
        if goal == "value" or page["pricing"] == "vcg" or (page["slots"], page["pricing"]) == (1, "gsp"):
            regrets.append(response(day | page, goal).regret)
    basis = f"the dearest of {len(costs)} runs; the cheapest takes {min(costs):.0f}"
    yield Figure(f"A responding run on {size}", max(costs), "plain calls", basis, at_most=80)
    basis = (
        f"the highest of {len(regrets)} runs; bidders who shade are left out, as on such a day they have no steady bids"
    )
    yield Figure(f"Regret on {size}", max(regrets), "of the best payoffs", basis, at_most=0.03)

    longer, usual = (partial(response, keyword_day(count, 1) | PAGES[3], "profit") for count in (240_000, 24_000))
    high, low = in_turn(longer, usual, 3)
    basis = f"{duration(high)} against {duration(low)}"
    yield Figure("A responding run with ten times the traffic", high / low, "x the time", basis, at_most=12)


def _log(path: Path) -> Iterator[Figure]:
    def market() -> Request:
        slots = [{"id": k, "ctr": 0.6**k} for k in range(4)]
        return {"bidders": mechanisms.read_table(path), "slots": slots, "reserve": 0.2, "price_unit": 0.01, "seed": 1}

    def from_the_file(goal: str) -> RunResponse:
        return response(market(), goal)

    for goal in ("value", "profit"):
        ours, plain = in_turn(partial(from_the_file, goal), lambda: mechanisms.run(NAME, market()), 3)
        name = f"A run under `{goal}` on a CSV log of 1,000,000 rows"
        yield Figure(name, ours / plain, "plain runs", f"{duration(ours)} against {duration(plain)}", at_most=15)
        yield Figure(f"{name}: its regret", from_the_file(goal).regret, "of the best payoffs", at_most=0.03)


def _six_runs() -> Figure:
    day = keyword_day(200_000, 1) | {"slots": THREE_SLOTS}
    rules = product(("gsp", "vcg", "first-price"), ("none", "even"))
    options: list[dict[str, Any]] = [{"pricing": pricing, "pacing": pacing} for pricing, pacing in rules]
    compare = partial(mechanisms.compare, {"market": day, "runs": [{"mechanism": NAME} | each for each in options]})
    ours, calls = in_turn(compare, lambda: [mechanisms.run(NAME, day | each) for each in options], 9)
    basis = f"{duration(ours)} against {duration(calls)}"
    return Figure("Six runs compared on a day of 200,000 queries", ours / calls, "x the six calls", basis, at_most=0.7)


def _segmented_log(path: Path, rows: int) -> Path:
    """Ten candidates for each auction, from 40 campaigns with budgets, in 30 segments whose bids differ."""
    log, rng = auction_log(rows // 10, 10, 200, 40), np.random.default_rng(0)
    segment = rng.integers(0, 30, rows // 10).repeat(10)
    bid = (log["bid"] * rng.lognormal(0, 0.5, 30)[segment]).round(2).clip(lower=0.01)
    log.assign(bid=bid, segment=segment).to_csv(path, index=False)
    return path


def _advice(path: Path, rows: int) -> Iterator[Figure]:
    """Each from the file, with three slots under `gsp`, for bidders who want `profit`."""

    def market() -> Request:
        return {"bidders": mechanisms.read_table(path), "slots": THREE_SLOTS, "price_unit": 0.01, "seed": 1}

    def sweep() -> object:
        floors = {"reserve": [k / 10 for k in range(1, 11)]}
        runs = [{"mechanism": NAME}]
        return mechanisms.compare({"market": market(), "logged": True, "splits": 5, "runs": runs, "sweep": floors})

    def design() -> object:
        return mechanisms.design(NAME, market() | {"logged": True, "splits": 5})

    one, size = seconds(lambda: response(market(), "profit"), 3), f"on a log of {rows:,} rows"
    for name, action, most in (("Ten floors, `logged` and with 5 `splits`,", sweep, None), ("A design", design, 80)):
        taken = seconds(action, 0)
        yield Figure(
            f"{name} {size}", taken / one, "responding runs", f"{duration(taken)} against {duration(one)}", at_most=most
        )
    if rows <= 100_000:
        fields = {"slots": json.dumps(THREE_SLOTS), "price_unit": "0.01", "seed": "1", "logged": "true"}
        with serving("--time-limit", "100") as server:
            post = partial(server.client.post, f"/designs/{NAME}", data=fields, files={"bidders": path.read_bytes()})
            taken = seconds(lambda: post().raise_for_status(), 0)
        yield Figure(f"A design {size}, over HTTP", taken, "s", "the default time limit is the target", at_most=30)
