"""Compiles kernels on several cores. Numba compiles one at a time in a process, so this one starts assistants.

They hand their work over through the cache. Each takes whatever no other has taken. What is taken is a locked byte of
one file, and the system frees those of a process that dies.
"""

import contextlib
import fcntl
import gc
import os
import pkgutil
import subprocess
import sys
import threading
import zlib
from collections.abc import Iterator, Sequence
from typing import IO, Any

from numba.core.compiler_lock import global_compiler_lock

from mechanisms.core.numeric.cores import usable_cores
from mechanisms.core.numeric.jit_cache import is_cached, writable_folder

_LOCK_FILE = "compiling.lock"
_LEADING = "leading"
_KERNELS_PER_PROCESS = 10  # For fewer, an assistant would spend most of its time on starting.
_OBJECTS_PER_COLLECTION = 200_000  # At the default of 700, collecting is a tenth of the compiler's time.


def compile_in_parallel(kernels: Sequence[Any]) -> None:
    """Fills the cache. Of the processes that call this at once, one leads and the others wait.

    Raises `OSError` if there can be no locks or no assistants.
    """
    if (folder := writable_folder(compile_in_parallel)) is None:
        return
    # Threads share their process's file locks, so Numba's own lock keeps them apart.
    with global_compiler_lock, open(folder / _LOCK_FILE, "ab") as locks, _holding(locks, _LEADING):
        missing = [kernel for kernel in kernels if not is_cached(kernel)]
        processes = max(min(usable_cores(), len(missing) // _KERNELS_PER_PROCESS), 1)
        with contextlib.ExitStack() as assistants:
            for k in range(1, processes):
                assistants.enter_context(_assistant(locks.name, _in_order(missing, k, processes)))
            _take_turns(locks, _in_order(missing, 0, processes))


def _in_order(kernels: list[Any], process: int, processes: int) -> list[Any]:
    """Its own stretch of the list, and then the others' from their far end. Neighbours share subkernels, which every
    process that meets them must compile.
    """
    start, end = (k * len(kernels) // processes for k in (process, process + 1))
    return kernels[start:end] + (kernels[end:] + kernels[:start])[::-1]


@contextlib.contextmanager
def _assistant(lock_file: str, kernels: Sequence[Any]) -> Iterator[None]:
    """If it fails, the leader does its work and meets its error."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, lock_file, *map(_name, kernels)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    ) as process:
        try:
            yield
        finally:
            process.kill()


def _take_turns(locks: IO[bytes], kernels: Sequence[Any]) -> None:
    """Compiles those that no other process is at, and then waits for the rest."""
    # A kernel is also compiled when a caller of it is. With this lock, that waits for the other process and then loads.
    for kernel in kernels:
        kernel.compile = _holding(locks, _name(kernel))(kernel.compile)
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        for kernel in kernels:
            with contextlib.suppress(BlockingIOError, PermissionError), _holding(locks, _name(kernel), wait=False):
                kernel.compile(kernel.signature)
        for kernel in kernels:
            kernel.compile(kernel.signature)
    finally:
        gc.set_threshold(*thresholds)
        for kernel in kernels:
            del kernel.compile


@contextlib.contextmanager
def _holding(locks: IO[bytes], name: str, wait: bool = True) -> Iterator[None]:
    byte = zlib.crc32(name.encode())
    fcntl.lockf(locks, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB), 1, byte)
    try:
        yield
    finally:
        fcntl.lockf(locks, fcntl.LOCK_UN, 1, byte)


def _name(kernel: Any) -> str:
    return f"{kernel.__module__}:{kernel.__name__}"


def _assist(lock_file: str, *names: str) -> None:
    def end_with_leader() -> None:
        os.read(sys.stdin.fileno(), 1)  # Nothing is written. It closes when the leader ends, even by being killed.
        os._exit(0)

    threading.Thread(target=end_with_leader, daemon=True).start()
    with open(lock_file, "ab") as locks:
        _take_turns(locks, list(map(pkgutil.resolve_name, names)))


if __name__ == "__main__":
    _assist(*sys.argv[1:])
