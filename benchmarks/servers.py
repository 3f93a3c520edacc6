"""Starts real servers on loopback, for the benchmarks and the tests."""

import contextlib
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
import psutil

CLEARBID = str(Path(sys.executable).with_name("clearbid"))
NGINX = shutil.which("nginx", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
ROOT = Path(__file__).parents[1]
_COMPILING_SECONDS = 1800  # A first start on a busy machine.


@dataclass
class Server:
    port: int
    process: subprocess.Popen[bytes]
    client: httpx.Client
    log_file: Path

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def log(self) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self.log_file.read_bytes().splitlines()]

    def family(self) -> list[Any]:
        parent = psutil.Process(self.process.pid)
        return [parent, *parent.children(recursive=True)]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition: Callable[[], Any], patience: float = 240) -> Any:
    deadline = time.monotonic() + patience
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError("What was waited for never came.")
        time.sleep(0.02)
    return found


@contextlib.contextmanager
def listening(command: list[str], port: int, **options: Any) -> Iterator[Server]:
    """Runs a command until it answers on `port`, and stops it afterwards."""
    client = httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=120)
    with tempfile.NamedTemporaryFile("ab") as log, client, subprocess.Popen(command, stderr=log, **options) as process:

        def answers() -> bool:
            if process.poll() is not None:
                raise RuntimeError(f"{command} ended: {Path(log.name).read_text()}")
            with contextlib.suppress(httpx.TransportError):
                return client.get("/readyz").status_code < 500
            return False

        try:
            wait_for(answers, _COMPILING_SECONDS)
            yield Server(port, process, client, Path(log.name))
        finally:
            process.terminate()


def serving(*flags: str, **options: Any) -> contextlib.AbstractContextManager[Server]:
    port = free_port()
    return listening([CLEARBID, "serve", "--host", "127.0.0.1", "--port", str(port), *flags], port, **options)


@contextlib.contextmanager
def behind_nginx(replicas: list[Server]) -> Iterator[Server]:
    """nginx with the shipped configuration, changed only in its addresses, which need no resolver."""
    assert NGINX
    port, site = free_port(), (ROOT / "docker/nginx.conf").read_text()
    site = re.sub(r"^resolver .*| resolve(?=;)", "", site, flags=re.MULTILINE)
    for number, replica in enumerate(replicas, 1):
        site = site.replace(f"replica-{number}:8000", f"127.0.0.1:{replica.port}")
    site = site.replace("listen 8080", f"listen 127.0.0.1:{port}")
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)  # Started by root, nginx works as another user.
        paths = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        config = Path(folder, "nginx.conf")
        main = "daemon off; pid pid; error_log stderr warn; events {}"
        config.write_text(f"{main} http {{ access_log off; {paths} {site} }}")
        with listening([NGINX, "-e", "stderr", "-p", folder, "-c", str(config)], port) as proxy:
            yield proxy
