"""Sends each request the way that suits its weight: in this process if it is quick, else to a solver."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from functools import partial

from fastapi import Request

from app.api.replies import first_of
from app.api.uploads import Upload
from app.jobs.answering import QUICK_BYTES, Answer, Body, failure
from app.jobs.forms import read_form
from app.settings import Settings
from app.workers.solvers import QueueFull, Solvers
from app.workers.starting import interruptible, load_kernels
from app.workers.template import NoSolver, SolverDied

BUSY = failure(503, "queue_full", "Every solver is busy and the queue is full. Try again shortly.")
_NO_SOLVER = failure(503, "no_solver", "No solver process could be started; the log says why. Try again shortly.")
_DIED = failure(
    503,
    "solver_died",
    "The solver process died. Try again; if it recurs, the market needs more than CLEARBID_MEMORY_LIMIT_MB.",
)


class Dispatcher:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.solvers = Solvers(settings)
        self.body_too_large = too_many_bytes("request", settings.max_body_mb, "CLEARBID_MAX_BODY_MB")
        self._warm = False

    @contextlib.asynccontextmanager
    async def lifespan(self, _: object) -> AsyncIterator[None]:
        try:
            with interruptible():  # Nothing is served yet, so this may block.
                self._start()
            yield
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

    async def single(
        self,
        request: Request,
        job: Callable[[Body], Answer],
        quick: Callable[[bytes], Answer | None] | None = None,
    ) -> Answer:
        """A solver runs `job` on the body, unless it is JSON that `quick` answers here."""
        settings, form_type = self.settings, _form_type(request)
        upload = Upload(request.scope, request.receive, settings.max_body, self.body_too_large, settings.time_limit)
        await self.warm_up()
        pieces: list[bytes] = []
        while upload.more and upload.size <= QUICK_BYTES:
            pieces.append(await upload.read())
        if quick and not form_type and upload.size <= QUICK_BYTES:
            # The pauses make the requests at hand clear back to back, on warm CPU caches: a quarter more a second.
            await asyncio.sleep(0)
            if answer := quick(b"".join(pieces)):
                await asyncio.sleep(0)
                return answer
        # The place comes before the rest of the body, so the queue also bounds the memory that uploads take.
        with contextlib.suppress(QueueFull), self.solvers.place():
            while upload.more:
                pieces.append(await upload.read())
            data = b"".join(pieces)
            pieces.clear()
            body = partial(read_form, form_type, data, settings.max_body) if form_type else data
            return await first_of(self.heavy(job, body), upload.hang_up())
        return BUSY

    async def heavy(self, job: Callable[[Body], Answer], body: Body) -> Answer:
        """Needs a place in the queue."""
        try:
            return await self.solvers.run(job, body)
        except TimeoutError:
            msg = (
                f"The solve was stopped at its time limit of {self.settings.time_limit:g} s. "
                "Send a smaller market, leave out `benchmark`, or raise CLEARBID_TIME_LIMIT."
            )
            return failure(504, "time_limit", msg)
        except SolverDied:
            return _DIED
        except NoSolver:
            return _NO_SOLVER


def _form_type(request: Request) -> bytes | None:
    """The Content-Type, if it is a form's."""
    content_type: bytes = dict(request.scope["headers"]).get(b"content-type", b"")
    return content_type if content_type[:19].lower() == b"multipart/form-data" else None


def too_many_bytes(what: str, megabytes: float, setting: str) -> Answer:
    return failure(
        413, "body_too_large", f"The {what} is over {megabytes:g} MB. Send less, or raise {setting}.", ["body"]
    )
