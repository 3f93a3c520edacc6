"""Replies, and the one place where a solver's raw figures become a bill."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
import orjson

from mechanisms.core.decimals import add, tidy, tidy_all, tidy_beside
from mechanisms.core.errors import some_of
from mechanisms.core.jit import Floats, FloatTable, Ints, kernel
from mechanisms.core.market import Market
from mechanisms.core.version import VERSION

Details = TypeVar("Details")

_OVERSHOOT = 1e-9  # More than this share over a budget is a solver's fault, not rounding.
_NO_BUDGETS = np.empty(0)


class Reply:
    def to_json(self) -> bytes:
        """The bytes that the service sends."""
        return orjson.dumps(self)

    def to_dict(self) -> dict[str, Any]:
        return orjson.loads(self.to_json())


@dataclass
class Notice:
    """Something legal but probably not meant."""

    type: str
    msg: str


@dataclass(slots=True)
class Allocation:
    """A bidder gets `quantity` units of `item`, which may be a share of one."""

    bidder: str
    item: str
    quantity: float


@dataclass
class Payment:
    """`amount` and `value` belong to this draw; `expected_*` average them exactly over the mechanism's lottery."""

    bidder: str
    amount: float
    value: float
    expected_amount: float | None
    expected_value: float | None


@dataclass
class Benchmark:
    """`ratio` is the mechanism's expected `objective` over `bound`, and 1 where the bound is 0."""

    objective: str
    bound: float
    ratio: float


@dataclass
class Outcome(Reply, Generic[Details]):
    """A cleared auction. The same request with this `seed` gives it again."""

    mechanism: str
    version: str
    seed: int
    allocations: Sequence[Allocation]
    payments: list[Payment]
    revenue: float
    welfare: float
    benchmark: Benchmark | None
    warnings: list[Notice]
    details: Details


@dataclass(kw_only=True)
class Design(Reply):
    """What the seller works out before any bid. `standard_error` is null unless the revenue is simulated."""

    mechanism: str = ""
    version: str = VERSION
    bound: float
    expected_revenue: float
    standard_error: float | None = None
    warnings: list[Notice] = field(default_factory=list)


@dataclass(slots=True, kw_only=True)
class Sale(Generic[Details]):
    """What a solver returns. The arrays have one raw figure per bidder, in request order."""

    allocations: Sequence[Allocation]
    amount: Floats
    value: Floats
    details: Details
    expected_amount: Floats | None = None
    """Left out where the draw does not change it; likewise `expected_value`."""
    expected_value: Floats | None = None
    bayesian: bool = False
    """The averages are in the design, so the reply's are null."""
    budget: Floats | None = None
    benchmark: Benchmark | None = None
    warnings: list[Notice] = field(default_factory=list)


def judged(objective: str, achieved: float, bound: float) -> Benchmark:
    return Benchmark(objective, tidy(bound), round(float(achieved / bound), 10) if bound > 0 else 1.0)


def simulated(samples: Floats) -> tuple[float, float]:
    """The mean of independent samples, and its standard error."""
    mean = math.fsum(samples) / len(samples)
    error = math.sqrt(math.fsum((samples - mean) ** 2) / (len(samples) - 1) / len(samples))
    return tidy(mean), tidy_beside(float(f"{error:.3g}"), mean)


def pays_on_average(bidder_ids: Sequence[str], needed: Floats, value: Floats) -> Notice:
    """For draws that leave payments as they were. `needed` is the value that would justify each payment."""
    short = [bidder_ids[i] for i in np.flatnonzero(needed > value * (1 + 1e-12)).tolist()]
    here = f" On this draw that holds for {some_of(short)}." if short else ""
    return Notice("value_on_average", f"Payments do not follow the draw, so one can be more than it is worth.{here}")


def allocation_rows(
    bidder_ids: Sequence[str], item_ids: Sequence[str], bidder: Ints, item: Ints, quantity: Floats
) -> list[Allocation]:
    """Rows by bidder and then item, for the quantities above 0. Solvers leave no dust in them."""
    kept = np.flatnonzero(quantity > 0)
    kept = kept[np.argsort(bidder[kept] * len(item_ids) + item[kept], kind="stable")]
    amounts = tidy_all(quantity[kept])
    shown = amounts.astype(np.int64).astype(object)  # So that whole units print as 1, not 1.0.
    shown[amounts % 1 > 0] = amounts[amounts % 1 > 0]
    bidders, items = map(bidder_ids.__getitem__, bidder[kept].data), map(item_ids.__getitem__, item[kept].data)
    return list(map(Allocation, bidders, items, shown.tolist()))


def settle(mechanism: str, seed: int, market: Market, sale: Sale[Details]) -> Outcome[Details]:
    table, revenue, welfare, sound = _bill(
        sale.amount,
        sale.value,
        sale.amount if sale.expected_amount is None else sale.expected_amount,
        sale.value if sale.expected_value is None else sale.expected_value,
        _NO_BUDGETS if sale.budget is None else sale.budget,
    )
    if not sound:
        raise ArithmeticError(f"{mechanism} computed a figure that is negative, not finite or over a budget")
    columns = table.tolist()
    if sale.bayesian:
        columns[2] = columns[3] = [None] * len(market.bidders)
    payments = list(map(Payment, [bidder.id for bidder in market.bidders], *columns))
    return Outcome(
        mechanism,
        VERSION,
        seed,
        sale.allocations,
        payments,
        revenue,
        welfare,
        sale.benchmark,
        sale.warnings,
        sale.details,
    )


@kernel
def _bill(
    amount: Floats, value: Floats, expected_amount: Floats, expected_value: Floats, budget: Floats
) -> tuple[FloatTable, float, float, bool]:
    table = np.empty((4, len(amount)))
    revenue = revenue_lost = welfare = welfare_lost = 0.0
    sound = True
    for i in range(len(amount)):
        figures = (amount[i], value[i], expected_amount[i], expected_value[i])
        for row in range(4):
            figure = tidy(figures[row])
            cap = budget[i] if row % 2 == 0 and len(budget) else np.inf
            sound = sound and 0 <= figure < np.inf and figure <= cap * (1 + _OVERSHOOT)
            table[row, i] = min(figure, cap) + 0.0
        revenue, revenue_lost = add(revenue, revenue_lost, table[0, i])
        welfare, welfare_lost = add(welfare, welfare_lost, table[1, i])
    return table, tidy(revenue + revenue_lost), tidy(welfare + welfare_lost), sound
