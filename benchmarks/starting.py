"""The wait for a fresh install to compile."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import Figure, duration, seconds
from benchmarks.servers import ROOT


def python_on(source: Path, code: str, *arguments: str, **variables: str) -> bytes:
    """Runs on the Clearbid in `source`, which keeps its bytecode as an install does."""
    environment = os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": ""} | variables
    return subprocess.check_output([sys.executable, "-P", "-c", code, *arguments], env=environment)


def figures() -> Iterator[Figure]:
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
        return seconds(partial(python_on, ROOT, code, NUMBA_CACHE_DIR=cache), 0)
