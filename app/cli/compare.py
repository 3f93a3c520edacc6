"""`clearbid compare`. FILE is a market, or a whole request with `market` and `runs`."""

import argparse
import shlex
from typing import Any

import orjson

from app.cli import flags, single
from app.jobs.parts import Part, request_of
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.errors import RequestError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [FILE] [options]"
    flags.name_mechanisms(parser, CATALOGUE)
    flags.add_request(parser)
    about = 'one way to clear it, as "position-stream pacing=none label=today" [every way that fits the market]'
    parser.add_argument("--run", metavar='"MECHANISM FIELD=VALUE..."', action="append", type=_run, help=about)


def execute(parser: argparse.ArgumentParser, options: argparse.Namespace) -> int:
    runs = [Part("runs", orjson.dumps(options.run))] if options.run else []
    return single.solve(parser, options, "comparisons", runs)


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
