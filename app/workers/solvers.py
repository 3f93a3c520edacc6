"""Processes for heavy work, which can be stopped at any moment.

Each has a pipe of its own, so killing one in the middle of a message harms no other. The one that was used last is
used next, because it holds the cached designs. Library pools offer no such choice of worker.
"""

import asyncio
import contextlib
import gc
import multiprocessing
import os
import resource
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import forkserver
from multiprocessing.connection import Connection
from multiprocessing.context import ForkServerContext
from typing import Any, TypeVar

from app.settings import MEGABYTE, Settings

_Result = TypeVar("_Result")


class QueueFull(Exception):
    pass


class SolverDied(Exception):
    pass


def warm_context() -> ForkServerContext:
    """Starts loading the kernels in a process that others are then forked from, in milliseconds each."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["app.workers.preload"])
    # Otherwise a folder named `app` in the working directory would be imported in place of this one.
    os.environ["PYTHONSAFEPATH"] = "1"
    forkserver.ensure_running()
    return context


def prepare_child() -> None:
    """Loads the kernels if the fork server did not, and ties this process's life to its parent's."""
    import app.workers.preload  # noqa: F401

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    # A signal to the whole process group is the parent's to handle: it lets running work finish first.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


def _serve(pipe: Connection, memory_limit: int) -> None:
    prepare_child()
    os.nice(5)  # Quick auctions in the server process come first.
    with contextlib.suppress(ValueError, OSError):  # A lower limit is in force, or the system has none.
        resource.setrlimit(resource.RLIMIT_DATA, (memory_limit, memory_limit))
    gc.disable()  # Collecting while a million objects are being made doubles the time. It runs between jobs.
    with contextlib.suppress(EOFError, OSError):
        pipe.send(None)
        while True:
            function, arguments = pipe.recv()
            pipe.send(function(*arguments))
            del arguments
            gc.collect()


class _Solver:
    def __init__(self, memory_limit: int) -> None:
        context = warm_context()
        self._pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, memory_limit))
        self.process.start()
        theirs.close()
        self._pipe.recv()

    def call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        self._pipe.send((function, arguments))
        return self._pipe.recv()

    def stop(self) -> None:
        self.process.kill()
        self.process.join()


class Solvers:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._threads = ThreadPoolExecutor(2 * settings.solvers)
        self._idle: asyncio.LifoQueue[_Solver] = asyncio.LifoQueue()
        self._live: set[_Solver] = set()
        self._starting: set[asyncio.Task[None]] = set()
        self._admitted = 0
        self._stopping = False

    async def start(self) -> None:
        for _ in range(self._settings.solvers):
            await self._add()

    async def stop(self) -> None:
        self._stopping = True
        await asyncio.gather(*self._starting, return_exceptions=True)
        while self._live:
            self._live.pop().stop()
        self._threads.shutdown()

    @property
    def ready(self) -> bool:
        return bool(self._live)

    @property
    def spare(self) -> bool:
        """Whether work handed in now would start at once."""
        return self._admitted < self._settings.solvers

    @contextlib.contextmanager
    def place(self) -> Iterator[None]:
        """A place in the queue, to hold while a large body is read and while `run` runs."""
        if self._admitted >= self._settings.solvers + self._settings.queue_limit:
            raise QueueFull
        self._admitted += 1
        try:
            yield
        finally:
            self._admitted -= 1

    async def run(self, function: Callable[..., _Result], *arguments: Any) -> _Result:
        """Raises `TimeoutError` or `SolverDied`. On those, and on being cancelled, the process is replaced."""
        solver = await self._idle.get()
        while not solver.process.is_alive():
            self._replace(solver)
            solver = await self._idle.get()
        try:
            async with asyncio.timeout(self._settings.time_limit):
                result = await self._in_thread(solver.call, function, arguments)
        except BaseException as error:
            self._replace(solver)
            if isinstance(error, EOFError | OSError) and not isinstance(error, TimeoutError):
                raise SolverDied from error
            raise
        self._idle.put_nowait(solver)
        return result

    def _replace(self, solver: _Solver) -> None:
        solver.process.kill()
        task = asyncio.create_task(self._succeed(solver))
        self._starting.add(task)
        task.add_done_callback(self._starting.discard)

    async def _succeed(self, old: _Solver) -> None:
        await self._in_thread(old.stop)
        while not self._stopping:
            try:
                await self._add()
                break
            except (EOFError, OSError):  # The machine is short of memory or processes.
                self._live.discard(old)
                await asyncio.sleep(1)
        self._live.discard(old)

    async def _add(self) -> None:
        solver = await self._in_thread(_Solver, self._settings.memory_limit_mb * MEGABYTE)
        self._live.add(solver)
        self._idle.put_nowait(solver)

    async def _in_thread(self, function: Callable[..., _Result], *arguments: Any) -> _Result:
        return await asyncio.get_running_loop().run_in_executor(self._threads, function, *arguments)
