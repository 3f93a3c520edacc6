import io
import os
import re
import shutil
import subprocess
import sys

import pandas
import pytest

from benchmarks.servers import ROOT, free_port, listening
from tests.app.support import DAY, MARKET
from tests.manual import assert_transcript_holds

pytestmark = pytest.mark.slow


def run(*command):
    subprocess.run(list(map(str, command)), check=True)


def files(folder):
    found = (path for package in ("app", "mechanisms") for path in (folder / package).rglob("*"))
    return {path.relative_to(folder) for path in found if path.is_file() and "__pycache__" not in path.parts}


def assert_serves_its_files_and_reads_tables(server, package):
    """The libraries that read tables are imported late, so only using each shows that it is a dependency."""
    for path in (package / "static").rglob("*.*"):
        assert server.client.get(f"/{path.relative_to(package)}").content == path.read_bytes()
    day = {field: server.client.get(f"/static/sample/{path.name}").content for field, path in DAY.items()}
    assert server.client.post("/comparisons?format=csv", files=day).status_code == 200
    bids, book = pandas.DataFrame(MARKET["bidders"][:2]), io.BytesIO()
    bids.to_excel(book, index=False)
    for sheet in (book.getvalue(), bids.to_parquet(), bids.to_csv(index=False).encode("cp1252")):
        reply = server.client.post("/auctions/position", data={"slots": "1"}, files={"bidders": sheet})
        assert reply.json().get("revenue") == 2, reply.text


def test_the_wheel_serves_from_a_read_only_folder_and_matches_an_install_from_git(tmp_path):
    venv, source = tmp_path / "venv", tmp_path / "source"
    run("git", "clone", "--quiet", ROOT, source)
    run(sys.executable, "-m", "venv", venv)
    pip = [venv / "bin/pip", "install", "--quiet", "--disable-pip-version-check"]
    run(*pip, "--no-deps", "--target", tmp_path / "from-git", f"git+{source.as_uri()}")
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, source)
    run(*pip, "-c", source / "constraints.txt", *tmp_path.glob("*.whl"))
    (installed,) = venv.glob("lib/*/site-packages")
    assert files(installed) == files(tmp_path / "from-git") == files(source)
    shutil.rmtree(source)

    port = free_port()
    # Root may write anywhere unless it gives up that right.
    powerless = ["setpriv", "--bounding-set", "-dac_override"] if os.geteuid() == 0 else []
    command = [*powerless, str(venv / "bin/clearbid"), "serve", "--port", str(port)]
    run("chmod", "-R", "a-w", venv)
    try:
        with listening(command, port, cwd=tmp_path, env={"PATH": os.environ["PATH"], "HOME": str(tmp_path)}) as server:
            assert "compiling" in [line["event"] for line in server.log()]
            for page in ("/", "/docs"):
                assets = re.findall(r'(?:src|href)="([^"#]+\.\w+)"', server.client.get(page).text)
                assert assets and {server.client.get(asset).status_code for asset in assets} == {200}
            for entry in server.client.get("/mechanisms").json():
                assert server.client.post(f"/auctions/{entry['name']}", json=entry["example"]).status_code == 200
            # These commands may keep root's rights, and would then compile again, beside the code.
            cache = next(tmp_path.rglob("*.kernel")).parent
            walkthrough = ROOT / "docs/walkthrough.md"
            assert_transcript_holds(walkthrough, venv / "bin", server.url, tmp_path, NUMBA_CACHE_DIR=str(cache))
            assert_serves_its_files_and_reads_tables(server, installed / "app")
        assert not list(venv.rglob("*.kernel"))
    finally:
        run("chmod", "-R", "u+w", venv)
