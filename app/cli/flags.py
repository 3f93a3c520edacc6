"""The flags that the solving commands share. They become the same parts that a form has over HTTP."""

import argparse
import os
import textwrap
from collections.abc import Callable, Iterable
from io import BufferedReader
from pathlib import Path
from typing import Any

import orjson

from app.jobs.parts import Part, may_be_list
from mechanisms.catalogue import CATALOGUE, find
from mechanisms.tables import TABLE_FIELDS
from mechanisms.tables.reading.files import found_at

_OR_ELSE = {
    "bidders": ", a folder or a quoted pattern; repeat it for several",
    "queries": ", or text with a query on each line",
    "slots": ", or a count",
}
_PLAIN_OPTIONS = {
    "repeats": ("refuse|max", "max keeps the highest of a bidder's several bids on one item [refuse]"),
    "decimal": (".|,", "the decimal mark, where the file leaves it open"),
    "encoding": ("NAME", "of a text file that is not Unicode, such as cp1252"),
    "quotes": ("true|false", "false reads quotation marks as text"),
    "sheet": ("NAME", "a workbook's sheet, by its name or its number from 1"),
    "header": ("ROW", "the number of the row that names the columns; 0 for none"),
    "totals": ("skip|keep", "keep reads rows that look like totals as entries [skip]"),
    "sample": ("SHARE", "keeps this share of a log's auctions, such as 0.01, with budgets to match [1]"),
}


class _Once(argparse.Action):
    """argparse would keep the last of two files, and drop the other's rows in silence."""

    def __call__(self, parser: argparse.ArgumentParser, options: argparse.Namespace, value: Any, *_: Any) -> None:
        if getattr(options, self.dest) is not None:
            raise argparse.ArgumentError(self, "it is given twice")
        setattr(options, self.dest, value)


def name_mechanisms(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    listed = textwrap.fill(", ".join(names), 78, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = f"mechanisms (`clearbid list` says what each does):\n{listed}"


def add_mechanism(
    parser: argparse.ArgumentParser, names: Iterable[str] = CATALOGUE, lookup: Callable[[str], object] = find
) -> None:
    """`lookup` raises `LookupError` for a name that is not one of the `names`."""

    def known(name: str) -> str:
        try:
            lookup(name)
        except LookupError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        return name

    parser.add_argument("mechanism", metavar="MECHANISM", type=known, help="one of those below")
    name_mechanisms(parser, names)
    parser.usage = "%(prog)s MECHANISM [FILE] [options]"


def add_request(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", nargs="?", help="a request in JSON; - is standard input")
    fields = parser.add_argument_group("fields, which replace those in FILE")
    for name in TABLE_FIELDS:
        kinds = "a CSV, JSON Lines, xlsx or Parquet file" + _OR_ELSE.get(name, "")
        fields.add_argument(f"--{name}", metavar="TABLE", action="append" if name == "bidders" else _Once, help=kinds)
    about = "any field, as pricing=vcg or slots=3; VALUE is JSON if it parses, and else a string"
    fields.add_argument("--set", metavar="FIELD=VALUE", action="append", default=[], type=assignment, help=about)
    fields.add_argument("--seed", metavar="N", type=int, help="replays the draws of the reply that had this seed")

    reading = parser.add_argument_group("how to read the tables")
    many: dict[str, Any] = {"action": "extend", "default": []}
    about = 'renames a column; "Notes=" drops one, and "*=" all that are unknown'
    reading.add_argument("--column", "--columns", metavar="NAME=FIELD", type=_renamings, help=about, **many)
    about = "keeps the rows with this cell; repeat it to keep others too"
    reading.add_argument("--where", metavar="NAME=CELL", type=_conditions, help=about, **many)
    for name, (metavar, about) in _PLAIN_OPTIONS.items():
        reading.add_argument(f"--{name}", metavar=metavar, action=_Once, help=about)
    about = "renews a log's budgets each day, by the date of its time"
    reading.add_argument("--daily", metavar="true|false", nargs="?", const="true", action=_Once, help=about)

    output = parser.add_argument_group("output")
    output.add_argument(
        "--format", choices=["json", "csv", "table"], default="json", help="table is for reading [json]"
    )
    output.add_argument("--table", metavar="NAME", help="which of the reply's tables to print, such as allocations")


def check(parser: argparse.ArgumentParser, options: argparse.Namespace) -> None:
    paths = [options.file, *(path for paths in table_paths(options).values() for path in paths)]
    if not any(paths) and not options.set:
        parser.error("give a request as FILE (- is standard input), or its tables, as in --bidders bids.csv")
    if paths.count("-") > 1:
        parser.error("only one file can be standard input")
    if options.table and options.format == "json":
        parser.error("--table needs --format csv or --format table: JSON has them all")


def table_paths(options: argparse.Namespace) -> dict[str, list[str]]:
    given = {name: paths for name in TABLE_FIELDS if (paths := getattr(options, name)) is not None}
    return {name: [paths] if isinstance(paths, str) else paths for name, paths in given.items()}


def parts(parser: argparse.ArgumentParser, options: argparse.Namespace) -> list[Part]:
    """All that the flags add to FILE."""
    columns: dict[str, Any] = {}
    for name, field in options.column:
        if columns.setdefault(name, field) != field:
            parser.error(f"--column gives {name} two meanings")
    where = {name: [cell for other, cell in options.where if other == name] for name, _ in options.where}
    texts = [*options.set, *((name, getattr(options, name)) for name in ("seed", "daily", *_PLAIN_OPTIONS))]
    return [
        *(_table(parser, name, paths) for name, paths in table_paths(options).items()),
        *(Part(name, os.fsencode(str(text))) for name, text in texts if text is not None),
        *(Part(name, orjson.dumps(given)) for name, given in (("columns", columns), ("where", where)) if given),
    ]


def _table(parser: argparse.ArgumentParser, name: str, paths: list[str]) -> Part:
    path = paths[0]
    if name == "slots" and path.isdecimal() and not os.path.exists(path):
        return Part(name, path.encode())
    if paths == ["-"]:
        return Part(name, read(parser, path), "standard input")
    if "-" in paths or "" in paths:
        parser.error(
            f"--{name} needs a file's name" if "" in paths else "standard input cannot be one of several files"
        )
    if len(set(paths)) < len(paths):
        parser.error(f"--{name} names the same file twice")
    try:
        files = found_at([Path(path) for path in paths])
        if (
            len(files) == 1
            and not files[0].keys
            and (isinstance(files[0].content, bytes) or _is_json(files[0].content))
        ):
            content = files[0].content
            return Part(name, content if isinstance(content, bytes) else content.read_bytes(), files.title)
    except OSError as error:
        parser.error(f"cannot read {error.filename or path}: {error.strerror or error}")
    return Part(name, b"", files.title, files)


def _is_json(path: Path) -> bool:
    """Whether it may be a JSON list, which is no table and is read whole."""
    with path.open("rb") as file:
        return may_be_list(file.read(200))


def opened(parser: argparse.ArgumentParser, path: str) -> BufferedReader:
    try:
        return open(0 if path == "-" else path, "rb")
    except OSError as error:
        parser.error(f"cannot read {path}: {error.strerror}")


def read(parser: argparse.ArgumentParser, path: str) -> bytes:
    with opened(parser, path) as source:
        return source.read()


def assignment(text: str) -> tuple[str, str]:
    name, equals, value = _legible(text).partition("=")
    if not (name.strip() and equals and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not FIELD=VALUE, as pricing=vcg is")
    return name.strip(), value


def _renamings(text: str) -> list[tuple[str, Any]]:
    if (given := _json_object(text)) is not None:
        return list(given.items())
    name, equals, field = _legible(text).rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f'write "{text}=FIELD" to rename that column, or "{text}=" to drop it')
    return [(name, field.strip() or None)]


def _conditions(text: str) -> list[tuple[str, Any]]:
    if (given := _json_object(text)) is not None:
        lists = {name: cells if isinstance(cells, list) and cells else [cells] for name, cells in given.items()}
        return [(name, cell) for name, cells in lists.items() for cell in cells]
    name, equals, cell = _legible(text).partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=CELL, as Status=Enabled is")
    return [(name, cell.strip())]


def _json_object(text: str) -> dict[str, Any] | None:
    """A refusal suggests these options as JSON, which can then be pasted."""
    try:
        return orjson.loads(text) if text.lstrip().startswith("{") else None
    except ValueError:
        return None


def _legible(text: str) -> str:
    """Bytes that are not UTF-8 reach Python as surrogates, which JSON cannot hold."""
    return os.fsencode(text).decode(errors="replace")
