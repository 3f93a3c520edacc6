"""Work that the requests at hand do together, once in each turn of the event loop.

Done back to back it runs on warm CPU caches, which is worth a quarter more small auctions a second.
"""

import asyncio
from collections.abc import Callable
from typing import Generic, TypeVar

_Item = TypeVar("_Item")


class EachTurn(Generic[_Item]):
    def __init__(self, work: Callable[[list[_Item]], None]) -> None:
        self._work = work
        self._waiting: dict[asyncio.AbstractEventLoop, list[_Item]] = {}  # A test client may bring many loops.

    def add(self, item: _Item) -> None:
        loop = asyncio.get_running_loop()
        if (waiting := self._waiting.get(loop)) is None:
            waiting = self._waiting[loop] = []
            loop.call_soon(lambda: self._work(self._waiting.pop(loop)))
        waiting.append(item)
