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
    """Her bids over her worths, in all. Over a period it varies from bid to bid, so it is no `pace` to paste."""
    regret: float
    """The most that other bids were found to gain her, in money."""
    value_factor: float | None = None
    """With `logged`, her inferred values over her logged bids, in all."""


@dataclass
class RunResponse:
    """How far the bidders have adapted to a run's rules."""

    fixed_revenue: float
    """What the run earns with the bids as they were sent."""
    regret: float
    """What bidders could still gain, each by changing only her own bids, as a share of their best payoffs."""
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
    """What the bidders get, at their stated values; with `logged`, at those inferred."""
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
    """False if it has the warning `not_comparable`, `no_response` or `below_logged_floor`. Its revenue then says
    nothing of the others'."""
    gain: float | None = None
    """Its revenue over the first run's, less 1. Null if either is not `fair`, or the first earns nothing."""
    margin: float | None = None
    """With `splits`: on other traffic like this, the gain is within this much of `gain` 19 times in 20, if bidders
    are as assumed."""
    best_in: float | None = None
    """With `splits`, the share of the halves in which it earns most of the fair runs. Runs that tie all count."""
    fill: float | None = None
    """Over a period's traffic, the share of the auctions that sell something."""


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
    """In the order of the request, or else of the catalogue. In a sweep each comes once for each value. With
    `logged`, `today` comes before them all."""
    sweep: str | None = None
    """The field that was swept, if any. Its value is in each run's `options`."""
    summary: str = ""
    """One sentence: which fair run earns most, by how much, and what makes that doubtful."""
    best: int | None = None
    """The place in `runs`, from 0, of the run that `summary` names. Null if none is named as earning most."""

    def _arranged(self, columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
        """Ranks the fair runs. If bidders responded, what qualifies the revenue stands right beside it."""
        responses, fair = columns.pop("response"), columns.pop("fair")
        columns["rank"] = ranks(
            [revenue if counts else None for revenue, counts in zip(columns["revenue"], fair, strict=True)]
        )
        # Programs may read the columns of 0.3.0 by their places.
        newer = {header: columns.pop(header) for header in ("gain", "margin", "best_in", "fill")}
        if not any(responses):
            return columns | newer
        for field in ("fixed_revenue", "regret", "settled"):
            columns[field] = [response and response[field] for response in responses]
        leading = ("label", "mechanism", "options", "revenue", "rank", "regret", "settled", "fixed_revenue", "warnings")
        return {header: columns[header] for header in (*leading, *columns)} | newer
