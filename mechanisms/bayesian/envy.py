"""Which of a bidder's types may pose as which, and which of those pairs have a row in the LP so far."""

import numpy as np

from mechanisms.bayesian.menus import DUST
from mechanisms.core.jit import Bools, Floats, FloatTable, Ints

_MANY_TYPES = 100
_NEIGHBOURS = 24
"""With many types, each starts with envy rows against this many others, and gets more as they are broken."""


class Envy:
    def __init__(self, value: FloatTable, budget: Floats) -> None:
        """`value` is types x goods."""
        self.may_pose = budget <= budget[:, None]
        self.enforced = np.ones(self.may_pose.shape, np.bool_)
        if len(value) > _MANY_TYPES:
            self.enforced = _least(np.array([np.abs(value - row).sum(axis=1) for row in value]), self.enforced)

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


def _least(table: FloatTable, allowed: Bools) -> Bools:
    """Marks the least few of the allowed entries in each row."""
    place = np.argsort(np.argsort(np.where(allowed, table, np.inf), axis=1, kind="stable"), axis=1)
    return allowed & (place <= _NEIGHBOURS)
