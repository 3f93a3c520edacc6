"""A reply's lists as named tables, each a list of cells by header."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from typing import Any, get_args, get_origin, get_type_hints

from mechanisms.core.errors import did_you_mean, quoted, refusal

_FIRST = ("payments", "runs", "bidders", "allocations")


def table_names(reply: Any) -> list[str]:
    """The first is the default."""
    return list(_headers(reply))


def table_columns(reply: Any, name: str | None) -> dict[str, list[Any]]:
    kinds = _headers(reply)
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
    return reply._arranged({header: [row.get(header) for row in rows] for header in headers})


def _headers(reply: Any) -> dict[str, list[str]]:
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
