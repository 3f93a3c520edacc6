"""Lets a caller follow long work, as the command line does to draw its bar."""

from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar

_Step = TypeVar("_Step")

watcher: ContextVar[Callable[[int, int, str], None]] = ContextVar("watcher", default=lambda done, total, unit: None)
run_receiver: ContextVar[Callable[[Any], None]] = ContextVar("run_receiver", default=lambda run: None)
"""Is given each run of a comparison once it has finished, in the order of the reply's `runs`."""


def counted(steps: Sequence[_Step], unit: str) -> Iterator[_Step]:
    """The steps. Before each, the watcher is told how many are done."""
    tell = watcher.get()
    for done, step in enumerate(steps):
        tell(done, len(steps), unit)
        yield step
