"""Shows on a terminal that one long request is being worked on. A pipe gets nothing."""

import contextlib
import sys
import threading
from collections.abc import Iterator

from tqdm import tqdm

from mechanisms.core.progress import watcher

QUIET_SECONDS = 0.5
_TICK_SECONDS = 0.2
_CLOCK = "clearbid: working, {elapsed}"
_BAR = "clearbid: {n_fmt} of {total_fmt} {unit} |{bar}| {elapsed}"


@contextlib.contextmanager
def working() -> Iterator[None]:
    """A clock, which becomes a bar if the work has steps to count, such as files or runs."""
    if not sys.stderr.isatty():
        yield
        return
    bar = tqdm(bar_format=_CLOCK, delay=QUIET_SECONDS, miniters=0, leave=False)
    finished = threading.Event()

    def count(done: int, total: int, unit: str) -> None:
        bar.n, bar.total, bar.unit = done, total, unit
        bar.bar_format = _BAR if done < total else _CLOCK

    def tick() -> None:
        while True:
            bar.update(0)
            if finished.wait(_TICK_SECONDS):
                return

    clock, before = threading.Thread(target=tick, name="clock", daemon=True), watcher.set(count)
    clock.start()
    try:
        yield
    finally:
        finished.set()
        clock.join()
        watcher.reset(before)
        bar.close()
