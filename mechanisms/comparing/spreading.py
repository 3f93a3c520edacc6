"""Does independent tasks side by side: on this machine's cores, or on a cluster that the caller has set."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextvars import ContextVar
from typing import Any, NamedTuple

from mechanisms.core.errors import Location, too_large
from mechanisms.core.numeric.cores import own_cores, sharers

MAX_RESPONSE_SECONDS = 600
"""Of one core, or of each of a cluster's."""

Call = Callable[[], Any]


class Task(NamedTuple):
    work: Call
    """It must pickle, and give the same result wherever and however often it is called."""
    releases_the_gil: bool = True


class Cluster(NamedTuple):
    spread: Callable[[list[Call]], contextlib.AbstractContextManager[list[Call]]]
    """Like `side_by_side`. The calls are pickled together, so that what they share travels once."""
    width: int


cluster: ContextVar[Cluster | None] = ContextVar("cluster", default=None)


def refuse_hopeless(seconds: float, loc: Location, remedy: str) -> None:
    """`seconds` is what the tasks are estimated to take on one core."""
    limit = MAX_RESPONSE_SECONDS * (found.width if (found := cluster.get()) else 1)
    if seconds > limit:
        msg = (
            f"The bidders' responses would take about {seconds / 60:,.0f} minutes of one core, and "
            f"the limit is {limit // 60:,}. {remedy}, or send less traffic, with budgets to match."
        )
        raise too_large(loc, msg)


def side_by_side(tasks: Sequence[Task]) -> contextlib.AbstractContextManager[list[Call]]:
    """Starts the tasks in their order, and gives a call for each that waits for its result. Leaving drops the rest."""
    if found := cluster.get():
        return found.spread([task.work for task in tasks])
    return _on_threads(tasks)


@contextlib.contextmanager
def _on_threads(tasks: Sequence[Task]) -> Iterator[list[Call]]:
    """The threads are daemons, unlike a `ThreadPoolExecutor`'s, so that Ctrl-C need not wait for them."""
    width = min(own_cores(), sum(task.releases_the_gil for task in tasks))
    waiting, results = deque[tuple[Call, Future[Any]]](), list[Call]()
    for task in tasks:
        if task.releases_the_gil and width > 1:
            waiting.append((task.work, future := Future[Any]()))
            results.append(future.result)
        else:
            results.append(task.work)

    def work(sharing: int) -> None:
        sharers.set(sharing)
        with contextlib.suppress(IndexError):  # None is waiting.
            while True:
                _settle(*waiting.popleft())

    try:
        for _ in range(width if waiting else 0):
            threading.Thread(target=work, args=[sharers.get() * width], name="run", daemon=True).start()
        yield results
    finally:
        waiting.clear()


def _settle(work: Call, future: Future[Any]) -> None:
    try:
        future.set_result(work())
    except BaseException as error:
        future.set_exception(error)
