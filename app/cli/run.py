"""`clearbid run`: clears a request or a batch of them with no server, on all cores or on a Dask cluster."""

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
from app.jobs.decoding import Line, LineSplitter, even_groups, parse
from app.jobs.parts import Part, request_of
from mechanisms.core.errors import RequestError

_READ_BYTES = 512 * 1024
_GROUP_LINES = 100
_CHANGE_NO_SALE = ("benchmark", "report", "version")
_STALE_SPENT = (
    "the flags change lines that have `spent`, the first at line {}. Each line keeps the `spent` that was logged, "
    "so this run's charges can add up to more than a budget."
)
_USE_A_STREAM = " To carry budgets from one auction to the next under other rules, use `clearbid run position-stream`."

_Group = tuple[list[Line], int]
"""Lines, and the bytes of input that they account for."""
_Result = tuple[tuple[bytes, int], int]
"""Their replies with the number of refusals, and those bytes."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_mechanism(parser)
    flags.add_request(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="clear a batch on the Dask cluster at this address")


def execute(parser: argparse.ArgumentParser, options: argparse.Namespace) -> int:
    if options.scheduler and (options.file is None or options.format != "json"):
        parser.error("--scheduler is for a JSON Lines batch in FILE, and writes JSON Lines")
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
            parser.error(f"{options.file} is a batch of several requests, and --format {options.format} is for one")
        with _pool(options.scheduler, is_short=len(opening) < 2) as pool:
            results = _in_order(
                pool, options.mechanism, parts, _warning_of_spent(chain(opening, groups), parts, options.mechanism)
            )
            failed = _write(results, os.fstat(source.fileno()).st_size or None)
    if failed:
        print(f'clearbid: {failed:,} refused; see the lines that start with {{"line":', file=sys.stderr)
    return int(failed > 0)


def _warning_of_spent(groups: Iterator[_Group], parts: list[Part], name: str) -> Iterator[_Group]:
    """The same groups, with a warning at the first line that has `spent` and that the flags change."""
    if rules := [part for part in parts if part.name not in _CHANGE_NO_SALE]:
        for group in groups:
            number = next((number for number, line in group[0] if _changes_spending(line or b"", rules)), None)
            if number:
                remedy = _USE_A_STREAM * (name == "position")  # No other auction has a stream.
                print(f"clearbid: warning: {_STALE_SPENT.format(number)}{remedy}", file=sys.stderr)
            yield group
            if number:
                break
    yield from groups


def _changes_spending(line: bytes, parts: list[Part]) -> bool:
    if b'"spent"' not in line:
        return False
    try:
        changed = request_of([Part("request", line), *parts])
    except RequestError:  # The line's own reply says so.
        return False
    bidders = changed.get("bidders")
    has_spent = isinstance(bidders, list) and any(isinstance(b, dict) and b.get("spent") is not None for b in bidders)
    return has_spent and changed != parse(line)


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
    """The lines of a batch in groups, or a request that spans several lines as one."""
    splitter = LineSplitter(math.inf)
    pieces = chain(iter(lambda: source.read1(_READ_BYTES), b""), [b""])
    head: list[bytes] = []
    lines: list[Line] = []
    for piece in pieces:
        head.append(piece)
        lines += splitter.feed(piece)
        if len(lines) >= 2:
            break
    if not _is_batch([body or b"" for _, body in lines[:2]]):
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


def _is_batch(opening: list[bytes]) -> bool:
    """The second line is looked at too, so that a batch whose first line is cut off is still read as a batch."""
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
