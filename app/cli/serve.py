"""`clearbid serve`. The port opens only once the kernels are loaded and the solvers are up."""

import argparse
import fcntl
import gc
import multiprocessing
import os
import shutil
import signal
import socket
import sys
import tempfile
import threading
from typing import Any

from pydantic import ValidationError

from app.logs import UVICORN_LOGGING
from app.settings import Settings
from app.workers.starting import interruptible, load_kernels
from app.workers.template import start_early

PROTOCOL = "app.cli.protocol:OneWriteProtocol"
_METRICS_FOLDER = "PROMETHEUS_MULTIPROC_DIR"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Each flag is also a variable: --time-limit is CLEARBID_TIME_LIMIT."
    for name, field in Settings.model_fields.items():
        default = "" if field.default == "" else f" [{str(field.default).lower()}]"
        parser.add_argument(f"--{name.replace('_', '-')}", metavar="VALUE", help=f"{field.description}{default}")


def execute(parser: argparse.ArgumentParser, options: argparse.Namespace) -> int:
    settings = _settings(parser, options)
    _check_address(settings)
    # uvicorn raises the signal again after a clean shutdown. Exiting normally then lets the clean-up below run.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    if settings.workers == 1:
        start_early()
    with interruptible():
        load_kernels()  # With several workers they are compiled once, not in each.
    if settings.workers == 1:
        _run(settings)
        return 0
    with tempfile.TemporaryDirectory(prefix="clearbid-metrics-", ignore_cleanup_errors=True) as folder:
        fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_SH)  # systemd's cleaner leaves a locked folder alone.
        os.environ[_METRICS_FOLDER] = folder
        _run(settings)
    return 0


def _settings(parser: argparse.ArgumentParser, options: argparse.Namespace) -> Settings:
    """Puts the flags in the environment, where every server process reads them."""
    flags = {name: getattr(options, name) for name in Settings.model_fields}
    os.environ.update({f"CLEARBID_{name.upper()}": value for name, value in flags.items() if value is not None})
    try:
        return Settings()
    except ValidationError as error:
        name, msg = next((str(fault["loc"][0]), fault["msg"]) for fault in error.errors())
        parser.error(f"--{name.replace('_', '-')} (CLEARBID_{name.upper()}): {msg.removeprefix('Value error, ')}")


def _check_address(settings: Settings) -> None:
    """Fails now, not after a minute of compiling."""
    try:
        family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        socket.create_server((settings.host, settings.port), family=family).close()
    except OSError as error:
        sys.exit(f"clearbid: cannot listen on {settings.host} port {settings.port}: {error.strerror}")


def _run(settings: Settings) -> None:
    import uvicorn

    uvicorn.run(
        f"{__name__}:application",
        factory=True,
        host=settings.host,
        port=settings.port,
        workers=settings.workers,
        lifespan="on",
        http=PROTOCOL,
        ws="none",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        log_config=UVICORN_LOGGING,
        timeout_keep_alive=75,  # Longer than a proxy's, so that it is never this side that closes a reused connection.
        timeout_graceful_shutdown=int(settings.time_limit) + 5,
        timeout_worker_healthcheck=30,
    )


def application() -> Any:
    """What each server process runs."""
    if parent := multiprocessing.parent_process():
        threading.Thread(target=_stop_after, args=(parent,), daemon=True).start()
    with interruptible():
        from app.main import app

    gc.freeze()  # What is loaded by now stays for good, so collections need not walk it.
    return app


def _stop_after(parent: multiprocessing.process.BaseProcess) -> None:
    """uvicorn's workers would outlive a parent that is killed, and keep its port."""
    parent.join()
    shutil.rmtree(os.environ[_METRICS_FOLDER], ignore_errors=True)
    os.kill(os.getpid(), signal.SIGTERM)
