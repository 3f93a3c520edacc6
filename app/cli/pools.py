"""Where the lines of a log are cleared: on this machine's cores, or on a Dask cluster."""

import contextlib
import functools
import logging
import queue
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, NamedTuple

from app.workers.template import Solver, SolverDied, Template, share_cores
from mechanisms.core.numeric.cores import usable_cores
from mechanisms.core.version import VERSION

WORKER_PATIENCE = 30
"""Seconds that a cluster may be without any worker, as while one restarts."""


class Pool(NamedTuple):
    submit: Callable[..., Callable[[], Any]]
    """Starts a function on its arguments, and returns a call that waits for the result."""
    width: int


@contextlib.contextmanager
def cores() -> Iterator[Pool]:
    width, template = usable_cores(), Template()
    idle: queue.SimpleQueue[Solver] = queue.SimpleQueue()
    threads = ThreadPoolExecutor(width)

    def call(*job: Any) -> Any:
        solver = idle.get()
        try:
            return solver.call(*job)
        finally:
            idle.put(solver)

    try:
        for _ in range(width):
            solver = template.fork()
            solver.call(share_cores, width)
            idle.put(solver)
        yield Pool(lambda *job: threads.submit(call, *job).result, width)
    except (SolverDied, EOFError):
        sys.exit("clearbid: a worker process died, most likely for want of memory. The output is incomplete.")
    finally:
        template.close()
        threads.shutdown(cancel_futures=True)


@contextlib.contextmanager
def cluster(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        sys.exit('clearbid: --scheduler needs Dask. Install the `cluster` extra: pip install ".[cluster]" in a clone.')
    logging.disable(logging.ERROR)  # Dask logs a traceback for each failure that is put in a sentence below.
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        sys.exit(f"clearbid: no Dask scheduler answers at {address}: {error}")
    with client:
        try:
            dask = _Cluster(client)
            yield Pool(dask.submit, sum(client.nthreads().values()))
        except BrokenPipeError:  # Of standard output: Dask reports its own as other errors.
            raise
        except (CancelledError, KilledWorker, OSError, RuntimeError) as error:
            cause = str(error) if isinstance(error, KilledWorker | RuntimeError) else "the scheduler was lost"
            sys.exit(f"clearbid: the cluster failed and the output is incomplete: {cause}")


class _Cluster:
    """Sends tasks that any worker can unpickle: one that cannot dies, and its task is never heard of again."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._wait_for_a_worker()
        self._check_versions()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        module, name = function.__module__, function.__name__

        def task() -> Any:
            import importlib

            try:
                found = importlib.import_module("mechanisms").__version__
            except ImportError:
                found = "no version"
            if found != VERSION:
                raise RuntimeError(f"a worker that joined later has {found} of Clearbid, and this is {VERSION}")
            return getattr(importlib.import_module(module), name)(*arguments)

        self._require_scheduler()
        return functools.partial(self._result, self._client.submit(task, pure=False))

    def _check_versions(self) -> None:
        def version() -> str:  # A nested function travels as its code, so it needs no Clearbid there.
            import importlib

            try:
                return f"Clearbid {importlib.import_module('mechanisms').__version__}"
            except Exception as error:
                return f"no Clearbid that works ({error})"

        found = self._client.run(version, on_error="return")
        if wrong := [f"\n  {worker} has {text}" for worker, text in found.items() if text != f"Clearbid {VERSION}"]:
            sys.exit(f"clearbid: every worker needs Clearbid {VERSION}, but:{''.join(wrong)}")

    def _result(self, future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=1)
            except TimeoutError:
                self._wait_for_a_worker()

    def _wait_for_a_worker(self) -> None:
        deadline = time.monotonic() + WORKER_PATIENCE
        while self._require_scheduler() and not self._client.nthreads():
            if time.monotonic() > deadline:
                raise RuntimeError(f"it has had no worker for {WORKER_PATIENCE} s")
            time.sleep(0.2)

    def _require_scheduler(self) -> bool:
        if self._client.status != "running":
            raise ConnectionError
        return True
