"""Every example in the manual runs."""

import doctest
import json
import re
from pathlib import Path

import pytest

import mechanisms
from app.settings import Settings
from benchmarks.servers import CLEARBID, ROOT
from mechanisms.catalogue import CATALOGUE
from tests.manual import ADDRESS, PAGES, assert_transcript_holds, blocks, shell, transcript

PROGRAMS = Path(CLEARBID).parent
WALKTHROUGH = ROOT / "docs/walkthrough.md"


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "pycon")], ids=lambda page: page.name)
def test_python_examples(page, server, monkeypatch):
    monkeypatch.chdir(ROOT)
    text = "\n".join(blocks(page, "pycon")).replace(ADDRESS, server.url)
    assert (
        doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)).failed == 0
    )


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if transcript(page)], ids=lambda page: page.name)
def test_commands_print_what_is_shown(page, server, tmp_path):
    assert_transcript_holds(page, PROGRAMS, server.url, tmp_path if page == WALKTHROUGH else ROOT)


@pytest.mark.parametrize("command", [text for page in PAGES for text in blocks(page, "sh") if text.startswith("curl ")])
def test_curl_examples(server, command):
    replies = shell(command.replace("curl ", "curl -sS ", 1), PROGRAMS, server.url, ROOT).splitlines()
    runs = [run for reply in map(json.loads, replies) for run in reply.get("runs", [reply])]
    assert {run["mechanism"] for run in runs} == {"position"} and all("revenue" in run for run in runs)


def test_the_annotated_reply_is_the_real_one(server):
    page = ROOT / "docs/api.md"
    reply = shell(blocks(page, "sh")[0].replace("curl ", "curl -sS ", 1), PROGRAMS, server.url, ROOT)
    assert json.loads(reply) == json.loads(re.sub("//.*", "", blocks(page, "jsonc")[0]))


def test_the_guides_mechanism_clears_and_passes_its_audit(monkeypatch):
    module = {"__name__": __name__}
    exec(blocks(ROOT / "docs/contributing.md", "python")[0], module)
    monkeypatch.setitem(CATALOGUE, "raffle", module["RAFFLE"])
    report = mechanisms.audit("raffle", module["RAFFLE"].example)
    assert mechanisms.run("raffle", module["RAFFLE"].example).revenue == 2
    assert not report.manipulable and all(check.passed for check in report.checks)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_links_lead_somewhere_and_every_setting_and_mechanism_is_described():
    for page in PAGES:
        for path, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / (path or page.name)
            assert target.exists() and (not heading or heading in anchors(target)), (page.name, path, heading)
    assert all(
        f"`--{name.replace('_', '-')}`" in (ROOT / "docs/running.md").read_text() for name in Settings.model_fields
    )
    assert all(f"`{name}`" in PAGES[0].read_text() for name in CATALOGUE)
