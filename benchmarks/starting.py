"""The waits before any work: for a command to start, and for a fresh install to compile."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import orjson

from benchmarks.measure import Figure, duration, in_turn, seconds
from benchmarks.servers import ROOT
from benchmarks.whole_calls import position

_VERSION, _COMMIT = "0.2.0", "e888333"


def figures() -> Iterator[Figure]:
    yield from _small_run()
    yield from _first_compile()


def _python(source: Path, code: str, *arguments: str, **variables: str) -> bytes:
    """Runs on the Clearbid in `source`, which keeps its bytecode as an install does."""
    environment = os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": ""} | variables
    return subprocess.check_output([sys.executable, "-P", "-c", code, *arguments], env=environment)


def _small_run() -> Iterator[Figure]:
    archive = subprocess.run(["git", "archive", _COMMIT], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"Release {_VERSION} is not in this clone's history, so it is left out.", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        (market := Path(folder, "market.json")).write_bytes(orjson.dumps(position(20)))
        command = "from app.cli import main; main()", "run", "position", str(market)
        ours, released = (partial(_python, source, *command) for source in (ROOT, Path(folder)))
        today, then = orjson.loads(ours()), orjson.loads(released())  # Both compile now, if they must.
        assert then["version"] == _VERSION and then["payments"] == today["payments"]
        mine, theirs = in_turn(ours, released, 11)
    label = f"`clearbid run position` on a file of 20 bidders, against release {_VERSION}"
    yield Figure(label, mine / theirs, "x the time", f"{duration(mine)} against {duration(theirs)}", at_most=0.7)


def _first_compile() -> Iterator[Figure]:
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    if len(cores) < 2:
        print("A process cannot be held to two cores here, so compiling is left out.", file=sys.stderr)
        return
    two, one = _compiling_seconds(cores[:2]), _compiling_seconds(cores[:1])
    label = "Compiling a fresh install on two cores, against one"
    yield Figure(label, two / one, "x the time", f"{duration(two)} against {duration(one)}", at_most=0.65)


def _compiling_seconds(cores: list[int]) -> float:
    code = f"import os; os.sched_setaffinity(0, {cores}); import app.workers.preload"
    with tempfile.TemporaryDirectory() as cache:
        return seconds(partial(_python, ROOT, code, NUMBA_CACHE_DIR=cache), 0)
