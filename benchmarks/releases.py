"""The service beside its last release, on a live auction.

That release comes from the repository's history. `LAST_RELEASE` may name a folder that holds it, compiled already.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

import orjson

from benchmarks import rich_ads
from benchmarks.load import burst, post
from benchmarks.measure import Figure
from benchmarks.servers import ROOT, serving

_VERSION, _COMMIT = "0.2.0", "e888333"
_PATH = "/auctions/rich-ads-vcg"
_ROUNDS = 41


@contextlib.contextmanager
def _last_release() -> Iterator[str | None]:
    if given := os.environ.get("LAST_RELEASE"):
        yield given
        return
    archive = subprocess.run(["git", "archive", _COMMIT], cwd=ROOT, capture_output=True)
    if archive.returncode:
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield folder


def figures() -> Iterator[Figure]:
    page = orjson.dumps(rich_ads.market())
    with _last_release() as folder:
        if folder is None:
            print(f"Release {_VERSION} is not in this clone's history, so it is left out.", file=sys.stderr)
            return
        with serving(env=os.environ | {"PYTHONPATH": folder}) as last, serving() as ours:
            then, today = (server.client.post(_PATH, content=page).json() for server in (last, ours))
            assert then["version"] == _VERSION and then["allocations"] == today["allocations"]
            # Turn about, so that a noisy moment on the machine touches both.
            rounds = [[burst(server.port, post(_PATH, page), 1000) for server in (ours, last)] for _ in range(_ROUNDS)]
    mine, theirs = sorted(rounds, key=lambda pair: pair[0].rate / pair[1].rate)[_ROUNDS // 2]
    label, basis = f"`rich-ads-vcg` over HTTP, against release {_VERSION}", f"{mine}; {_VERSION} {theirs}"
    yield Figure(label, mine.rate / theirs.rate, "x its rate", basis, at_least=1.25)
