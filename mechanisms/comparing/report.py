"""A comparison's reply."""

from dataclasses import dataclass
from typing import Any

from mechanisms.core.errors import Fault
from mechanisms.core.guarantee import Guarantee, Truthful
from mechanisms.core.reply.outcome import Benchmark, Notice, Reply
from mechanisms.core.response import NEGLIGIBLE


def ranks(revenues: list[float | None]) -> list[int | None]:
    """From 1 for the highest. Those that differ only by rounding share a rank, and None gets none."""
    ranked = [revenue for revenue in revenues if revenue is not None]
    return [None if own is None else 1 + sum(other > own * (1 + NEGLIGIBLE) for other in ranked) for own in revenues]


@dataclass
class BidderResponse:
    """How one bidder, or one campaign, adapted."""

    bidder: str
    """The bidder's id, or the campaign's name."""
    multiplier: float
    """What she scales her bids by. Over a period it wobbles, so it cannot be pasted into `pace`."""
    regret: float
    """The most that another multiplier was found to gain her, in money."""


@dataclass
class RunResponse:
    """How far the bidders have adapted to a run's rules."""

    fixed_revenue: float
    """What the run earns without `respond`."""
    regret: float
    """What bidders could still gain, each by changing only her own multiplier, as a share of their best payoffs."""
    settled: bool
    """Whether that is at most 0.03. If not, the figures are of the steadiest bids found."""
    bidders: list[BidderResponse]
    """In request order, with each campaign once."""


@dataclass
class Run:
    label: str
    """The run's name."""
    mechanism: str
    """The mechanism that it used."""
    options: dict[str, Any]
    """The fields that replaced the market's, and the run's own `tune` and `respond`."""


@dataclass
class ClearedRun(Run):
    """What one way of clearing gave."""

    revenue: float
    """What the seller gets, after the `response` if there is one."""
    welfare: float
    """What the bidders get, at their stated values."""
    expected: bool
    """Whether those two are exact averages over the mechanism's lottery, if it has one. If not, they are one draw's."""
    winners: int
    """How many bidders get something on this seed."""
    truthful: Truthful
    """The guarantee's `truthful`. Under `no`, bidders may well bid otherwise than they state."""
    guarantee: Guarantee
    """What is promised for this market."""
    benchmark: Benchmark | None
    """The outcome's benchmark, if that was asked for."""
    warnings: list[Notice]
    """What makes the run no fair rival, and then the outcome's own warnings."""
    ignored: list[str]
    """The market's fields that this run does without, such as `bidders.budget`."""
    response: RunResponse | None = None
    """Null if bids stayed fixed."""
    fair: bool = True
    """False if it has the warning `not_comparable` or `no_response`. Its revenue then says nothing of the others'."""


@dataclass
class RefusedRun(Run):
    """A run whose mechanism refused the market."""

    detail: list[Fault]
    """Why, as that mechanism's own route would say."""


@dataclass
class Comparison(Reply):
    """One market, cleared in several ways."""

    version: str
    """The release whose rules applied."""
    seed: int
    """The seed of every run. Send it in `market` to replay them."""
    runs: list[ClearedRun | RefusedRun]
    """In the order of the request, or else of the catalogue. In a sweep each comes once for each value."""
    sweep: str | None = None
    """The field that was swept, if any. Its value is in each run's `options`."""

    def _arranged(self, columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
        """Ranks the fair runs. If bidders responded, what qualifies the revenue stands right beside it."""
        responses, fair = columns.pop("response"), columns.pop("fair")
        columns["rank"] = ranks(
            [revenue if counts else None for revenue, counts in zip(columns["revenue"], fair, strict=True)]
        )
        if not any(responses):
            return columns
        for field in ("fixed_revenue", "regret", "settled"):
            columns[field] = [response and response[field] for response in responses]
        leading = ("label", "mechanism", "options", "revenue", "rank", "regret", "settled", "fixed_revenue", "warnings")
        return {header: columns[header] for header in (*leading, *columns)}
