"""`clearbid serve`. The port opens only once the kernels are loaded and the solvers are up."""

import argparse
import contextlib
import os
import signal
import socket
import sys
from typing import Any

from pydantic import ValidationError

from app.logs import UVICORN_LOGGING
from app.settings import Settings
from app.workers.starting import interruptible, load_kernels, loading_for_good
from app.workers.template import start_early

PROTOCOL = "app.cli.protocol:OneWriteProtocol"
_SILENT_WORKER_SECONDS = 30  # A worker that answers no check for this long is replaced.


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
    with interruptible(), loading_for_good():
        load_kernels()  # With several workers they are compiled once, not in each.
    return _run(settings)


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


def _run(settings: Settings) -> int:
    # Not imported above, so that the solvers' template starts sooner.
    import uvicorn

    from app.cli.supervisor import supervise

    config = uvicorn.Config(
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
        timeout_worker_healthcheck=_SILENT_WORKER_SECONDS,
    )
    if settings.workers > 1:
        supervise(config)
        return 0
    config.load()
    server = uvicorn.Server(config)
    with contextlib.suppress(KeyboardInterrupt):
        server.run()
    return 0 if server.started else uvicorn.config.STARTUP_FAILURE


def application() -> Any:
    """What each server process runs."""
    with interruptible(), loading_for_good():
        from app.cli.supervisor import follow_supervisor

        follow_supervisor()
        from app.main import app
    return app
