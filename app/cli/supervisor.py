"""Several server processes on one port, with the metrics that they share."""

import fcntl
import multiprocessing
import os
import shutil
import signal
import tempfile
import threading
from multiprocessing import resource_tracker

from uvicorn import Config
from uvicorn.supervisors import Multiprocess

_METRICS_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_SHARED_MEMORY = "/dev/shm"


def supervise(config: Config) -> None:
    """Runs `config.workers` processes until a signal ends them."""
    parent = _SHARED_MEMORY if os.access(_SHARED_MEMORY, os.W_OK) else None  # Out of the way of TMPDIR's cleaners.
    with tempfile.TemporaryDirectory(prefix="clearbid-metrics-", dir=parent, ignore_cleanup_errors=True) as folder:
        fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_SH)  # systemd's cleaner leaves a locked folder alone.
        os.environ[_METRICS_FOLDER] = folder
        _Supervisor(config, [config.bind_socket()]).run()


class _Supervisor(Multiprocess):
    def init_processes(self) -> None:
        """Workers inherit a hold on Ctrl-C, which would print a traceback from each while it imports."""
        resource_tracker.ensure_running()  # Else the first worker would start it, and that lifts the hold.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        super().init_processes()
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])

    def terminate_all(self) -> None:
        """A worker that is still starting holds no work, and may only note a signal until it has started."""
        for worker in self.processes:
            if worker.ping(1) and not worker.is_ready(self.config.timeout_worker_healthcheck):
                worker.kill()
        super().terminate_all()

    def keep_subprocess_alive(self) -> None:
        # While uvicorn holds a worker's own end of their pipe, it waits in vain for the answer of one that has ended.
        for worker in self.processes:
            worker.child_conn.close()
        super().keep_subprocess_alive()


def follow_supervisor() -> None:
    """For a worker, which would otherwise outlive a supervisor that is killed, and keep its port."""

    def stop_after(parent: multiprocessing.process.BaseProcess) -> None:
        parent.join()
        shutil.rmtree(os.environ[_METRICS_FOLDER], ignore_errors=True)
        os.kill(os.getpid(), signal.SIGTERM)

    if parent := multiprocessing.parent_process():
        threading.Thread(target=stop_after, args=(parent,), daemon=True).start()
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
