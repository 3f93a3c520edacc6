"""What a caller can make the server hold: the bytes of bodies and replies on their way, and for how long."""

import asyncio
import contextlib
import math
import threading
from collections.abc import Awaitable, Callable, Iterator
from typing import Any, TypeVar

from app.api.turns import EachTurn
from app.jobs.answering import Answer, failure
from app.settings import MEGABYTE, Settings

LEAST_RATE = 64 * 1024
"""In bytes a second."""
ANY_RATE = 1e-9
"""Only a stall is too slow for this."""

_LATE = "late"
_Result = TypeVar("_Result")


class Refused(Exception):
    def __init__(self, answer: Answer) -> None:
        self.answer = answer


class HungUp(Exception):
    """The caller has gone, or has stopped reading."""


class Deadline:
    """A transfer may fall `patience` seconds behind `rate`. Being fast earns no more, so a stall ends it as soon."""

    def __init__(self, patience: float, rate: float = LEAST_RATE) -> None:
        self.patience = self._left = patience
        self.rate, self._due = rate, 0.0
        self._waiting: asyncio.Task[Any] | None = None
        self._timer: asyncio.TimerHandle | None = None

    def credit(self, size: float) -> None:
        """Gives time for `size` bytes that have moved. A `wait` that is under way then lasts longer."""
        was_timed = self._stop_timer()
        self._left = min(self._left + size / self.rate, self.patience)
        if was_timed:
            _UNTIMED.add(self)

    def renew(self) -> None:
        self.credit(math.inf)

    async def wait(self, step: Awaitable[_Result]) -> _Result:
        """Raises `TimeoutError`.

        A timer would add a twentieth to a small auction, so one is set only for a step that outlasts its turn.
        """
        task = self._waiting = asyncio.current_task()
        assert task
        _UNTIMED.add(self)
        try:
            return await step
        except asyncio.CancelledError as error:
            if error.args != (_LATE,) or task.uncancel():
                raise
            raise TimeoutError from None
        finally:
            self._waiting = None
            self._stop_timer()

    def _stop_timer(self) -> bool:
        if not self._timer:
            return False
        self._left = max(self._due - asyncio.get_running_loop().time(), 0)
        self._timer.cancel()
        self._timer = None
        return True

    @staticmethod
    def set_timers(deadlines: list["Deadline"]) -> None:
        for each in deadlines:
            if each._waiting and not each._timer:
                loop = each._waiting.get_loop()
                each._due = loop.time() + each._left
                each._timer = loop.call_later(each._left, each._waiting.cancel, _LATE)


_UNTIMED = EachTurn(Deadline.set_timers)


class Transfers:
    """The limits that all requests of one server process share."""

    def __init__(self, settings: Settings) -> None:
        self.patience = settings.time_limit
        self.held = 0
        self._most = settings.max_in_flight_mb * MEGABYTE
        self._lock = threading.Lock()  # A test client may bring an event loop for each request.
        msg = (
            f"The large requests and replies on their way would pass {settings.max_in_flight_mb:g} MB. "
            "Try again shortly, or raise CLEARBID_MAX_IN_FLIGHT_MB."
        )
        self._no_room = failure(503, "no_memory", msg)

    def has_spare(self, size: int) -> bool:
        """Whether that many more bytes leave half of the room free. What only saves time may take no more."""
        return self.held + size <= self._most / 2

    @contextlib.contextmanager
    def room(self, free: int) -> Iterator[Callable[[int], None]]:
        """Gives a call that says how many bytes the request now holds, and raises `Refused` if they do not fit.

        The first `free` are not counted, so large requests cannot keep small ones out. One that is alone always fits.
        """
        own = 0

        def hold(size: int) -> None:
            nonlocal own
            wanted = max(size - free, 0)
            with self._lock:
                others = self.held - own
                if wanted > own and others and others + wanted > self._most:
                    raise Refused(self._no_room)
                self.held, own = others + wanted, wanted

        try:
            yield hold
        finally:
            hold(0)
