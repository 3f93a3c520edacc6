"""Runs the examples on a page of the manual."""

import doctest
import os
import re
import subprocess
import textwrap

from benchmarks.servers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ADDRESS = "http://127.0.0.1:8000"


def blocks(page, language):
    found = re.findall(rf"^ *```{language}\n(.*?)^ *```", page.read_text(encoding="utf-8"), re.S | re.M)
    return list(map(textwrap.dedent, found))


def transcript(page):
    """Each command that follows a `$`, with its indented lines, and what it is shown to print."""
    return [
        step
        for block in blocks(page, "console")
        for step in re.findall(r"^\$ (.*\n(?:  .*\n)*)((?:(?!\$ ).*\n)*)", block, re.M)
    ]


def shell(command, programs, url, folder, **variables):
    """What a command prints, with the `clearbid` that is in the folder `programs` and the service at `url`."""
    environment = {"PATH": os.pathsep.join([str(programs), os.environ["PATH"]]), **variables}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.run(command.replace(ADDRESS, url), shell=True, cwd=folder, env=environment, **options).stdout


def assert_transcript_holds(page, *where, **variables):
    """Every command is run before any is judged, as a later one may stop a server."""
    loosely = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    steps = [(command, shown, shell(command, *where, **variables)) for command, shown in transcript(page)]
    for command, shown, printed in steps:
        assert doctest.OutputChecker().check_output(shown, printed, loosely), f"{command}\n{printed}"
