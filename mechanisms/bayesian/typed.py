"""Bidders who come in types, in both lotteries. A budget that is given by type is private."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from pydantic_core import core_schema as cs

from mechanisms.bayesian.priors.discrete import rescaled
from mechanisms.core.errors import Location, quoted, refusal, some_of
from mechanisms.core.numeric.decimals import denoised, denoised_all
from mechanisms.core.numeric.jit import Floats
from mechanisms.core.reply.outcome import Notice
from mechanisms.core.request.fields import Id, Real, Share
from mechanisms.core.request.market import Named, index_ids, unknown_id

_SELDOM = 1_000


class _AsGiven(Real):
    def __get_pydantic_core_schema__(self, *_: Any) -> cs.CoreSchema:
        return self.as_given() | {"serialization": cs.simple_ser_schema("float")}  # type: ignore[operator]


OwnAmount = Annotated[float, _AsGiven("a number, 0 or more")]
"""An amount that keeps its noise, since no payment may pass it even in the last digit."""


class AnyType(Named):
    probability: Share = Field(description="The odds that she is of this type. Her types' odds sum to 1.")
    budget: OwnAmount | None = Field(None, description="A private budget, in place of the bidder's.")


class WithTypes(Named):
    budget: OwnAmount | None = Field(None, description="The most that she pays. Needed unless every type has a budget.")
    types: Sequence[AnyType] | None
    type: Id | None = Field(None, description="The id of the type that she reports. A design ignores it.")

    @property
    def kinds(self) -> Sequence[AnyType]:
        return self.types or ()

    @property
    def private_budget(self) -> bool:
        return any(kind.budget is not None for kind in self.kinds)

    def budget_at(self, row: int) -> float:
        """Her budget in this row of her menu, as it was given."""
        own = self.types[row].budget if self.types else None
        return (self.budget or 0.0) if own is None else own

    @cached_property
    def budgets(self) -> Floats:
        """Each type's, without noise."""
        return denoised_all(np.array([self.budget_at(t) for t in range(len(self.kinds))], np.float64))

    @property
    def odds(self) -> Floats:
        return rescaled([kind.probability for kind in self.kinds], [])

    @property
    def reported(self) -> int:
        """The position of `type` among her types."""
        return [kind.id for kind in self.kinds].index(self.type or "")

    def check_types(self, loc: Location) -> None:
        index = index_ids([kind.id for kind in self.kinds], [*loc, "types"])
        if self.type is not None and self.type not in index:
            raise unknown_id(self.type, index, [*loc, "type"], "types")
        if self.budget is None and any(kind.budget is None for kind in self.kinds):
            no_limit = "" if self.private_budget else " For no limit, give her 1e12."
            raise self.lacks("budget", loc, f"Give her one, or one to each of her types.{no_limit}")
        rescaled([kind.probability for kind in self.kinds], [*loc, "types"])

    def lacks(self, field: str, loc: Location, advice: str) -> Exception:
        return refusal("missing", [*loc, field], f'"{field}" of {quoted(self.id)} is missing. {advice}')


def budget_warnings(bidders: Sequence[WithTypes], payments: Iterable[Floats]) -> Iterator[Notice]:
    """`payments` has each bidder's, by row of her menu."""
    if over := [b.id for b in bidders if b.budget is not None and b.budgets.max(initial=0.0) > denoised(b.budget)]:
        msg = f"A type's budget replaces the bidder's, and is the larger of the two for {some_of(over)}."
        yield Notice("type_budget_above_budget", msg)
    if rare := [b.id for b, paid in zip(bidders, payments, strict=True) if b.private_budget and _seldom_pays(b, paid)]:
        msg = (
            f"With budgets by type, a bidder is charged her whole budget or nothing. For {some_of(rare)} that charge "
            f"can be over {_SELDOM:,} times her average payment. Give each type a budget that it could really pay."
        )
        yield Notice("rare_charge", msg)


def _seldom_pays(bidder: WithTypes, payment: Floats) -> bool:
    """Token payments are rare too, but are no real part of her revenue."""
    revenue = bidder.odds * payment
    return revenue[payment * _SELDOM < bidder.budgets].sum() > 0.01 * revenue.sum()
