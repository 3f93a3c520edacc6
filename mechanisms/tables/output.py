"""A reply's lists as tables: a frame, CSV, or text to read."""

import csv
import io
import unicodedata
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Any, get_args, get_origin, get_type_hints

import orjson

from mechanisms.core.errors import did_you_mean, quoted, refusal
from mechanisms.core.reply.outcome import Reply
from mechanisms.tables.terminal import aligned

if TYPE_CHECKING:
    import pandas

_Cells = dict[str, list[Any]]
_FIRST = ("payments", "runs", "bidders", "allocations")
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")


def names(reply: Reply) -> list[str]:
    """The reply's tables. The first is the default."""
    return list(_kinds(reply))


def frame(reply: Reply, name: str | None = None) -> "pandas.DataFrame":
    import pandas

    return pandas.DataFrame(_columns(reply, name))


def csv_text(reply: Reply, name: str | None = None) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    columns, out = _columns(reply, name), io.StringIO()
    writer = csv.writer(out)
    writer.writerow(columns)
    for row in zip(*columns.values(), strict=True):
        cells = list(map(_spelt, row))
        # A spreadsheet that splits at semicolons or tabs would find a formula after one, unless the cell is quoted.
        risky = any(";" in cell or "\t" in cell for cell in cells)
        safe = [_defused(cell) if isinstance(given, str) else cell for cell, given in zip(cells, row, strict=True)]
        (csv.writer(out, quoting=csv.QUOTE_ALL) if risky else writer).writerow(safe)
    return out.getvalue()


def text(reply: Reply, name: str | None = None) -> str:
    """The table for a terminal, with rounded numbers and without the columns that would say nothing."""
    return aligned(_columns(reply, name))


def _kinds(reply: Any) -> dict[str, list[str]]:
    """The columns of each table, as the reply's types declare them."""
    found: dict[str, list[str]] = {}
    details = getattr(reply, "details", None)
    for holder in (reply, details) if is_dataclass(details) else (reply,):
        for name, hint in get_type_hints(type(holder)).items():
            if columns := _declared(hint):
                found.setdefault(name, columns)
    if "payments" in found:
        found["payments"] += [name for name in found.pop("bidders", []) if name not in found["payments"]]
    order = [*(name for name in _FIRST if name in found), *(name for name in found if name != "warnings"), "warnings"]
    return {name: found[name] for name in order if name in found}


def _declared(hint: Any) -> list[str]:
    """A list of objects is a table, and so is an object that has a number or such a list for each item."""
    origin, inside = get_origin(hint), get_args(hint)
    if origin is dict:
        return ["item", *(_declared(inside[1]) or ["value"])] if inside[1] is not Any else []
    if type(None) in inside:
        return _declared(inside[0])
    kinds = get_args(inside[0]) or inside[:1] if origin in (list, Sequence) else ()
    return list(dict.fromkeys(field.name for kind in kinds if is_dataclass(kind) for field in fields(kind)))


def _columns(reply: Reply, name: str | None) -> _Cells:
    kinds = _kinds(reply)
    name = next(iter(kinds)) if name is None else name
    if name not in kinds:
        msg = f"There is no table {quoted(name)}.{did_you_mean(name, kinds)} The tables are: {', '.join(kinds)}."
        raise refusal("unknown_table", ["table"], msg)
    data = reply.to_dict()
    details = data.get("details") or {}
    rows = data.get(name, details.get(name)) or []
    if isinstance(rows, dict):
        lists = {item: held if isinstance(held, list) else [{"value": held}] for item, held in rows.items()}
        rows = [{"item": item, **row} for item, held in lists.items() for row in held]
    if name == "payments":
        standings = {row["bidder"]: row for row in details.get("bidders") or []}
        rows = [standings.get(row["bidder"], {}) | row for row in rows]
    headers = dict.fromkeys([*kinds[name], *(rows[0] if rows else ())])
    return {header: [row.get(header) for row in rows] for header in headers}


def _spelt(cell: Any) -> str:
    return cell if isinstance(cell, str) else "" if cell is None else orjson.dumps(cell).decode()


def _defused(cell: str) -> str:
    starts = cell.startswith(_FORMULA) or unicodedata.normalize("NFKC", cell.lstrip()[:1]).startswith(_FORMULA)
    return "'" + cell if starts else cell
