"""Every example in the manual runs."""

import doctest
import json
import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import mechanisms
from app.settings import Settings
from benchmarks.servers import ROOT
from mechanisms.catalogue import CATALOGUE

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    found = re.findall(rf"^ *```{language}\n(.*?)^ *```", page.read_text(encoding="utf-8"), re.S | re.M)
    return list(map(textwrap.dedent, found))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "pycon")], ids=lambda page: page.name)
def test_python_examples(page):
    examples = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page.name, str(page), 0)
    assert doctest.DocTestRunner().run(examples).failed == 0


@pytest.mark.parametrize(
    "command", [text for page in PAGES for text in blocks(page, "sh") if not text.startswith("make")]
)
def test_shell_examples(server, command):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    output = subprocess.check_output(
        command.replace("http://127.0.0.1:8000", server.url), shell=True, env={"PATH": path}
    )
    assert {json.loads(line)["mechanism"] for line in output.splitlines()} == {"position"}


def test_the_guides_mechanism_clears_and_passes_its_audit(monkeypatch):
    module = {"__name__": __name__}
    exec(blocks(ROOT / "docs/contributing.md", "python")[0], module)
    monkeypatch.setitem(CATALOGUE, "raffle", module["RAFFLE"])
    report = mechanisms.audit("raffle", module["RAFFLE"].example)
    assert mechanisms.run("raffle", module["RAFFLE"].example).revenue == 2
    assert not report.manipulable and all(check.passed for check in report.checks)


def test_links_lead_somewhere_and_every_setting_and_mechanism_is_described():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
    assert all(
        f"`--{name.replace('_', '-')}`" in (ROOT / "docs/running.md").read_text() for name in Settings.model_fields
    )
    assert all(f"`{name}`" in PAGES[0].read_text() for name in CATALOGUE)
