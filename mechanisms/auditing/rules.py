"""What an audit must know of a kind of market: what is feasible, what things are worth, and which lies to try."""

import collections
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from mechanisms.core.entry import Mechanism
from mechanisms.core.errors import quoted
from mechanisms.core.outcome import Allocation, Outcome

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


class Rules:
    """These defaults suit a bidder whose one private number is a `bid` for each unit of what she gets."""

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

    def infeasible(self, rows: Sequence[Allocation]) -> Iterator[str]:
        """Where the request lists no goods, there is taken to be one of each."""
        supply = {name: good.get("supply", 1) for name, good in self.goods.items()}
        unlisted = 0 if supply else 1
        yield from over_limit(
            rows, lambda row: row.item, lambda name: supply.get(name, unlisted), "The units sold of {} are"
        )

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
        """A figure that hers are small differences of, and so only as precise as."""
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

    def worth(self, bidder: Entry, rows: Sequence[Any]) -> float:
        values = self.values(bidder)
        return math.fsum(values.get(row.item, 0.0) * row.quantity for row in rows)

    def averages(self, i: int, lie: Entry, outcome: Outcome[Any]) -> tuple[float, float]:
        """For lies that leave every value true or hidden, so that the reply's figures are the true ones."""
        return outcome.payments[i].expected_value or 0.0, outcome.payments[i].expected_amount or 0.0
