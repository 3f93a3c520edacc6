"""What an audit must know of a kind of market: what is feasible, what things are worth, and which lies to try."""

import collections
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

from mechanisms.auditing.report import Check
from mechanisms.core.entry import Mechanism
from mechanisms.core.errors import quoted
from mechanisms.core.reply.outcome import Allocation, Outcome
from mechanisms.core.request.market import Market

Entry = dict[str, Any]
"""A part of a request. As a lie, it has the fields of a bidder's entry that change."""

Uniform = Callable[[], float]

TOLERANCE = 1e-9
FACTORS = (0.5, 2, 0.9, 1.1, 0.75, 1.5, 0.25, 4, 0.6, 1.25, 0.99, 1.01, 0.1, 10)


def exceeds(amount: float, limit: float) -> bool:
    return amount > limit + TOLERANCE * abs(limit)


def around(thresholds: Iterable[float]) -> list[float]:
    """Each threshold, and a number just to either side."""
    return [short(point * nudge) for point in sorted(set(thresholds)) if point > 0 for nudge in (1 + 1e-5, 1 - 1e-5, 1)]


def short(number: float) -> float:
    return float(f"{number:.10g}")


def near(number: float, uniform: Uniform) -> float:
    """From a fifth of it to five times it."""
    return float(f"{number * 5 ** (2 * uniform() - 1):.4g}")


def over_limit(
    rows: Iterable[Any], key: Callable[[Any], str], limit: Callable[[str], float], message: str
) -> Iterator[str]:
    """A message for each key whose rows' quantities sum to more than its limit."""
    totals: dict[str, float] = collections.defaultdict(float)
    for row in rows:
        totals[key(row)] += row.quantity
    for name, total in totals.items():
        if exceeds(total, limit(name)):
            yield f"{message.format(quoted(name))} {total:g}, and the limit is {limit(name):g}."


def overheld(rows: Iterable[Any], goods: str, limit: Callable[[str], float] = lambda _: 1) -> Iterator[str]:
    """A message for each bidder who holds more `goods` than she may."""
    return over_limit(rows, lambda row: row.bidder, limit, f"The {goods} of {{}} are")


def verdict(name: str, passed: str, faults: Iterable[str]) -> Check:
    """A check that fails with the first of `faults`, and else says `passed`."""
    fault = next(iter(faults), None)
    return Check(name, fault is None, fault or passed)


class Rules:
    """These defaults suit a bidder whose one private number is a `bid` for each unit of what she gets."""

    confirming_seeds = 200
    """Over how many seeds a gain is averaged, where it may be luck."""
    most_work = 1e10
    """A mechanism's `work` past this is too loose a bound to plan an audit by."""

    def __init__(self, mechanism: Mechanism, market: Entry) -> None:
        """`market` is the validated request, with every default filled in."""
        self.mechanism, self.market = mechanism, market
        self.bidders: list[Entry] = market["bidders"]
        self.by_id = {bidder["id"]: bidder for bidder in self.bidders}
        self.goods: dict[str, Entry] = {good["id"]: good for good in market.get("items") or market.get("slots") or []}

    @property
    def lucky(self) -> bool:
        """Whether the seed decides something that `averages` does not average over."""
        return self.market["ties"] == "random"

    def work(self, market: Market) -> float:
        """The nanoseconds of one solve, to plan an audit by."""
        return self.mechanism.work(market)

    def infeasible(self, rows: Sequence[Allocation]) -> Iterator[str]:
        """Where the request lists no goods, there is taken to be one of each."""
        supply = {name: good.get("supply", 1) for name, good in self.goods.items()}
        unlisted = 0 if supply else 1
        yield from over_limit(
            rows, lambda row: row.item, lambda name: supply.get(name, unlisted), "The units sold of {} are"
        )

    def own_checks(self, outcome: Outcome[Any]) -> Iterable[Check]:
        """The checks that only this kind of market has."""
        return ()

    def budget(self, bidder: Entry) -> float | None:
        return bidder.get("budget")

    def roi(self, bidder: Entry) -> float | None:
        return None

    def worth(self, bidder: Entry, rows: Sequence[Any]) -> float | None:
        """What her rows are worth to her, or None to take the reply's word for it."""
        return None

    def averages(self, i: int, lie: Entry, outcome: Outcome[Any]) -> tuple[float, float]:
        """Her true value and her payment, on average over the mechanism's lottery."""
        payment, truth = outcome.payments[i], self.bidders[i]["bid"]
        reported = lie.get("bid", truth)
        return (payment.expected_value or 0.0) * (truth / reported if reported else 0), payment.expected_amount or 0.0

    def utility(self, bidder: Entry, value: float, amount: float) -> float:
        return value - amount

    def magnitude(self, bidder: Entry) -> float:
        """A figure whose rounding her gains inherit, as they are small differences of it."""
        return 0.0

    def allowance(self, bidder: Entry, value: float) -> float:
        """The gain that the mechanism's guarantee admits, for a bidder who gets this much value."""
        return 0.0

    def thresholds(self, bidder: Entry, rivals: list[Entry]) -> Iterable[float]:
        """The bids at which her result may change."""
        return [self.market.get("reserve", 0.0), *(rival["bid"] for rival in rivals)]

    def aimed_lies(self, bidder: Entry, rivals: list[Entry]) -> list[Entry]:
        bids = [*around(self.thresholds(bidder, rivals)), *(short(bidder["bid"] * factor) for factor in FACTORS), 0.0]
        return [{"bid": bid} for bid in bids]

    def random_lie(self, bidder: Entry, uniform: Uniform) -> Entry:
        return {"bid": near(bidder["bid"], uniform)}


class LiveRules(Rules):
    """For an auction with `core.serving.budgets`: what is left of a budget, floors and a price unit."""

    billed_for, price_field = "click", "price_per_click"

    def floor(self, bidder: Entry) -> float:
        return max(self.market["reserve"], bidder["reserve"])

    def budget(self, bidder: Entry) -> float | None:
        if bidder["budget"] is None:
            return None
        budget = Decimal(repr(bidder["budget"]))
        return float(max(budget - Decimal(repr(bidder["spent"])), Decimal(0)) + budget * Decimal("5e-14"))

    def allowance(self, bidder: Entry, value: float) -> float:
        """Her bid is rounded down to the unit and her price up, which can each cost her a unit per click."""
        return 2 * (self.market["price_unit"] or 0.0) * value / bidder["bid"] if bidder["bid"] else 0.0

    def shown_together(self, rows: Sequence[Any], field: str, most: float = 1) -> Iterator[str]:
        labelled = [row for row in rows if self.by_id[row.bidder].get(field) is not None]
        message = f"The ads of the {field} {{}} are"
        return over_limit(labelled, lambda row: self.by_id[row.bidder][field], lambda _: most, message)

    def own_checks(self, outcome: Outcome[Any]) -> Iterable[Check]:
        passed = (
            f"Every price lies from her floor to her bid, on the price unit, and she can pay for one {self.billed_for}."
        )
        return [verdict("prices", passed, self._unbillable(outcome))]

    def _unbillable(self, outcome: Outcome[Any]) -> Iterator[str]:
        unit, per = self.market["price_unit"], self.market["per"]
        for row in outcome.details.bidders:
            if (price := getattr(row, self.price_field)) is None:
                continue
            bidder, says = self.by_id[row.bidder], f"{quoted(row.bidder)} pays {price:g} per {self.billed_for}"
            if exceeds(self.floor(bidder), price) or exceeds(price, bidder["bid"]):
                yield f"{says}, which is below her floor or above her bid."
            if unit and not math.isclose(price / unit, round(price / unit), rel_tol=1e-12):
                yield f"{says}, which is no multiple of {unit:g}."
            if (left := self.budget(bidder)) is not None and exceeds(price / per, left):
                yield f"{says}, and has {left:g} left."


class ValueRules(Rules):
    """For bidders with `values` for items."""

    def values(self, entry: Entry) -> dict[str, float]:
        given = entry["values"]
        return given if isinstance(given, dict) else dict(zip(self.goods, given, strict=True))

    def scaled(self, bidder: Entry, factor: Callable[[str], float]) -> Entry:
        """The lie that multiplies her values, in the form in which she gave them."""
        values = {
            item: value if (f := factor(item)) == 1 else short(value * f) for item, value in self.values(bidder).items()
        }
        return {"values": values if isinstance(bidder["values"], dict) else list(values.values())}

    def hiding(self, bidder: Entry) -> list[Entry]:
        """Lies that hide one of her values, all but one, or all up to one. The 20 highest are picked out."""
        values = self.values(bidder)
        place = {item: k for k, item in enumerate(self.goods)}
        tests: list[Callable[[int, int], bool]] = [int.__ne__, int.__eq__, int.__gt__]
        return [
            self.scaled(bidder, {item: shown(place[item], place[chosen]) for item in values}.__getitem__)
            for chosen in sorted(filter(values.get, values), key=values.__getitem__)[-20:]
            for shown in tests
        ]

    def total_value(self, bidder: Entry, rows: Iterable[Any]) -> float:
        values = self.values(bidder)
        return math.fsum(values.get(row.item, 0.0) * row.quantity for row in rows)

    def worth(self, bidder: Entry, rows: Sequence[Any]) -> float | None:
        return self.total_value(bidder, rows)

    def averages(self, i: int, lie: Entry, outcome: Outcome[Any]) -> tuple[float, float]:
        """For lies that leave every value true or hidden, so that the reply's figures are the true ones."""
        return outcome.payments[i].expected_value or 0.0, outcome.payments[i].expected_amount or 0.0


class TrafficRules(ValueRules):
    """For a market with `core.serving.arrivals`, whose `items` may be left out and may each arrive many times."""

    def __init__(self, mechanism: Mechanism, market: Entry) -> None:
        super().__init__(mechanism, market)
        if market["items"] is None:
            lists = [bidder["values"] for bidder in self.bidders]
            names = (name for row in lists for name in (row if isinstance(row, dict) else map(str, range(len(row)))))
            self.goods = {name: {"id": name, "supply": 1} for name in (*names, *(market["queries"] or ()))}
        else:
            self.goods = {item["id"]: item for item in market["items"]}
        if (arrivals := sum(self.supply.values())) > len(self.goods):
            # A long period takes long to play, and averages its own luck.
            self.confirming_seeds, self.most_work = min(max(1_000_000 // arrivals, 10), 200), math.inf

    @cached_property
    def supply(self) -> dict[str, int]:
        if self.market["queries"] is None:
            return {name: item["supply"] for name, item in self.goods.items()}
        return collections.Counter(self.market["queries"])

    @property
    def lucky(self) -> bool:
        return super().lucky or (self.market["queries"] is None and set(self.supply.values()) - {1} != set())

    def infeasible(self, rows: Sequence[Allocation]) -> Iterator[str]:
        return over_limit(rows, lambda row: row.item, lambda name: self.supply.get(name, 0), "The units sold of {} are")
