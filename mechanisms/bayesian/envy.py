"""Which of a bidder's types may pose as which, and which of those pairs have a row in the LP so far."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, Self, TypeVar

import numpy as np

from mechanisms.bayesian.menus import DUST
from mechanisms.bayesian.plans import PRECISION
from mechanisms.core.numeric.jit import Bools, Floats, FloatTable, Ints

_MANY_TYPES = 100
_NEIGHBOURS = 24
"""With many types, each starts with envy rows against this many others, and gets more as they are broken."""

_Menu = TypeVar("_Menu")


class Envy:
    def __init__(self, value: FloatTable, budget: Floats) -> None:
        """`value` is types x goods."""
        self.affords = budget <= budget[:, None]
        self.may_pose = self.affords.copy()
        self.enforced: Bools = np.ones(self.may_pose.shape, np.bool_)
        if len(value) > _MANY_TYPES:
            self.enforced = _least(np.array([np.abs(value - row).sum(axis=1) for row in value]), self.enforced)

    @property
    def widened(self) -> bool:
        """Whether some type is kept from envying one who has more budget but paid nothing."""
        return bool((self.may_pose & ~self.affords).any())

    def enforce_all(self) -> None:
        self.enforced[:] = True

    def pairs(self) -> tuple[Ints, Ints]:
        """Each poser, and the type whom she must not envy."""
        poser, posed = np.nonzero(self.may_pose & self.enforced & ~np.eye(len(self.enforced), dtype=np.bool_))
        return poser, posed

    def add_broken(self, worth: FloatTable, payment: Floats) -> bool:
        """Adds the pairs that a menu breaks most, and says if there were any. Type t makes `worth[t, s]` of row s."""
        in_model = self.may_pose & self.enforced
        # Charging the whole budget deters nobody from posing as a type who pays nothing.
        self.may_pose[:, payment <= 10 * DUST * worth.diagonal()] = True
        envy = worth - payment - (worth.diagonal() - payment)[:, None]
        broken = self.may_pose & ~in_model & (envy > DUST / 10 * worth)
        self.enforced |= _least(-envy, broken)
        return bool(broken.any())


@dataclass(frozen=True)
class Solved(Generic[_Menu]):
    """An LP's value and menus, once no envy row is broken. `lowered` is as in `MenuPlan`."""

    value: float
    menus: list[_Menu]
    lowered: bool

    @classmethod
    def after(cls, values: list[float], envy: Iterable[Envy], menus: list[_Menu]) -> Self:
        """`values` has the LP's value in each round of adding rows."""
        fell = values[-1] < values[0] * (1 - PRECISION)
        return cls(values[-1], menus, fell and any(own_envy.widened for own_envy in envy))


def _least(table: FloatTable, allowed: Bools) -> Bools:
    """Marks the least few of the allowed entries in each row."""
    place = np.argsort(np.argsort(np.where(allowed, table, np.inf), axis=1, kind="stable"), axis=1)
    return allowed & (place <= _NEIGHBOURS)
