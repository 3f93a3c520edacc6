"""`clearbid compare`. FILE is a market, or a whole request with `market` and `runs`."""

import argparse
import contextlib
import shlex
from typing import Any

import orjson

from app.cli import advice, flags
from app.jobs.parts import Part, request_of
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.errors import RequestError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [FILE] [options]"
    flags.name_mechanisms(parser, CATALOGUE)
    flags.add_request(parser)
    own = parser.add_argument_group("what to compare")
    about = 'one way to clear it, as "position-stream pacing=none label=today" [every way that fits the market]'
    own.add_argument("--run", metavar='"MECHANISM FIELD=VALUE..."', action="append", type=_run, help=about)
    about = "makes each run once for each value, as reserve=0,0.2,0.4"
    own.add_argument("--sweep", metavar="FIELD=VALUE,...", action="append", type=_sweep, help=about)
    advice.add_flags(own, usual_goal="fixed bids; with --logged, profit", usual_splits=0)


def execute(parser: argparse.ArgumentParser, options: argparse.Namespace) -> int:
    if options.sweep and len(options.sweep) > 1:
        parser.error("argument --sweep: one field can be swept at a time")
    own = {"runs": options.run, "sweep": options.sweep and options.sweep[0]}
    return advice.solve(parser, options, "comparisons", own)


def _sweep(text: str) -> dict[str, list[Any]]:
    name, values = flags.assignment(text)
    with contextlib.suppress(ValueError):
        return {name: orjson.loads(f"[{values}]")}
    return {name: [value.strip() for value in values.split(",")]}


def _run(text: str) -> dict[str, Any]:
    try:
        mechanism, *words = shlex.split(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} needs a mechanism first, and its quotes closed") from None
    fields = dict(map(flags.assignment, [f"mechanism={mechanism}", *words]))
    texts = {name: fields.pop(name) for name in ("mechanism", "label") if name in fields}
    try:
        return texts | request_of([Part(name, value.encode()) for name, value in fields.items()])
    except RequestError as error:
        raise argparse.ArgumentTypeError(error.detail[0].msg) from None
