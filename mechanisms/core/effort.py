"""Lets a caller who must not be held up, as the server must not, give up on a request before its costly step.

A step whose time a request's size does not bound, or bounds only loosely, says what it is about to cost.
"""

from contextvars import ContextVar
from dataclasses import dataclass


class TooHeavy(Exception):
    """The allowance is used up. This is no `ValueError`, so Pydantic lets it through."""


@dataclass(slots=True)
class Allowance:
    nanoseconds: float
    """What is left."""


allowance: ContextVar[Allowance | None] = ContextVar("allowance", default=None)


def spend(nanoseconds: float) -> None:
    """Call it before the step, with a rough upper bound. With no allowance in force it does nothing."""
    if left := allowance.get():
        left.nanoseconds -= nanoseconds
        if left.nanoseconds < 0:
            raise TooHeavy
