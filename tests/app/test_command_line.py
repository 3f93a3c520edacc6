import json
import subprocess

import pytest

import mechanisms
from benchmarks.servers import CLEARBID
from mechanisms.catalogue import CATALOGUE
from tests.app.support import log_of

NAME = "rich-ads-greedy"


def clearbid(*arguments, **options):
    return subprocess.run([CLEARBID, *map(str, arguments)], capture_output=True, **options)


def test_the_command_clears_a_request_or_a_log(tmp_path):
    lines, wanted = log_of(500)
    pretty = json.dumps(json.loads(lines[0]), indent=2).encode("utf-16")
    assert clearbid("run", NAME, "-", input=pretty).stdout.splitlines() == wanted[:1]
    (tmp_path / "log.jsonl").write_text("\n".join([*lines, "oops"]))
    done = clearbid("run", NAME, tmp_path / "log.jsonl")
    assert (done.returncode, done.stdout.splitlines()[:-1]) == (1, wanted)
    assert json.loads(done.stdout.splitlines()[-1])["line"] == 501


def test_the_command_audits():
    request = CATALOGUE["position"].example | {"seed": 1}
    done = clearbid("audit", "position", "-", input=json.dumps(request).encode())
    assert (done.returncode, done.stdout.strip()) == (0, mechanisms.audit("position", request).to_json())


@pytest.mark.parametrize(
    ("arguments", "mentions"),
    [
        (["run", "positon", "-"], '"position"'),
        (["run", "position", "no-such-file"], "cannot read"),
        (["serve", "--time-limit", "soon"], "CLEARBID_TIME_LIMIT"),
        (["serve", "--api-keys", ","], "no key"),
    ],
)
def test_the_command_names_what_is_wrong(arguments, mentions):
    done = clearbid(*arguments)
    assert done.returncode == 2 and mentions in done.stderr.decode()
