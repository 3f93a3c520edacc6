"""Sends each request the way that suits its weight: in this process if it is quick, else to a solver."""

import asyncio
import contextlib
import io
from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import Any

from fastapi import Request

from app.api.replies import TRANSFERS, first_of
from app.api.transfers import LEAST_RATE, Deadline, Transfers
from app.api.turns import EachTurn
from app.api.uploads import Upload, raise_on_hang_up, too_many_bytes
from app.jobs.answering import Answer, failure
from app.jobs.posted import Posted, answer_posted
from app.jobs.quick import QUICK_BYTES, quick_answer
from app.settings import Settings
from app.workers.solvers import QueueFull, Solvers
from app.workers.starting import interruptible, load_kernels
from app.workers.template import NoSolver, OnLine, SolverDied, on_share_of_cores

FAREWELL_SECONDS = 2
"""What a reply in lines has, when it is cut off, to write its last line."""

_BUSY = failure(503, "queue_full", "Every solver is busy and the queue is full. Try again shortly.")
_NO_SOLVER = failure(503, "no_solver", "No solver process could be started; the log says why. Try again shortly.")
_DIED = failure(
    503,
    "solver_died",
    "The solver process died. Try again; if it recurs, the market needs more than CLEARBID_MEMORY_LIMIT_MB.",
)
_LESS_WORK = {
    "auctions": "Send a smaller market, leave out `benchmark`,",
    "audits": "Lower `audit.trials`, list fewer `audit.bidders`,",
    "comparisons": "Its runs share that time, unless you send `Accept: application/x-ndjson`. "
    "List fewer `runs`, give `sweep` fewer values, leave out `respond`,",
    "run": "Each run has that time. Send less traffic, lower `splits`, leave out `respond`,",
}


def _clear_quick(auctions: list[tuple[asyncio.Future[Answer | None], str, bytes, bool]]) -> None:
    for cleared, name, body, gzipped in auctions:
        if not cleared.cancelled():
            cleared.set_result(quick_answer(name, body, gzipped))


_QUICK = EachTurn(_clear_quick)


class Dispatcher:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.solvers, self.transfers = Solvers(settings), Transfers(settings)
        self.line_replies: set[asyncio.Task[Any]] = set()
        self.body_too_large = too_many_bytes("request", settings.max_body_mb, "CLEARBID_MAX_BODY_MB")
        msg = f"The body stalled, or fell {settings.time_limit:g} s behind a rate of {LEAST_RATE // 1024} KB a second."
        self._too_slow = failure(408, "upload_stalled", msg)
        self._max_body = settings.max_body
        self._warm = False

    @contextlib.asynccontextmanager
    async def lifespan(self, _: object) -> AsyncIterator[None]:
        try:
            with interruptible():  # Nothing is served yet, so this may block.
                self._start()
            yield
            if self.line_replies:  # The web server has cancelled them, and does not wait for their last lines.
                await asyncio.wait(self.line_replies, timeout=FAREWELL_SECONDS + 1)
        finally:
            self.solvers.stop()

    async def warm_up(self) -> None:
        """Starts on first use where no lifespan has run, as in a mounted application."""
        if not self._warm:
            await asyncio.to_thread(self._start)

    def _start(self) -> None:
        started = self.solvers.start()
        load_kernels()
        started.result()
        self._warm = True

    async def ready(self) -> bool:
        await self.warm_up()
        return await self.solvers.ready()

    async def answer_request(
        self, request: Request, job: Callable[..., Answer], route: str = "", mechanism: str = "", on_line: OnLine = None
    ) -> Answer:
        """A solver runs `job` on the body, unless it is an auction of `mechanism` that is quick to clear here."""
        deadline = Deadline(self.transfers.patience)
        upload = Upload(request.scope, request.receive, self._max_body, self.body_too_large, deadline, self._too_slow)
        request.scope[TRANSFERS] = self.transfers
        if not self._warm:
            await self.warm_up()
        data = await upload.read()
        while upload.more and len(data) <= QUICK_BYTES:
            data += await upload.read()
        if mechanism and not upload.form_type:
            cleared: asyncio.Future[Answer | None] = asyncio.Future()
            _QUICK.add((cleared, mechanism, data, upload.gzipped))
            if answer := await cleared:
                return answer
        # Room is taken as the bytes come, and a place in the queue only once all have: a slow caller holds neither.
        with self.transfers.room(free=QUICK_BYTES) as hold, io.BytesIO(data) as body:
            body.seek(0, io.SEEK_END)
            hold(upload.received)
            while upload.more:
                body.write(await upload.read())
                hold(upload.received)
            posted = Posted(body.getvalue(), upload.gzipped, upload.form_type)
            solve = self.answer_on_solver(
                route, answer_posted, job, posted, self._max_body, self.body_too_large, on_line=on_line
            )
            return await first_of(solve, raise_on_hang_up(request.receive))

    async def answer_on_solver(
        self, route: str, job: Callable[..., Answer], *arguments: Any, on_line: OnLine = None
    ) -> Answer:
        """`route` decides the advice for a job that runs out of time."""
        if route in ("comparisons", "designs"):  # These can use the cores of idle solvers.
            job = partial(on_share_of_cores, self.solvers.sharing, job)
        try:
            return await self.solvers.run(job, *arguments, on_line=on_line)
        except QueueFull:
            return _BUSY
        except TimeoutError:
            advice = f"{_LESS_WORK.get(route, 'Send a smaller market,')} or raise CLEARBID_TIME_LIMIT."
            msg = f"The solve was stopped at its time limit of {self.settings.time_limit:g} s. {advice}"
            return failure(504, "time_limit", msg)
        except SolverDied:
            return _DIED
        except NoSolver:
            return _NO_SOLVER
