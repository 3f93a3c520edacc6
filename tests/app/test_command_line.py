import contextlib
import csv
import io
import json
import os
import pty
import re
import subprocess
import sys
import termios
import threading
from typing import NamedTuple

import pytest

import mechanisms
from app import cli
from app.cli import progress
from benchmarks.servers import CLEARBID, ROOT
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.progress import counted, watcher
from mechanisms.tables import TABLE_FIELDS, Reading
from tests.app.support import BIDS, DAY, MARKET, log_of

MANUAL = (ROOT / "docs/command-line.md").read_text(encoding="utf-8")
NAME = "rich-ads-greedy"
SHEET = ["--bidders", "bids.csv", "--set", "slots=2", "--seed", "1"]


class Done(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def clearbid(capsys, tmp_path, monkeypatch):
    """The command, in this process and in a folder with a market as JSON and as a sheet."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    (tmp_path / "bids.csv").write_bytes(BIDS)
    (tmp_path / "market.json").write_text(json.dumps(MARKET))

    def run(*arguments):
        try:
            status = cli.execute(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        return Done(status, *capsys.readouterr())

    return run


def printed(reply):
    return Done(0, reply.to_json().decode() + "\n", "")


def test_the_installed_command_clears_a_request_or_a_log(tmp_path):
    lines, wanted = log_of(500)
    pretty = json.dumps(json.loads(lines[0]), indent=2).encode("utf-16")
    done = subprocess.run([CLEARBID, "run", NAME, "-"], input=pretty, capture_output=True)
    assert (done.stdout.splitlines(), done.stderr) == (wanted[:1], b"")
    (tmp_path / "log.jsonl").write_text("\n".join([*lines, "oops"]))
    done = subprocess.run([CLEARBID, "run", NAME, tmp_path / "log.jsonl", "--set", "ties=order"], capture_output=True)
    assert (done.returncode, done.stdout.splitlines()[:-1]) == (1, wanted)
    assert json.loads(done.stdout.splitlines()[-1])["line"] == 501


def test_importing_loads_no_table_library_and_no_kernel():
    check = (
        "import sys, app.cli.run, app.main, mechanisms.core.numeric.jit as jit;"
        "print({'pandas', 'pyarrow', 'python_calamine'} & {*sys.modules}, [k for k in jit._kernels if k.signatures])"
    )
    assert subprocess.check_output([sys.executable, "-c", check], text=True) == "set() []\n"


@pytest.mark.parametrize("given", [["market.json"], SHEET, [*SHEET, "market.json"]], ids=["json", "sheet", "both"])
def test_each_command_prints_what_the_library_gives(clearbid, given):
    assert clearbid("run", "position", *given) == printed(mechanisms.run("position", MARKET))
    assert clearbid("audit", "position", *given) == printed(mechanisms.audit("position", MARKET))
    assert clearbid("compare", *given) == printed(mechanisms.compare({"market": MARKET}))


def test_slots_may_be_a_count(clearbid):
    done = clearbid("run", "position", "--bidders", "bids.csv", "--slots", 2, "--seed", 1)
    assert done == printed(mechanisms.run("position", MARKET))


def test_design(clearbid, tmp_path):
    example = CATALOGUE["posted-prices"].designer.example
    (tmp_path / "plan.json").write_text(json.dumps(example))
    assert clearbid("design", "posted-prices", "plan.json") == printed(mechanisms.design("posted-prices", example))
    assert "expected revenue" in clearbid("design", "posted-prices", "plan.json", "--format", "table").out


def test_runs_come_from_flags_or_from_the_file(clearbid, tmp_path):
    runs = [{"mechanism": "position", "label": "1 more", "pricing": "vcg", "reserve": 1}, {"mechanism": "clinching"}]
    wanted = printed(mechanisms.compare({"market": MARKET, "runs": runs}))
    flags = ["--run", "position pricing=vcg reserve=1 label='1 more'", "--run", "clinching"]
    assert clearbid("compare", "market.json", *flags) == wanted
    (tmp_path / "whole.json").write_text(json.dumps({"market": MARKET | {"seed": 2}, "runs": runs}))
    assert clearbid("compare", "whole.json", "--seed", 1) == wanted
    assert "budget" in clearbid("compare", "whole.json", "--format", "table").out


def test_set_and_seed_hold_for_each_line_of_a_log(clearbid, tmp_path):
    (tmp_path / "log.jsonl").write_text(f"{json.dumps(MARKET)}\n" * 2)
    wanted = printed(mechanisms.run("position", MARKET | {"reserve": 1, "seed": 0})).out * 2
    assert clearbid("run", "position", "log.jsonl", "--set", "reserve=1", "--seed", 0).out == wanted
    assert "several requests" in clearbid("run", "position", "log.jsonl", "--format", "csv").err


def test_a_logs_bidders_may_come_from_a_sheet(clearbid, tmp_path):
    (tmp_path / "log.jsonl").write_text('{"reserve": 1}\n{"reserve": 2.5}\n')
    wanted = [printed(mechanisms.run("position", MARKET | {"reserve": reserve})).out for reserve in (1, 2.5)]
    assert clearbid("run", "position", "log.jsonl", *SHEET).out == "".join(wanted)


@pytest.mark.parametrize(
    "flags",
    [
        ["--column", "Max=CPC=bid", "--column", "Notes=", "--where", "Status=on", "--where", "Status=new"],
        ["--columns", '{"Max=CPC": "bid", "*": null}', "--where", '{"Status": ["on", "new"]}'],
    ],
)
def test_reading_options(clearbid, tmp_path, flags):
    export = 'May\nbidder;Max=CPC;Status;Notes\nMüller;3,000;on;"\n007;2,000;New;\n=1+1;0,500;on;\nx;9,000;off;\n'
    (tmp_path / "bids.csv").write_bytes(export.encode("cp1252"))
    plain = ["--decimal", ",", "--encoding", "cp1252", "--header", 2, "--quotes", "false", "--repeats", "max"]
    assert clearbid("run", "position", *SHEET, *flags, *plain) == printed(mechanisms.run("position", MARKET))


def test_csv_and_text_keep_warnings_out_of_the_table(clearbid, tmp_path):
    (tmp_path / "bids.csv").write_bytes(BIDS + b"Total: Account,5.5\n")
    done = clearbid("run", "position", *SHEET, "--format", "csv", "--table", "allocations")
    assert list(csv.reader(io.StringIO(done.out)))[1:] == [["Müller", "1", "1"], ["007", "2", "1"]]
    assert done.err.startswith("clearbid: warning: bids.csv")
    lines = clearbid("run", "position", *SHEET, "--format", "table").out.splitlines()
    assert (lines[1].split()[:3], lines[-1]) == (["Müller", "2.0", "3"], "revenue 2.5, welfare 5, seed 1")
    assert "A lie pays" in clearbid("audit", "position", *SHEET, "--format", "table").out


def test_the_sample_day(clearbid):
    done = clearbid("run", "position-stream", "--bidders", DAY["bidders"], "--queries", DAY["queries"], "--seed", 1)
    tables = {field: mechanisms.read_table(path) for field, path in DAY.items()}
    assert done == printed(mechanisms.run("position-stream", tables | {"seed": 1}))


def test_a_refusal_is_a_sentence_and_a_program_that_sent_json_gets_json_too(clearbid, tmp_path):
    (tmp_path / "bad.json").write_text('\n{"slots": 1, "bidders": [{"id": "a", "bid": -1}]}')
    sentence = 'clearbid: "bid" of "a" must be a number, 0 or more, not -1. (at bidders[0].bid)\n'
    assert clearbid("run", "position", "bad.json", "--format", "table") == Done(1, "", sentence)
    for command, line in (("run", 2), ("audit", None)):
        done = clearbid(command, "position", "bad.json")
        assert (done.status, json.loads(done.out).get("line"), done.err) == (1, line, sentence)
    (tmp_path / "bids.csv").write_bytes(BIDS + b"d,lots\n")
    done = clearbid("run", "position", *SHEET)
    assert done[:2] == (1, "") and done.err.startswith("clearbid: bids.csv, row 5") and done.err.count("\n") == 1


def test_help_names_the_mechanisms_and_has_a_flag_for_every_table_and_reading_option(clearbid):
    for arguments in (["--help"], ["list"], ["run", "--help"], ["audit", "-h"], ["compare", "-h"]):
        assert set(CATALOGUE) <= set(clearbid(*arguments).out.replace(",", " ").split())
    flags = clearbid("design", "--help").out
    assert all(f"--{name} " in flags for name in (*TABLE_FIELDS, *Reading.model_fields)) and "clinching" not in flags
    assert all(f"`{flag}" in MANUAL for flag in re.findall(r"^  (--\w+)", flags, re.M))
    assert clearbid("--version") == Done(0, f"clearbid {mechanisms.__version__}\n", "")


@pytest.mark.parametrize(
    ("arguments", "mentions"),
    [
        ([], "COMMAND"),
        (["clear"], "'compare'"),
        (["run", "positon", "-"], '"position"'),
        (["design", "position", "-"], "posted-prices"),
        (["run", "position"], "--bidders"),
        (["run", "position", "no-such-file"], "cannot read"),
        (["run", "position", "--bidders", "*.parquet"], "cannot read"),
        (["run", "position", "-", "--bidders", "-"], "only one"),
        (["run", "position", *SHEET, "--bidders", "bids.csv"], "twice"),
        (["run", "position", *SHEET, "--set", "reserve="], "FIELD=VALUE"),
        (["run", "position", *SHEET, "--column", "Notes"], '"Notes="'),
        (["run", "position", *SHEET, "--column", "a=id", "--column", "a=bid"], "two meanings"),
        (["run", "position", *SHEET, "--table", "allocations"], "--format"),
        (["run", "position", *SHEET, "--pricing", "vcg"], "--set FIELD=VALUE"),
        (["run", "position", *SHEET, __file__, __file__], "put the pattern in quotes"),
        (["compare", *SHEET, "--run", ""], "needs a mechanism"),
        (["serve", "--time-limit", "soon"], "CLEARBID_TIME_LIMIT"),
        (["serve", "--api-keys", ","], "no key"),
    ],
)
def test_the_command_names_what_is_wrong(clearbid, arguments, mentions):
    done = clearbid(*arguments)
    assert done.status == 2 and mentions in done.err.splitlines()[-1]


def test_a_terminal_sees_the_steps_of_long_work(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with open(terminal, "w") as stderr, contextlib.redirect_stderr(stderr), progress.working():
        for step in counted(range(2), "runs"):
            seen = b""
            while b"%d of 2 runs" % step not in seen:
                seen += os.read(screen, 1000)
    os.close(screen)
    assert all(thread.name != "clock" for thread in threading.enumerate())


def test_comparisons_and_audits_count_their_steps():
    told = []
    before = watcher.set(lambda *step: told.append(step))
    mechanisms.audit("position", MARKET)
    mechanisms.compare({"market": MARKET, "runs": [{"mechanism": "position"}]})
    watcher.reset(before)
    assert told == [(0, 3, "bidders"), (1, 3, "bidders"), (2, 3, "bidders"), (0, 1, "runs")]


@pytest.mark.parametrize(
    ("spent", "flags", "warns"),
    [
        ({"spent": 0}, ["--set", "reserve=0.5"], True),
        ({"spent": 0.5}, ["--slots", "2"], True),
        ({"spent": 0.5}, ["--set", "reserve=0.1"], False),
        ({"spent": 0.5}, ["--set", "report=winners"], False),
        ({"spent": 0.5}, [], False),
        ({"id": "spent"}, ["--set", "reserve=0.5"], False),
    ],
)
def test_changing_the_rules_of_lines_with_spent_warns_once(clearbid, tmp_path, spent, flags, warns):
    bidder = {"id": "a", "bid": 1, "budget": 1}
    lines = [{"slots": 1, "reserve": 0.1, "bidders": [bidder | more]} for more in ({}, spent, spent)]
    (tmp_path / "log.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    done = clearbid("run", "position", "log.jsonl", *flags)
    assert (done.status, len(done.out.splitlines())) == (0, 3)
    assert done.err.count("position-stream") == done.err.count("line 2.") == warns
