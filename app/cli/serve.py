"""`clearbid serve`. The port opens only once the kernels are loaded and the solvers are up."""

import os
import signal
import socket
import sys
import tempfile

import uvicorn

from app.logs import UVICORN_LOGGING
from app.settings import Settings
from app.workers.solvers import warm_context


def serve(settings: Settings) -> None:
    """Server processes read their settings from the environment, where the flags must be by now."""
    _check_address(settings)
    # uvicorn raises the signal again after a clean shutdown. Exiting normally then lets the clean-up below run.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    if settings.workers == 1:
        warm_context()  # Loads beside this process's own imports.
        _run(settings)
        return
    with tempfile.TemporaryDirectory(prefix="clearbid-metrics-") as folder:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        from app.main import load_kernels

        load_kernels()  # Once, not in every process.
        _run(settings)


def _check_address(settings: Settings) -> None:
    """Fails now, not after a minute of compiling."""
    try:
        family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        socket.create_server((settings.host, settings.port), family=family).close()
    except OSError as error:
        sys.exit(f"clearbid: cannot listen on {settings.host} port {settings.port}: {error.strerror}")


def _run(settings: Settings) -> None:
    uvicorn.run(
        "app.main:Service",
        factory=True,
        interface="asgi3",
        host=settings.host,
        port=settings.port,
        workers=settings.workers,
        lifespan="on",
        http="app.protocol:OneWriteProtocol",
        ws="none",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        log_config=UVICORN_LOGGING,
        timeout_keep_alive=75,  # Longer than a proxy's, so that it is never this side that closes a reused connection.
        timeout_graceful_shutdown=int(settings.time_limit) + 5,
        timeout_worker_healthcheck=30,
    )
