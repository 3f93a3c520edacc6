"""Section 5 of the rich-ads paper: each greedy rule's welfare, revenue and time against VCG's, by the number of ads."""

import math
import time
from itertools import product
from typing import Any

import mechanisms
from benchmarks.rich_ads import market
from mechanisms.comparing.report import ClearedRun

QUERIES, ADAPTED = 300, 100
"""Adapting takes hundreds of calls, so it is done on the first of the queries only."""
RULES = ("bang-per-buck", "by-value", "randomized", "paper")

Request = dict[str, Any]
Totals = tuple[float, float, float]


def _totals(name: str, queries: list[Request]) -> Totals:
    """Welfare and revenue on average over the rule's lottery, and the microseconds of one call."""
    mechanisms.run(name, queries[0])
    start = time.perf_counter()
    outcomes = [mechanisms.run(name, query) for query in queries]
    microseconds = 1e6 * (time.perf_counter() - start) / len(queries)
    bills = [bill for outcome in outcomes for bill in outcome.payments]
    welfare = math.fsum(bill.expected_value or 0 for bill in bills)
    return welfare, math.fsum(bill.expected_amount or 0 for bill in bills), microseconds


def _adapted(queries: list[Request]) -> Totals:
    """Welfare and revenue once bidders who want profit have adapted, and the share of queries that settle."""
    asked = {"respond": "profit", "runs": [{"mechanism": "rich-ads-greedy"}]}
    replies = (mechanisms.compare(asked | {"market": query}) for query in queries)
    runs = [run for reply in replies for run in reply.runs if isinstance(run, ClearedRun)]
    settled = sum(bool(run.response and run.response.settled) for run in runs) / len(queries)
    return math.fsum(run.welfare for run in runs), math.fsum(run.revenue for run in runs), settled


def run() -> None:
    print("| `max_ads` | Rule | Pricing | Welfare over VCG's | Revenue over VCG's | Time, or settled |")
    print("| --- " * 6 + "|")
    for max_ads in (None, 4, 2):
        queries = [market(6 + seed % 10, seed=seed) | {"max_ads": max_ads, "seed": seed} for seed in range(QUERIES)]
        exact, exact_of_first = (_totals("rich-ads-vcg", some) for some in (queries, queries[:ADAPTED]))
        _print_row(max_ads, "VCG", "", exact, exact, f"{exact[2]:.0f} µs")
        for rule, pricing in product(RULES, ("myerson", "gsp")):
            greedy = [query | {"rule": rule, "pricing": pricing} for query in queries]
            found = _totals("rich-ads-greedy", greedy)
            _print_row(max_ads, rule, pricing, found, exact, f"{found[2]:.0f} µs")
            if pricing == "gsp":
                found = _adapted(greedy[:ADAPTED])
                _print_row(max_ads, rule, "gsp, bids adapted", found, exact_of_first, f"{found[2]:.0%} settled")


def _print_row(max_ads: int | None, rule: str, pricing: str, found: Totals, exact: Totals, note: str) -> None:
    shares = f"{found[0] / exact[0]:.0%} | {found[1] / exact[1]:.0%}"
    print(f"| {max_ads or 'none'} | {rule} | {pricing} | {shares} | {note} |", flush=True)
