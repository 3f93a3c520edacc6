"""Today's code beside its last release: a live auction, a command, plain days and responding runs.

That release comes from the repository's history. `LAST_RELEASE` may name a folder that holds it, compiled already.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import orjson

from benchmarks import rich_ads
from benchmarks.load import burst, post
from benchmarks.measure import Figure, duration, in_turn
from benchmarks.servers import ROOT, serving
from benchmarks.starting import python_on
from benchmarks.tables import write_log
from benchmarks.whole_calls import position

_VERSION, _COMMIT = "0.3.0", "43aa4cb"
_PATH = "/auctions/rich-ads-vcg"
_ROUNDS = 41
_TIME_PLAIN_MARKETS = """
import json, timeit, mechanisms
from benchmarks.position import dense_day, page_view, sparse_day
markets = {
    "`position` with 20 candidates": ("position", page_view(20)),
    "`position-stream` on 100,000 queries x 48 bidders": ("position-stream", dense_day(100_000)),
    "`position-stream` on 200,000 queries of 100 keywords": ("position-stream", sparse_day(50, 100, 200_000)),
}
least = {}
for _ in range(8):
    for label, (name, market) in markets.items():
        times = timeit.repeat(lambda: mechanisms.run(name, market), number=1, repeat=500 if name == "position" else 1)
        least[label] = min(*times, least.get(label, 1e9))
print(json.dumps(least))
"""
_TIME_RESPONSES = """
import json, sys, timeit, numpy, mechanisms
from benchmarks.auction_log import auction_log
short = {"bidders": auction_log(20_000, 10, 200, 30), "pricing": "first-price", "reserve": 0.2}
uniform = [{"id": i, "values": row} for i, row in enumerate(numpy.random.default_rng(0).random((5, 40_000)))]
slots = [{"id": k, "ctr": 0.6**k} for k in range(4)]
long = {"bidders": mechanisms.read_table(sys.argv[1]), "slots": slots, "reserve": 0.2, "price_unit": 0.01}
least = []
for market, goal in (
    (short, "profit"), ({"bidders": uniform, "pricing": "first-price"}, "profit"), (long, "value"), (long, "profit")
):
    request = {"market": market | {"seed": 1}, "respond": goal, "runs": [{"mechanism": "position-stream"}]}
    least.append(min(timeit.repeat(lambda: mechanisms.compare(request), number=1, repeat=2)))
print(json.dumps(least))
"""
_RESPONSES = {
    "A first price under `profit` on a log of 200,000 rows with campaigns and budgets": 1,
    "A first price under `profit` on 40,000 auctions of 5 bidders": 1,
    "A run under `value` on a CSV log of 1,000,000 rows": 0.5,
    "A run under `profit` on a CSV log of 1,000,000 rows": 1,
}
"""Those that are timed above, with their targets."""


@contextlib.contextmanager
def _last_release() -> Iterator[str | None]:
    if given := os.environ.get("LAST_RELEASE"):
        yield given
        return
    archive = subprocess.run(["git", "archive", _COMMIT], cwd=ROOT, capture_output=True)
    if archive.returncode:
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield folder


def figures() -> Iterator[Figure]:
    with _last_release() as folder:
        if folder is None:
            print(f"Release {_VERSION} is not in this clone's history, so it is left out.", file=sys.stderr)
            return
        yield _live_auction(folder)
        yield _small_run(Path(folder))
        yield from _plain_markets(Path(folder))
        yield from _responses(Path(folder))


def _live_auction(folder: str) -> Figure:
    page = orjson.dumps(rich_ads.market())
    with serving(env=os.environ | {"PYTHONPATH": folder}) as last, serving() as ours:
        then, today = (server.client.post(_PATH, content=page).json() for server in (last, ours))
        assert then["version"] == _VERSION and then["allocations"] == today["allocations"]
        # Turn about, so that a noisy moment on the machine touches both.
        rounds = [[burst(server.port, post(_PATH, page), 1000) for server in (ours, last)] for _ in range(_ROUNDS)]
    mine, theirs = sorted(rounds, key=lambda pair: pair[0].rate / pair[1].rate)[_ROUNDS // 2]
    label, basis = f"`rich-ads-vcg` over HTTP, against release {_VERSION}", f"{mine}; {_VERSION} {theirs}"
    return Figure(label, mine.rate / theirs.rate, "x its rate", basis, at_least=1.2)


def _small_run(released: Path) -> Figure:
    with tempfile.NamedTemporaryFile(suffix=".json") as market:
        Path(market.name).write_bytes(orjson.dumps(position(20)))
        command = "from app.cli import main; main()", "run", "position", market.name
        ours, last = (partial(python_on, source, *command) for source in (ROOT, released))
        today, then = orjson.loads(ours()), orjson.loads(last())  # Both compile now, if they must.
        assert then["version"] == _VERSION and then["payments"] == today["payments"]
        mine, theirs = in_turn(ours, last, 11)
    label = f"`clearbid run position` on a file of 20 bidders, against release {_VERSION}"
    return Figure(label, mine / theirs, "x the time", f"{duration(mine)} against {duration(theirs)}")


def _plain_markets(released: Path) -> Iterator[Figure]:
    """What days and floors by item cost a market that has neither. The two cannot share a process, and so a noisy
    moment, so these are the least times of many.
    """
    rounds = [[orjson.loads(python_on(source, _TIME_PLAIN_MARKETS)) for source in (ROOT, released)] for _ in range(5)]
    for market in rounds[0][0]:
        mine, theirs = (min(pair[side][market] for pair in rounds) for side in (0, 1))
        basis = f"{duration(mine)} against {duration(theirs)}"
        yield Figure(f"{market}, against release {_VERSION}", mine / theirs, "x the time", basis)


def _responses(released: Path) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        log = str(write_log(Path(folder) / "log.csv", 10_000, 1_000, 80))
        rounds = [
            [orjson.loads(python_on(source, _TIME_RESPONSES, log)) for source in (ROOT, released)] for _ in range(2)
        ]
    for k, (label, target) in enumerate(_RESPONSES.items()):
        mine, theirs = (min(pair[side][k] for pair in rounds) for side in (0, 1))
        basis = f"{duration(mine)} against {duration(theirs)}"
        yield Figure(f"{label}, against release {_VERSION}", mine / theirs, "x the time", basis, at_most=target)
