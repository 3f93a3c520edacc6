"""Loading the kernels, which takes about a minute the first time."""

import contextlib
import gc
import importlib
import os
import signal
import sys
import threading
from collections.abc import Iterator

_EXIT_STATUS = {signal.SIGINT: 130, signal.SIGTERM: 0}
_NOTICE = "Compiling for this machine. This happens once, and can take a minute."
_OBJECTS_PER_COLLECTION = 200_000  # Imports then see hardly a collection, and the compiler's garbage still goes.
_compiling = threading.Event()


@contextlib.contextmanager
def loading_for_good() -> Iterator[None]:
    """What is made within stays until the process ends, so collections need not walk it, now or later."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    yield
    gc.freeze()
    gc.set_threshold(*thresholds)


def load_kernels() -> None:
    """For the service, which logs the wait."""
    # Not imported above: a template is started before the second that this takes, and commands need no log.
    from app.logs import log
    from mechanisms.core.numeric.jit import compile_kernels

    importlib.import_module("app.jobs.answering")  # It brings in every kernel.
    compile_kernels(lambda: log("compiling", message=_NOTICE))


def watch_for_compiling() -> None:
    """For a command, which compiles only the kernels that it meets. Ctrl-C then ends it at once."""
    from mechanisms.core.numeric.jit import before_each_compile

    def interrupt(*_: object) -> None:
        if _compiling.is_set():  # The compiler can swallow a `KeyboardInterrupt`.
            os._exit(_EXIT_STATUS[signal.SIGINT])
        raise KeyboardInterrupt

    before_each_compile(announce_compiling)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)


def announce_compiling() -> None:
    """Once, and only on a terminal, where it may write over a progress bar."""
    if not _compiling.is_set() and sys.stderr.isatty():
        print(f"\rclearbid: {_NOTICE}", file=sys.stderr)
    _compiling.set()


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Lets Ctrl-C and SIGTERM end the process at once, for a time when it holds no work.

    uvicorn only notes a signal during start-up, and the compiler can swallow a `KeyboardInterrupt`.
    """
    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in _EXIT_STATUS:
                before = signal.signal(number, lambda number, _: os._exit(_EXIT_STATUS[signal.Signals(number)]))
                restore.callback(signal.signal, number, before)
        yield
