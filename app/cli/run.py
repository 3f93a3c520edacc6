"""`clearbid run`: clears a request or a log of them with no server, on all cores or on a Dask cluster."""

import argparse
import collections
import contextlib
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from io import BufferedReader
from itertools import chain, islice

from tqdm import tqdm

from app.cli import flags, single
from app.cli.pools import Pool, cluster, cores
from app.jobs.answering import clear_lines
from app.jobs.decoding import Line, LineSplitter, even_groups
from app.jobs.parts import Part

_READ_BYTES = 512 * 1024
_GROUP_LINES = 100

_Group = tuple[list[Line], int]
"""Lines, and the bytes of input that they account for."""
_Result = tuple[tuple[bytes, int], int]
"""Their replies with the number of refusals, and those bytes."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_mechanism(parser)
    flags.add_request(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="clear a log on the Dask cluster at this address")


def execute(parser: argparse.ArgumentParser, options: argparse.Namespace) -> int:
    if options.scheduler and (options.file is None or options.format != "json"):
        parser.error("--scheduler is for a JSON Lines log in FILE, and writes JSON Lines")
    if options.file is None:
        return single.solve(parser, options, "auctions")
    flags.check(parser, options)
    parts = flags.parts(parser, options)
    with flags.opened(parser, options.file) as source:
        groups = _groups(source)
        opening = list(islice(groups, 2))
        if not options.scheduler and sum(len(lines) for lines, _ in opening) == 1:
            number, request = opening[0][0][0]
            return single.report(options, single.cleared(options, "auctions", request, parts), number)
        if options.format != "json":
            parser.error(f"{options.file} is a log of several requests, and --format {options.format} is for one")
        with _pool(options.scheduler, is_short=len(opening) < 2) as pool:
            results = _in_order(pool, options.mechanism, parts, chain(opening, groups))
            failed = _write(results, os.fstat(source.fileno()).st_size or None)
    if failed:
        print(f'clearbid: {failed:,} refused; see the lines that start with {{"line":', file=sys.stderr)
    return int(failed > 0)


def _pool(scheduler: str | None, is_short: bool) -> contextlib.AbstractContextManager[Pool]:
    if scheduler:
        return cluster(scheduler)
    return contextlib.nullcontext(Pool(partial, 1)) if is_short else cores()


def _write(results: Iterable[_Result], size: int | None) -> int:
    """Prints a line of JSON for each request, and returns how many of them failed."""
    failed = 0
    with tqdm(total=size, unit="B", unit_scale=True, disable=None, leave=False) as progress:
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
        lines, used = splitter.feed(more), used + len(more)


def _is_log(opening: list[bytes]) -> bool:
    """The second line is looked at too, so that a log whose first line is cut off is still read as a log."""
    objects = [line for line in opening if line.lstrip().startswith(b"{") and line.rstrip().endswith(b"}")]
    return len(objects) == 2 or any(b'"bidders"' in line for line in objects)


def _in_order(pool: Pool, name: str, parts: list[Part], groups: Iterable[_Group]) -> Iterator[_Result]:
    running: collections.deque[tuple[Callable[[], tuple[bytes, int]], int]] = collections.deque()
    for lines, used in groups:
        running.append((pool.submit(clear_lines, name, lines, parts), used))
        if len(running) > 4 * pool.width:
            result, used = running.popleft()
            yield result(), used
    for result, used in running:
        yield result(), used
