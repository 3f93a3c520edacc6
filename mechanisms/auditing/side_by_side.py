"""One bidder's result when she tells the truth, beside her result when she lies, both at her true value."""

from dataclasses import dataclass
from statistics import fmean
from typing import Any

from mechanisms.auditing.request import audit_request
from mechanisms.auditing.rules import Entry
from mechanisms.auditing.search import Search
from mechanisms.core.entry import Mechanism
from mechanisms.core.errors import refusal
from mechanisms.core.numeric.decimals import tidy
from mechanisms.core.reply.outcome import Allocation, Outcome
from mechanisms.core.request.validation import validate


@dataclass
class Side:
    says: Entry
    """The fields of her entry in which the two sides differ."""
    gets: list[Allocation]
    """On the request's seed."""
    value: float
    amount: float
    utility: float


@dataclass
class SideBySide:
    truth: Side
    lie: Side
    seeds: int
    """How many seeds the figures are averaged over. They are the ones that gave the audit's `gain`."""


def side_by_side(mechanism: Mechanism, request: object, misreport: Any) -> SideBySide:
    """`misreport` is that of an audit of this request and seed."""
    search = Search.of(mechanism, validate(audit_request(mechanism.request), request))
    rules, honest = search.rules, search.request["bidders"]
    named = misreport.get("id") if isinstance(misreport, dict) else None
    i = next((i for i, bidder in enumerate(honest) if bidder["id"] == named), None)
    if i is None:
        raise refusal("unknown_id", ["misreport"], "The misreport must be the entry of one of the bidders.")
    truth = honest[i]
    lie = {name: _ordered_like(truth.get(name), said) for name, said in misreport.items() if said != truth.get(name)}
    lying = [*honest[:i], truth | lie, *honest[i + 1 :]]
    truthful = search.confirming if search.averaged else search.honest

    def side(bidders: list[Entry], told: Entry, outcomes: list[Outcome[Any]]) -> Side:
        figures = [rules.averages(i, told, outcome) for outcome in outcomes]
        rows = [
            (value, amount, max(rules.utility(rules.bidders[i], value, amount), -amount)) for value, amount in figures
        ]
        gets = [row for row in search.run(bidders, search.seeds[0]).allocations if row.bidder == named]
        value, amount, utility = (tidy(fmean(column)) for column in zip(*rows, strict=True))
        return Side({name: (rules.bidders[i] | told).get(name) for name in lie}, gets, value, amount, utility)

    after = [search.run(lying, outcome.seed) for outcome in truthful]
    return SideBySide(side(honest, {}, truthful), side(lying, lie, after), len(truthful))


def _ordered_like(truth: object, said: Any) -> Any:
    """A browser sorts keys that are digits, and the order of `values` can be the order of the items."""
    if isinstance(truth, dict) and isinstance(said, dict):
        return {key: said[key] for key in truth if key in said} | said
    return said
