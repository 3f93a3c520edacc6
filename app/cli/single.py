"""Answers one request in this process, and prints its reply or its refusal."""

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

import orjson

from app.cli import flags
from app.cli.progress import working
from app.jobs.answering import Answer, Body, Route, Writer, answer, as_csv
from app.jobs.parts import Part, request_of
from mechanisms.comparing.report import ranks
from mechanisms.core.reply.outcome import Reply
from mechanisms.tables.writing import output
from mechanisms.tables.writing.terminal import printable

_HEADLINE = ("revenue", "welfare", "expected_revenue", "bound", "seed")


def solve(parser: argparse.ArgumentParser, options: argparse.Namespace, route: Route, more: Sequence[Part] = ()) -> int:
    flags.check(parser, options)
    parts = [*flags.parts(parser, options), *more]
    request = None if options.file is None else flags.read(parser, options.file)
    return report(options, cleared(options, route, request, parts))


def cleared(options: argparse.Namespace, route: Route, request: bytes | None, parts: list[Part]) -> Answer:
    body: Body = partial(request_of, parts if request is None else [Part("request", request), *parts])
    if request is not None and not parts and route != "comparisons":
        body = request
    writers: dict[str, Writer] = {"csv": partial(as_csv, options.table), "table": partial(_as_text, options.table)}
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


def _sentence(fault: dict[str, Any], tables: dict[str, str]) -> str:
    """The message, with the path to its field unless it names a table's row, or the field is at the top."""
    path = fault["loc"][2:] if fault["loc"][1:2] == ["market"] else fault["loc"][1:]
    text = fault["msg"]
    if len(path) > 1 and path[0] not in (*tables, "columns", "where"):
        text += f" (at {path[0]}{''.join(f'[{step}]' if isinstance(step, int) else f'.{step}' for step in path[1:])})"
    return printable(text)


def _as_text(table: str | None, reply: Reply) -> bytes:
    """The table, and beneath it the figures that are no part of any."""
    figures = {name: getattr(reply, name, None) for name in _HEADLINE}
    if benchmark := getattr(reply, "benchmark", None):
        figures[f"best possible {benchmark.objective} at most"] = benchmark.bound
    said = [f"{name.replace('_', ' ')} {_number(figure)}" for name, figure in figures.items() if figure is not None]
    lines = [output.text(reply, table), *_verdicts(reply), ", ".join(said)]
    return ("\n".join(lines) + "\n").encode()


def _verdicts(reply: Any) -> list[str]:
    """What an audit or a comparison found."""
    said = [f"Check failed: {check.name}: {check.detail}" for check in getattr(reply, "checks", ()) if not check.passed]
    said += _about_runs(getattr(reply, "runs", []))
    return [*map(printable, said), *([reply.summary] if hasattr(reply, "summary") else [])]


def _about_runs(runs: list[Any]) -> list[str]:
    """Why runs were refused, what each warning means, and which fair run earns most."""
    said = [f"{run.label}: {run.detail[0].msg}" for run in runs if hasattr(run, "detail")]
    cleared = [run for run in runs if not hasattr(run, "detail")]
    said += dict.fromkeys(f"{notice.type}: {notice.msg}" for run in cleared for notice in run.warnings)
    if len(fair := [run for run in cleared if run.fair]) > 1:
        best = [run for run, rank in zip(fair, ranks([run.revenue for run in fair]), strict=True) if rank == 1]
        tied = f", tied with {len(best) - 1} more" * (len(best) > 1)
        caveats = " and ".join(notice.type for notice in best[0].warnings)
        said.append(f"Of the ranked runs, {best[0].label} earns most{tied}{f', but see {caveats}' * bool(caveats)}.")
    return said


def _number(figure: float) -> str:
    return str(figure) if isinstance(figure, int) else f"{figure:.14g}"
