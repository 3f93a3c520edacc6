"""Sends each request the way that suits its weight: in this process if it is quick, else to a solver."""

import asyncio
import contextlib

from app.api.exchange import Exchange, first_of
from app.settings import Settings
from app.workers.jobs import QUICK_BYTES, Answer, Route, answer, failure, quick_answer
from app.workers.solvers import QueueFull, SolverDied, Solvers

BUSY = failure(503, "queue_full", "Every solver is busy and the queue is full. Try again shortly.")


class Dispatcher:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.solvers = Solvers(settings)
        self.body_too_large = too_many_bytes("request", settings.max_body_mb, "CLEARBID_MAX_BODY_MB")

    async def single(self, exchange: Exchange, route: Route, name: str) -> Answer:
        limit, patience = self.settings.max_body, self.settings.time_limit
        if (exchange.length or 0) > limit:
            return self.body_too_large
        pieces: list[bytes] = []
        size = 0
        while exchange.more_body and size <= QUICK_BYTES:
            pieces.append(await exchange.read(patience))
            size += len(pieces[-1])
        if route == "auctions" and size <= min(limit, QUICK_BYTES):
            # The pauses make the requests at hand clear back to back, on warm CPU caches: a quarter more a second.
            await asyncio.sleep(0)
            if quick := quick_answer(name, b"".join(pieces)):
                await asyncio.sleep(0)
                return quick
        # The place comes before the rest of the body, so the queue also bounds the memory that uploads take.
        with contextlib.suppress(QueueFull), self.solvers.place():
            while exchange.more_body and size <= limit:
                pieces.append(await exchange.read(patience))
                size += len(pieces[-1])
            if size > limit:
                return self.body_too_large
            body = b"".join(pieces)
            pieces.clear()
            return await first_of(self.heavy(route, name, body), exchange.hang_up())
        return BUSY

    async def heavy(self, route: Route, name: str, body: bytes) -> Answer:
        """Needs a place in the queue."""
        try:
            return await self.solvers.run(answer, route, name, body)
        except TimeoutError:
            msg = (
                f"The solve was stopped at its time limit of {self.settings.time_limit:g} s. "
                "Send a smaller market, leave out `benchmark`, or raise CLEARBID_TIME_LIMIT."
            )
            return failure(504, "time_limit", msg)
        except SolverDied:
            msg = (
                "The solver process died. Try again; if it recurs, the market needs more than CLEARBID_MEMORY_LIMIT_MB."
            )
            return failure(503, "solver_died", msg)


def too_many_bytes(what: str, megabytes: float, setting: str) -> Answer:
    return failure(
        413, "body_too_large", f"The {what} is over {megabytes:g} MB. Send less, or raise {setting}.", ["body"]
    )
