"""Lets a caller follow long work, as the command line does to draw its bar."""

from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import TypeVar

_Step = TypeVar("_Step")

watcher: ContextVar[Callable[[int, int, str], None]] = ContextVar("watcher", default=lambda done, total, unit: None)


def counted(steps: Sequence[_Step], unit: str) -> Iterator[_Step]:
    """The steps. Before each, the watcher is told how many are done."""
    tell = watcher.get()
    for done, step in enumerate(steps):
        tell(done, len(steps), unit)
        yield step
