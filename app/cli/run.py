"""`clearbid run`: clears a request or a log of them with no server, on all cores or on a Dask cluster."""

import collections
import contextlib
import math
import multiprocessing
import os
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from io import BufferedReader
from itertools import chain, islice
from typing import Any

from tqdm import tqdm

from app.workers.decoding import Line, LineSplitter, even_groups
from app.workers.jobs import answer
from app.workers.solvers import prepare_child, warm_context
from mechanisms.core.version import VERSION

_READ_BYTES = 512 * 1024
_GROUP_LINES = 100

_Group = tuple[list[Line], int]
"""Lines, and the bytes of input that they account for."""


def run(name: str, source: BufferedReader, scheduler: str | None) -> int:
    """Writes a line of JSON for each request to standard output, and returns how many of them failed."""
    groups = _groups(source)
    opening = list(islice(groups, 2))
    size = os.fstat(source.fileno()).st_size or None
    failed = 0
    with contextlib.ExitStack() as stack:
        progress = stack.enter_context(tqdm(total=size, unit="B", unit_scale=True, disable=None, leave=False))
        if scheduler is None and len(opening) < 2:
            results: Iterable[tuple[tuple[bytes, int], int]] = (
                (clear_lines(VERSION, name, lines), used) for lines, used in opening
            )
        else:
            pool, width = stack.enter_context(_cores() if scheduler is None else _cluster(scheduler))
            results = _in_order(pool, width, name, chain(opening, groups))
        for (text, failures), used in results:
            sys.stdout.buffer.write(text)
            sys.stdout.buffer.flush()
            failed += failures
            progress.update(used)
    return failed


def clear_lines(version: str, name: str, lines: list[Line]) -> tuple[bytes, int]:
    if version != VERSION:
        raise RuntimeError(f"a worker has Clearbid {VERSION} and the client has {version}")
    answers = [(number, answer("auctions", name, body or b"")) for number, body in lines]
    return b"".join(a.as_line(number) for number, a in answers), sum(a.status != 200 for _, a in answers)


def _groups(source: BufferedReader) -> Iterator[_Group]:
    """The lines of a log in groups, or a request that spans several lines as one."""
    splitter = LineSplitter(math.inf)
    pieces = chain(iter(lambda: source.read1(_READ_BYTES), b""), [b""])
    head: list[bytes] = []
    lines: list[Line] = []
    for piece in pieces:
        head.append(piece)
        lines += splitter.feed(piece)
        if len(lines) >= 2:
            break
    if not _is_log([body or b"" for _, body in lines[:2]]):
        whole = b"".join(chain(head, pieces))
        yield [(1, whole)], len(whole)
        return
    used = sum(map(len, head))
    while True:
        for group in even_groups(lines, _GROUP_LINES):
            yield group, used
            used = 0
        if (more := next(pieces, None)) is None:
            return
        lines, used = list(splitter.feed(more)), used + len(more)


def _is_log(opening: list[bytes]) -> bool:
    """The second line is looked at too, so that a log whose first line is cut off is still read as a log."""
    return any(
        line.lstrip().startswith(b"{") and line.rstrip().endswith(b"}") and b'"bidders"' in line for line in opening
    )


def _in_order(pool: Any, width: int, name: str, groups: Iterable[_Group]) -> Iterator[tuple[tuple[bytes, int], int]]:
    running: collections.deque[tuple[Any, int]] = collections.deque()
    for lines, used in groups:
        running.append((pool.submit(clear_lines, VERSION, name, lines), used))
        if len(running) > 4 * width:
            future, used = running.popleft()
            yield future.result(), used
    for future, used in running:
        yield future.result(), used


@contextlib.contextmanager
def _cores() -> Iterator[tuple[Any, int]]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pool = ProcessPoolExecutor(cores, warm_context(), prepare_child)
    try:
        yield pool, cores
    except BrokenExecutor:
        sys.exit("clearbid: a worker process died, most likely for want of memory. The output is incomplete.")
    finally:
        for child in multiprocessing.active_children():
            child.kill()
        pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[tuple[Any, int]]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        sys.exit('clearbid: --scheduler needs Dask. Install the `cluster` extra: pip install ".[cluster]" in a clone.')
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        sys.exit(f"clearbid: no Dask scheduler answers at {address}: {error}")
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
            yield client.get_executor(pure=False), sum(client.nthreads().values())
        except (KilledWorker, RuntimeError, TimeoutError) as error:
            sys.exit(f"clearbid: the cluster failed and the output is incomplete: {error}")
