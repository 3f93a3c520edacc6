"""The service's solver processes and their queue. Any solve can be stopped at any moment.

The solver that was used last is used next, because it holds the cached designs. Library pools offer no such choice.
Threads do the waiting, so nothing here belongs to one event loop: a test client may bring a new one for each request.
"""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from app.logs import log
from app.settings import MEGABYTE, Settings
from app.workers.template import NoSolver, OnLine, Solver, SolverDied, Template, confine, take_template

_Result = TypeVar("_Result")


class QueueFull(Exception):
    pass


@dataclass
class _Job:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    on_line: OnLine = None
    solver: Solver | None = None
    cancelled: bool = False


class Solvers:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._threads = ThreadPoolExecutor(settings.solvers, "solver")  # Its backlog is the queue.
        self._template: Template | None = None
        self._live: list[Solver] = []
        self._idle: list[Solver] = []
        self._admitted = 0
        self._processes_lock = threading.Lock()  # Over the template and the two lists. Held while a solver starts.
        self._jobs_lock = threading.Lock()  # Over the count and the jobs. The event loop waits for no other.

    def start(self) -> Future[None]:
        """Starts the solvers that are missing."""
        return self._threads.submit(self._fill)

    def stop(self) -> None:
        """Ends every process. They start again if more work comes."""
        with self._processes_lock:
            if self._template:
                self._template.close()
            self._template, self._live, self._idle = None, [], []

    async def ready(self) -> bool:
        if not any(solver.alive for solver in self._live):
            await asyncio.wrap_future(self.start())
        return any(solver.alive for solver in self._live)

    @property
    def has_idle(self) -> bool:
        """Whether work handed in now would start at once."""
        return self._admitted < self._settings.solvers

    @property
    def sharing(self) -> int:
        """How many solvers of all the workers may be busy, once work that is handed in now has started."""
        return self._settings.workers * min(self._admitted + 1, self._settings.solvers)

    async def run(self, function: Callable[..., _Result], *arguments: Any, on_line: OnLine = None) -> _Result:
        """Raises `QueueFull`, `TimeoutError`, `SolverDied` or `NoSolver`. Being cancelled kills the solver.

        `on_line` is as for `Solver.call`, but is called in the event loop, and never once this has ended.
        """
        job = _Job(function, arguments)
        if on_line:
            loop = asyncio.get_running_loop()
            job.on_line = lambda line: loop.call_soon_threadsafe(lambda: job.cancelled or on_line(line))
        with self._jobs_lock:
            if self._admitted >= self._settings.solvers + self._settings.queue_limit:
                raise QueueFull
            self._admitted += 1
        try:
            return await asyncio.wrap_future(self._threads.submit(self._work, job))
        except asyncio.CancelledError:
            with self._jobs_lock:
                job.cancelled = True
                if job.solver:
                    job.solver.kill()
                job.arguments = ()  # The backlog keeps a cancelled job until its turn.
            raise
        finally:
            with self._jobs_lock:
                self._admitted -= 1

    def _work(self, job: _Job) -> Any:
        solver = self._take()
        try:
            with self._jobs_lock:
                if job.cancelled:
                    return None
                job.solver, arguments = solver, job.arguments
            return solver.call(job.function, *arguments, time_limit=self._settings.time_limit, on_line=job.on_line)
        finally:
            with self._jobs_lock:
                job.solver = None
            with self._processes_lock:
                if solver.alive:
                    self._idle.append(solver)
                elif self._template:
                    self.start()

    def _take(self) -> Solver:
        with self._processes_lock:
            self._forget_the_dead()
            return self._idle.pop() if self._idle else self._add()

    def _fill(self) -> None:
        with self._processes_lock, contextlib.suppress(NoSolver):
            self._forget_the_dead()
            while len(self._live) < self._settings.solvers:
                self._idle.insert(0, self._add())

    def _forget_the_dead(self) -> None:
        self._live = [solver for solver in self._live if solver.alive]
        self._idle = [solver for solver in self._idle if solver in self._live]

    def _add(self) -> Solver:
        settings = self._settings
        try:
            self._template = self._template or take_template()
            solver = self._template.fork()
            solver.call(confine, settings.memory_limit_mb * MEGABYTE, settings.workers * settings.solvers)
        except (EOFError, OSError, SolverDied) as error:
            log("no_solver", message=f"A solver process could not be started: {error!r}")
            raise NoSolver from error
        self._live = [*self._live, solver]
        return solver
