"""The service beside its first release, so that what has been added since does not slow a live auction.

That release comes from the repository's history. `FIRST_RELEASE` may name a folder that holds it, compiled already.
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

_VERSION, _COMMIT = "0.1.0", "48d0ade"
_PATH = "/auctions/rich-ads-vcg"
_ROUNDS = 41


@contextlib.contextmanager
def _first_release() -> Iterator[str | None]:
    if given := os.environ.get("FIRST_RELEASE"):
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
    with _first_release() as folder:
        if folder is None:
            print(f"Release {_VERSION} is not in this clone's history, so it is left out.", file=sys.stderr)
            return
        with serving(env=os.environ | {"PYTHONPATH": folder}) as first, serving() as ours:
            then, today = (server.client.post(_PATH, content=page).json() for server in (first, ours))
            assert then["version"] == _VERSION and then["allocations"] == today["allocations"]
            # Turn about, so that a noisy moment on the machine touches both.
            rounds = [[burst(server.port, post(_PATH, page), 1000) for server in (ours, first)] for _ in range(_ROUNDS)]
    mine, theirs = sorted(rounds, key=lambda pair: pair[0].rate / pair[1].rate)[_ROUNDS // 2]
    label, basis = f"`rich-ads-vcg` over HTTP, against release {_VERSION}", f"{mine}; {_VERSION} {theirs}"
    yield Figure(label, 100 * mine.rate / theirs.rate, "% of its rate", basis, at_least=85)
