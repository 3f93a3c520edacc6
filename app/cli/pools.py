"""Where a batch's lines and a comparison's runs are cleared: on this machine's cores, or on a Dask cluster."""

import contextlib
import functools
import logging
import pickle
import queue
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, NamedTuple

from app.workers.template import Solver, SolverDied, Template, share_cores
from mechanisms.comparing import spreading
from mechanisms.core.numeric.cores import sharers, usable_cores
from mechanisms.core.version import VERSION

WORKER_PATIENCE = 30
"""Seconds that a cluster may be without any worker, as while one restarts."""
_UNPICKLING = threading.Lock()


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
    with _connected(address) as client, _failures_as_a_sentence():
        dask = _Cluster(client)
        yield Pool(dask.submit, dask.width)


@contextlib.contextmanager
def spreading_over(address: str) -> Iterator[None]:
    """Within it, comparisons and designs do their tasks on the cluster."""
    with _connected(address) as client:
        with _failures_as_a_sentence():
            dask = _Cluster(client)
            before = spreading.cluster.set(spreading.Cluster(dask.spread, dask.width))
        try:
            yield
        finally:
            spreading.cluster.reset(before)


def _connected(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        sys.exit('clearbid: --scheduler needs Dask. Install the `cluster` extra: pip install ".[cluster]" in a clone.')
    logging.disable(logging.ERROR)  # Dask logs a traceback for each failure that is put in a sentence below.
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        sys.exit(f"clearbid: no Dask scheduler answers at {address}: {error}")


@contextlib.contextmanager
def _failures_as_a_sentence() -> Iterator[None]:
    from distributed import KilledWorker

    try:
        yield
    except BrokenPipeError:  # Of standard output: Dask reports its own as other errors.
        raise
    except (CancelledError, KilledWorker, OSError, RuntimeError) as error:
        cause = str(error) if isinstance(error, KilledWorker | RuntimeError) else "the scheduler was lost"
        sys.exit(f"clearbid: the cluster failed and the output is incomplete: {cause}")


def call_from_parcel(parcel_name: str, place: int) -> Any:
    """On a worker: makes one of the calls that `_Cluster.spread` sent, which are unpickled for the first."""
    from distributed import get_worker

    parcel: Any = get_worker().plugins[parcel_name]
    with _UNPICKLING:
        if isinstance(parcel.calls, bytes):
            parcel.calls = pickle.loads(parcel.calls)
    sharers.set(usable_cores())  # Dask gives each core a task of its own.
    return parcel.calls[place]()


class _Cluster:
    """Sends tasks that any worker can unpickle: one that cannot dies, and its task is never heard of again."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._wait_for_a_worker()
        self._check_versions()
        self.width: int = sum(client.nthreads().values())

    @contextlib.contextmanager
    def spread(self, calls: list[spreading.Call]) -> Iterator[list[spreading.Call]]:
        """The calls travel as a plugin, which Dask gives to each worker once, and also to one that starts later."""
        from distributed import WorkerPlugin

        # Like a nested function, it travels as its code.
        class Parcel(WorkerPlugin):  # type: ignore[misc]
            def __init__(self, pickled: bytes) -> None:
                self.calls = pickled

        name = f"clearbid-{uuid.uuid4()}"
        with _failures_as_a_sentence():
            self._client.register_plugin(Parcel(pickle.dumps(calls, pickle.HIGHEST_PROTOCOL)), name)
            try:
                yield [self.submit(call_from_parcel, name, place) for place in range(len(calls))]
            finally:
                with contextlib.suppress(Exception):  # What failed before matters more, and the results are in.
                    self._require_scheduler()
                    self._client.unregister_worker_plugin(name)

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
