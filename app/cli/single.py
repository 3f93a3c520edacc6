"""Answers one request in this process, and prints its reply or its refusal."""

import argparse
import sys
from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

import orjson

from app.cli import flags
from app.cli.progress import working
from app.cli.text import as_text
from app.jobs.answering import Answer, Body, Route, Writer, answer, as_csv
from app.jobs.parts import Part, request_of
from mechanisms.tables.writing.terminal import printable


def solve(parser: argparse.ArgumentParser, options: argparse.Namespace, route: Route, more: Sequence[Part] = ()) -> int:
    flags.check(parser, options)
    parts = [*flags.parts(parser, options), *more]
    request = None if options.file is None else flags.read(parser, options.file)
    return report(options, cleared(options, route, request, parts))


def cleared(options: argparse.Namespace, route: Route, request: bytes | None, parts: list[Part]) -> Answer:
    body: Body = partial(request_of, parts if request is None else [Part("request", request), *parts])
    if request is not None and not parts and route != "comparisons":
        body = request
    writers: dict[str, Writer] = {"csv": partial(as_csv, options.table), "table": partial(as_text, options.table)}
    with working():
        return answer(route, getattr(options, "mechanism", ""), body, writers.get(options.format))


def report(options: argparse.Namespace, reply: Answer, line: int | None = None) -> int:
    """Prints the reply, and returns the exit status. `line` is the request's place in its file."""
    if reply.status == 200:
        sys.stdout.buffer.write(reply.body + b"\n" * (options.format == "json"))
        sys.stdout.buffer.flush()
        for notice in reply.warnings if options.format != "json" else ():
            print(f"clearbid: warning: {notice.msg}", file=sys.stderr)
        return 0
    tables = flags.table_paths(options)
    if options.format == "json" and not tables and not sys.stdout.isatty():  # A program sent JSON and awaits JSON.
        sys.stdout.buffer.write(reply.body + b"\n" if line is None else reply.as_line(line))
    for fault in orjson.loads(reply.body)["detail"]:
        print(f"clearbid: {_sentence(fault, tables)}", file=sys.stderr)
    if reply.crash:
        print(f"clearbid: {reply.crash}", file=sys.stderr)
    return 1


def _sentence(fault: dict[str, Any], tables: Collection[str]) -> str:
    """The message, with the path to its field unless it names a table's row, or the field is at the top."""
    path = fault["loc"][2:] if fault["loc"][1:2] == ["market"] else fault["loc"][1:]
    text = fault["msg"]
    if len(path) > 1 and path[0] not in (*tables, "columns", "where"):
        text += f" (at {path[0]}{''.join(f'[{step}]' if isinstance(step, int) else f'.{step}' for step in path[1:])})"
    return printable(text)
