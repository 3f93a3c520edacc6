"""A process that loads the kernels once, and that solver processes are then forked from, in milliseconds each.

`multiprocessing`'s fork server does the same, but it listens on a file in TMPDIR, which cleaners remove, and its
children run the caller's main script again. This one is reached only through descriptors that it inherits.
"""

import contextlib
import contextvars
import gc
import importlib
import os
import pickle
import resource
import select
import signal
import socket
import subprocess
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from multiprocessing.connection import Pipe, wait
from typing import Any, NoReturn

OnLine = Callable[[bytes], object] | None

_LOW_MEMORY_ENV = {
    "OPENBLAS_NUM_THREADS": "1",  # No product of matrices here is large, and idle threads cost memory.
    "ARROW_DEFAULT_MEMORY_POOL": "system",  # Arrow's own sets a gigabyte aside, which counts against the memory limit.
}


class NoSolver(Exception):
    """None could be started."""


class SolverDied(Exception):
    pass


class _Pipe:
    """Pickles straight to and from a socket. `multiprocessing`'s would first copy a large body or reply."""

    def __init__(self, end: socket.socket) -> None:
        end.setblocking(True)  # Whatever default timeout the application has set.
        with end:  # It stays open for as long as the file does.
            self._file, self._descriptor = end.makefile("rwb"), end.fileno()

    def fileno(self) -> int:
        return self._descriptor

    def send(self, message: object) -> None:
        pickle.dump(message, self._file, pickle.HIGHEST_PROTOCOL)
        self._file.flush()

    def receive(self) -> Any:
        try:
            return pickle.load(self._file)
        except pickle.UnpicklingError:  # The other end died within a message.
            raise EOFError from None


class Solver:
    """A process with a pipe of its own, so that killing it in the middle of a message harms no other."""

    def __init__(self, pipe: _Pipe) -> None:
        self._pipe = pipe
        self._pid: int = pipe.receive()
        self._killed = False

    @property
    def alive(self) -> bool:
        poller = select.poll()
        poller.register(self._pipe, select.POLLIN)
        return not self._killed and not any(events & ~select.POLLIN for _, events in poller.poll(0))

    def call(
        self, function: Callable[..., Any], *arguments: Any, time_limit: float | None = None, on_line: OnLine = None
    ) -> Any:
        """Raises `SolverDied`, or `TimeoutError`; after either the process is gone.

        With `on_line`, the function gets the keyword `send_line`. Each line that it sends starts the time limit again.
        """
        try:
            self._pipe.send((function, arguments, bool(on_line)))
            while wait([self._pipe.fileno()], time_limit):
                is_line, message = self._pipe.receive()
                if not (is_line and on_line):
                    return message
                on_line(message)
                self._pipe.send(None)
        except (EOFError, OSError) as error:
            self.kill()
            raise SolverDied from error
        self.kill()
        raise TimeoutError

    def kill(self) -> None:
        if self.alive:  # The id of a process that has ended may be another's by now.
            with contextlib.suppress(ProcessLookupError):
                os.kill(self._pid, signal.SIGKILL)
        self._killed = True


class Template:
    """Starts loading at once, and again if its process has died. For one thread at a time."""

    def __init__(self) -> None:
        # Nothing is written to the lifeline. When it closes, even by this process being killed, all children end.
        self._their_lifeline, self._lifeline = Pipe(duplex=False)
        self._launch()

    def fork(self) -> Solver:
        """Waits until the kernels are loaded. Raises `OSError` or `EOFError` if no process comes of it."""
        if self._process.poll() is not None:
            self._orders.close()
            self._launch()
        ours, theirs = socket.socketpair()
        with theirs:
            socket.send_fds(self._orders, [b"!"], [theirs.fileno()])
        return Solver(_Pipe(ours))

    def close(self) -> None:
        """Ends the template and every solver that was forked from it."""
        self._lifeline.close()
        if self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._orders.close()

    def _launch(self) -> None:
        self._orders, theirs = socket.socketpair()
        descriptors = [theirs.fileno(), self._their_lifeline.fileno()]
        environment = {**_LOW_MEMORY_ENV, **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
        with theirs:
            self._process = subprocess.Popen(
                # Without -P, a folder named `app` in the working directory would be imported in place of this one.
                [sys.executable, "-P", "-m", __name__, *map(str, descriptors)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=descriptors,
                env=environment,
                process_group=0,
            )


_early: list[Template] = []


def start_early() -> None:
    """Lets the next `take_template` load its kernels beside this process's own imports."""
    _early.append(Template())


def take_template() -> Template:
    return _early.pop() if _early else Template()


def share_cores(solvers: int) -> None:
    """A job that keeps a solver's later ones to its share of the machine."""
    # Not imported above, so that a template can be started before the second that this takes.
    from mechanisms.core.numeric.cores import sharers

    sharers.set(solvers)


def on_share_of_cores(sharing: int, job: Callable[..., Any], *arguments: Any) -> Any:
    """A job that does another with a share of its own, and leaves the solver's as it was."""
    context = contextvars.copy_context()
    context.run(share_cores, sharing)
    return context.run(job, *arguments)


def confine(memory_limit: int, solvers: int) -> None:
    """The first job of each of the service's solvers."""
    share_cores(solvers)
    os.nice(5)  # Quick auctions in the server process come first.
    with contextlib.suppress(ValueError, OSError):  # A lower limit is in force, or the system has none.
        resource.setrlimit(resource.RLIMIT_DATA, (memory_limit, memory_limit))


def _fork_on_order(orders: socket.socket, lifeline: int) -> None:
    """The template's own life."""
    # A signal to every process of the service is the server's to handle: it lets running work finish first.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    _follow(lifeline)
    importlib.import_module("app.workers.preload")
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # Solvers that end leave no zombie.
    # Python 3.12 and later warn of the thread that reads the lifeline. It holds no lock, so a fork is safe.
    warnings.filterwarnings("ignore", "This process .* is multi-threaded", DeprecationWarning)
    while descriptors := socket.recv_fds(orders, 1, 1)[1]:
        with socket.socket(fileno=descriptors[0]) as end:
            if os.fork() == 0:
                orders.close()
                _follow(lifeline)
                _solve(_Pipe(end))
    os.killpg(0, signal.SIGKILL)


def _follow(lifeline: int) -> None:
    def watch() -> None:
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGKILL)  # The whole group, as a solver deep in a library runs no other thread.

    threading.Thread(target=watch, daemon=True).start()


def _solve(pipe: _Pipe) -> NoReturn:
    """A solver's life."""
    gc.disable()  # Collecting while a million objects are being made doubles the time. It runs between jobs.

    def send_line(text: bytes) -> None:
        pipe.send((True, text))
        pipe.receive()  # One message at a time: a second could lie in the reader's buffer, unseen by its `wait`.

    try:
        pipe.send(os.getpid())
        while True:
            function, arguments, sends_lines = pipe.receive()
            pipe.send((False, function(*arguments, send_line=send_line) if sends_lines else function(*arguments)))
            del arguments
            gc.collect()
    except (EOFError, OSError, MemoryError):
        pass
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(0)


if __name__ == "__main__":
    _fork_on_order(socket.socket(fileno=int(sys.argv[1])), int(sys.argv[2]))
