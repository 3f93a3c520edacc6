import os
import re
import shutil
import subprocess
import sys

import pytest

from benchmarks.servers import ROOT, free_port, listening
from tests.manual import assert_transcript_holds

pytestmark = pytest.mark.packaging


def run(*command):
    subprocess.run(list(map(str, command)), check=True)


def files(folder):
    found = (path for package in ("app", "mechanisms") for path in (folder / package).rglob("*"))
    return {path.relative_to(folder) for path in found if path.is_file() and "__pycache__" not in path.parts}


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
            assert_transcript_holds(
                ROOT / "docs/walkthrough.md", venv / "bin", server.url, tmp_path, HOME=str(tmp_path)
            )
        assert not list(venv.rglob("*.nbi"))
    finally:
        run("chmod", "-R", "u+w", venv)
