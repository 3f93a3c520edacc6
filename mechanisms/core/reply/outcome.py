"""Replies, and the one place where a solver's raw figures become a bill."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import orjson

from mechanisms.core.errors import some_of
from mechanisms.core.numeric.decimals import add, no_more_than, tidy, tidy_beside
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints, kernel
from mechanisms.core.reply.allocations import Allocation as Allocation
from mechanisms.core.reply.allocations import AllocationColumns, listed_on_demand
from mechanisms.core.reply.tabulating import table_columns
from mechanisms.core.request.market import Market
from mechanisms.core.request.rows import Rows
from mechanisms.core.version import VERSION

if TYPE_CHECKING:
    import pandas

Details = TypeVar("Details")

_OVERSHOOT = 1e-9  # More than this share over a budget is a solver's fault, not rounding.
_NONE, _NO_STARTS = np.empty(0), np.empty(0, np.int64)


class Reply:
    def to_json(self) -> bytes:
        """The bytes that the service sends."""
        return orjson.dumps(self, default=AllocationColumns.as_json)

    def to_dict(self) -> dict[str, Any]:
        return orjson.loads(self.to_json())

    def table(self, name: str | None = None) -> "pandas.DataFrame":
        """One of the reply's lists as a frame. An outcome's default is `payments`, with `details.bidders` beside it."""
        import pandas  # Slow to import, and most callers never need it.

        return pandas.DataFrame(table_columns(self, name))

    def _arranged(self, columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
        """Lets a kind of reply change a table before anyone sees it."""
        return columns


@dataclass
class Notice:
    """Something legal but probably not meant."""

    type: str
    """A fixed name for this kind of warning."""
    msg: str
    """What was noticed, and what to do about it."""


@dataclass
class Payment:
    """One bidder's bill."""

    bidder: str
    """The bidder's id."""
    amount: float
    """What she pays for this outcome. For bids per click it is the price times the clicks that she can expect."""
    value: float
    """What this outcome is worth to her, by her own report."""
    expected_amount: float | None
    """The exact average of `amount` over the mechanism's lottery. Null where a design holds the averages."""
    expected_value: float | None
    """The same average of `value`."""


@dataclass
class Benchmark:
    """The outcome beside the best possible."""

    objective: str
    """What is measured, such as `welfare` or `revenue`."""
    bound: float
    """The optimum of that, or a figure that the optimum cannot pass."""
    ratio: float
    """What the mechanism achieves on average, over `bound`. It is 1 where the bound is 0."""


@listed_on_demand("allocations")
@dataclass
class Outcome(Reply, Generic[Details]):
    """A cleared auction. The same request with this `seed` gives it again."""

    mechanism: str
    """The mechanism that ran."""
    version: str
    """The release whose rules applied. To replay, send it back with the request."""
    seed: int
    """Send it with the same request to replay this outcome."""
    allocations: Sequence[Allocation]
    """Who gets what, by bidder and then item."""
    payments: list[Payment]
    """A row for each bidder, in request order."""
    revenue: float
    """The sum of the amounts."""
    welfare: float
    """The sum of the values."""
    benchmark: Benchmark | None
    """How the outcome compares with the optimum, if that was asked for."""
    warnings: list[Notice]
    """What is legal but probably not meant."""
    details: Details
    """The mechanism's own explanation."""


@dataclass(kw_only=True)
class Design(Reply):
    """What the seller works out before any bid."""

    mechanism: str = ""
    """The mechanism that this design is for."""
    version: str = VERSION
    """The release whose rules applied. To replay, send it back with the request."""
    bound: float
    """A figure that no auction of this kind can pass on average."""
    expected_revenue: float
    """What this design earns on average, if the priors or forecasts are right."""
    standard_error: float | None = None
    """The uncertainty of `expected_revenue` if it is simulated, and else null."""
    warnings: list[Notice] = field(default_factory=list)
    """What is legal but probably not meant."""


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
    listed: Ints | None = None
    """The bidders whom `payments` lists, if not all."""
    benchmark: Benchmark | None = None
    warnings: list[Notice] = field(default_factory=list)


def benchmark_of(objective: str, achieved: float, bound: float) -> Benchmark:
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


def settle(mechanism: str, seed: int, market: Market, sale: Sale[Details]) -> Outcome[Details]:
    table = np.empty((4, len(sale.amount)))
    revenue, welfare, sound = _bill(
        table,
        sale.amount,
        sale.value,
        sale.amount if sale.expected_amount is None else sale.expected_amount,
        sale.value if sale.expected_value is None else sale.expected_value,
        _NONE if sale.budget is None else sale.budget,
        *_own_numbers(market),
    )
    if not sound:
        raise ArithmeticError(f"{mechanism} computed a figure that is negative, not finite or over a budget")
    ids = market.bidder_ids
    if sale.listed is not None:
        table, ids = table.take(sale.listed, 1), [ids[i] for i in sale.listed.tolist()]
    columns: list[list[Any]] = table.tolist()
    if sale.bayesian:
        columns[2] = columns[3] = [None] * len(ids)
    payments = list(map(Payment, ids, *columns))
    return Outcome(
        mechanism,
        market.release,
        seed,
        sale.allocations,
        payments,
        revenue,
        welfare,
        sale.benchmark,
        sale.warnings,
        sale.details,
    )


def _own_numbers(market: Market) -> tuple[Floats, Floats, Ints]:
    """The budgets and the bids as given, noise and all, and where each bidder's bids start if she has several."""
    if not isinstance(bidders := market.bidders, Rows):
        return _NONE, _NONE, _NO_STARTS
    budget, bid, values = bidders.column("budget"), bidders.column("bid"), bidders.column("values")
    bids, start = (_NONE if bid is None else bid, _NO_STARTS) if values is None else (values.given, values.start)
    return _NONE if budget is None else budget, bids, start


@kernel
def _bill(
    table: FloatTable,
    amount: Floats,
    value: Floats,
    expected_amount: Floats,
    expected_value: Floats,
    budget: Floats,
    own_budget: Floats,
    own_bid: Floats,
    start: Ints,
) -> tuple[float, float, bool]:
    """Fills `table` with the four figures as billed. Returns the revenue, the welfare, and whether all are sound."""
    revenue = revenue_lost = welfare = welfare_lost = 0.0
    sound = True
    for i in range(len(amount)):
        figures = (amount[i], value[i], expected_amount[i], expected_value[i])
        for row in range(4):
            figure = tidy(figures[row])
            cap = budget[i] if row % 2 == 0 and len(budget) else np.inf  # Even rows are amounts; odd ones, values.
            sound = sound and 0 <= figure < np.inf and figure <= cap * (1 + _OVERSHOOT)
            table[row, i] = min(figure, cap) + 0.0
        for row in (0, 2):  # Rounding must not lift an amount above her own bid or budget.
            if len(own_bid) and 0 < table[row, i] == table[row + 1, i]:
                for k in range(start[i] if len(start) else i, start[i + 1] if len(start) else i + 1):
                    table[row, i] = no_more_than(table[row, i], own_bid[k])
            if len(own_budget):
                table[row, i] = no_more_than(table[row, i], own_budget[i])
        revenue, revenue_lost = add(revenue, revenue_lost, table[0, i])
        welfare, welfare_lost = add(welfare, welfare_lost, table[1, i])
    return tidy(revenue + revenue_lost), tidy(welfare + welfare_lost), sound
