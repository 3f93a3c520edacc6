"""`clearbid run`: clears a request or a log of them with no server, on all cores or on a Dask cluster."""

import collections
import contextlib
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from io import BufferedReader
from itertools import chain, islice

from tqdm import tqdm

from app.cli.pools import Pool, cluster, cores
from app.workers.decoding import Line, LineSplitter, even_groups
from app.workers.jobs import clear_lines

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
                (clear_lines(name, lines), used) for lines, used in opening
            )
        else:
            pool = stack.enter_context(cores() if scheduler is None else cluster(scheduler))
            results = _in_order(pool, name, chain(opening, groups))
        for (text, failures), used in results:
            sys.stdout.buffer.write(text)
            sys.stdout.buffer.flush()
            failed += failures
            progress.update(used)
    return failed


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


def _in_order(pool: Pool, name: str, groups: Iterable[_Group]) -> Iterator[tuple[tuple[bytes, int], int]]:
    running: collections.deque[tuple[Callable[[], tuple[bytes, int]], int]] = collections.deque()
    for lines, used in groups:
        running.append((pool.submit(clear_lines, name, lines), used))
        if len(running) > 4 * pool.width:
            result, used = running.popleft()
            yield result(), used
    for result, used in running:
        yield result(), used
