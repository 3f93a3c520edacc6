"""Timing, peak memory, and the row that a benchmark reports."""

import multiprocessing
import resource
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import mechanisms
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.numeric.jit import compile_kernels


@dataclass(frozen=True)
class Figure:
    """One measurement. `basis` gives the raw times or sizes behind it. A target is `at_least` or `at_most`."""

    name: str
    value: float
    unit: str
    basis: str = ""
    at_least: float | None = None
    at_most: float | None = None

    def row(self) -> str:
        target = ""
        if self.at_least is not None:
            target = f"at least {self.at_least:,g}" + ("" if self.value >= self.at_least else ": **missed**")
        if self.at_most is not None:
            target = f"at most {self.at_most:,g}" + ("" if self.value <= self.at_most else ": **missed**")
        return f"| {self.name} | {rounded(self.value)} {self.unit} | {target} | {self.basis} |"


def rounded(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"


def duration(time_taken: float) -> str:
    scale, unit = next((s, u) for s, u in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if time_taken >= s or u == "µs")
    return f"{rounded(time_taken / scale)} {unit}"


def seconds(action: Callable[[], object], spend: float = 1.0) -> float:
    """The median time of `action`, repeated for about `spend` seconds, and run at least once."""
    times: list[float] = []
    deadline = time.perf_counter() + spend
    while not times or time.perf_counter() < deadline:
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def in_turn(action: Callable[[], object], baseline: Callable[[], object], rounds: int) -> tuple[float, float]:
    """Median times, taken turn about so that a noisy moment touches both."""
    times = [(seconds(action, 0), seconds(baseline, 0)) for _ in range(rounds)]
    return statistics.median(pair[0] for pair in times), statistics.median(pair[1] for pair in times)


def growth(label: str, name: str, small: object, large: object, at_most: float | None = None) -> Figure:
    """How the time grows from a validated market to its outcome. The basis has the whole calls too."""
    mechanism = CATALOGUE[name]
    calls = [partial(mechanism.clear, mechanism.read(request)) for request in (small, large)]
    # Turn about, so that a noisy moment on the machine touches both.
    low, high = sorted(([seconds(call, 0.2) for call in calls] for _ in range(11)), key=lambda t: t[1] / t[0])[5]
    whole = [duration(seconds(partial(mechanisms.run, name, request), 2)) for request in (large, small)]
    basis = f"{duration(high)} against {duration(low)}; with validation {' against '.join(whole)}"
    return Figure(label, high / low, "x the time", basis, at_most=at_most)


def peak_megabytes(action: Callable[..., object], *arguments: Any) -> float:
    """The peak resident memory of a fresh process that loads the kernels and calls a module-level function."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_peak_after, action, *arguments).result()


def _peak_after(action: Callable[..., object], *arguments: Any) -> float:
    compile_kernels()
    action(*arguments)
    status = Path("/proc/self/status")
    if status.exists():  # On Linux `ru_maxrss` is inherited from the parent.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
