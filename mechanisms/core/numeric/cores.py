"""How many cores there are to work on, and threads to use them."""

import contextlib
import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from pathlib import Path
from typing import Any

sharers: ContextVar[int] = ContextVar("sharers", default=1)
"""How many processes like this one work side by side, as the service's solvers do."""


def own_cores() -> int:
    """How many one call may use."""
    return max(usable_cores() // sharers.get(), 1)


@contextlib.contextmanager
def side_by_side() -> Iterator[Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]]:
    """Gives a `map` that shares its parts out among this call's cores. It suits kernels, which release the GIL."""
    cores = own_cores()
    with ThreadPoolExecutor(cores) as threads:  # None is started before it is needed.
        yield lambda job, parts: list((threads.map if min(cores, len(parts)) > 1 else map)(job, parts))


def usable_cores(root: Path = Path("/")) -> int:
    """The cores that this process may run on, or a container's CPU quota if that is less."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([count, *map(math.ceil, _cpu_quotas(root))])


def _cpu_quotas(root: Path) -> Iterator[float]:
    """In cores, for this process's control groups and those above them, in both of Linux's layouts."""
    groups = [Path()]
    with contextlib.suppress(OSError):
        lines = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
        groups += [Path(path.lstrip("/")) for _, kinds, path in lines if not kinds or "cpu" in kinds.split(",")]
    for group in {above for own in groups for above in (own, *own.parents)}:
        for folder, names in (("", ["cpu.max"]), ("cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"])):
            with contextlib.suppress(OSError, ValueError):  # No such file, or "max" for no quota.
                text = " ".join((root / "sys/fs/cgroup" / folder / group / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0:
                    yield quota / period
