"""Loading the kernels, which takes minutes the first time."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator

from app.logs import log

_EXIT_STATUS = {signal.SIGINT: 130, signal.SIGTERM: 0}


def load_kernels() -> None:
    # Not imported above, so that a template can be started before the second that this takes.
    from mechanisms.core.numeric.jit import compile_kernels

    compile_kernels(lambda: log("compiling", message="Compiling the kernels. This happens once and takes a minute."))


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
