"""Columns that are no field: what each probably means, and the refusal that says so."""

import difflib
import json
import re

from mechanisms.tables.naming import Layout
from mechanisms.tables.shapes import VALUE_NAMES, Meaning, Shape
from mechanisms.tables.sheet import Sheet
from mechanisms.tables.table import folded

_MOST_LISTED = 60
# What ad platforms call the fields, with the likeliest first.
_SYNONYMS = {
    "id": ("advertiser", "campaign", "adset", "adgroup", "rowlabels", "name", "keyword"),
    "bid": ("maxcpc", "maxcpm", "cpc", "cpm"),
    "item": ("keyword", "searchterm"),
}
_FILLERS = {"name", "text", "amount", "current", "default", "daily"}
# What was paid, estimated or counted in another unit would pass for a bid, and give a wrong bill.
_NO_FIELD = {"avg", "average", "est", "estimated", "suggested", "first", "top", "total", "sum", "micros", "score"}


def suggestions(sheet: Sheet, shape: Shape, layout: Layout) -> dict[int, str]:
    """A name for each unknown column that is the best match for an unused field."""
    taken = set(layout.meanings.values())
    free = {folded(name): name for name, meaning in shape.names.items() if meaning not in taken}
    unknown = layout.unknown[:_MOST_LISTED]
    matches = sorted((rank, j, name) for j in unknown for rank, name in _matches(sheet.headers[j], free))
    found: dict[int, str] = {}
    for _, j, name in matches:
        if j not in found and shape.names[name] not in taken:
            found[j] = name
            taken.add(shape.names[name])
    if "values" in shape.parts and Meaning("values", "item") not in taken and not layout.find("wide", "values"):
        plain = [j for j in unknown if j not in found or "." in sheet.headers[j]]
        found |= {j: item for j in plain if (item := _as_item(sheet, j))}
    return found


def _matches(header: str, free: dict[str, str]) -> list[tuple[int, str]]:
    """The fields that a header may mean, each with a rank. The lowest is the likeliest."""
    words = [word.casefold() for word in re.findall(r"[A-Z]+(?![a-z])|[^\W_][^\W_A-Z]*", header[:60])]
    if not words or _NO_FIELD.intersection(words):
        return []
    core = "".join(word for word in words if word not in _FILLERS) or "".join(words)
    ranked = [(0, core), *((1, near) for near in difflib.get_close_matches("".join(words), free, 1, 0.8))]
    for name, others in _SYNONYMS.items():
        ranked += [(2 + k, name) for k, other in enumerate(others) if core in (other, f"{other}id")]
    ranked += [(20, words[-1]), *((21, name) for name, others in _SYNONYMS.items() if words[-1] in others)]
    return [(rank, free[guess]) for rank, guess in ranked if guess in free]


def _as_item(sheet: Sheet, column: int) -> str | None:
    """In a sheet with no column of items, a column of numbers may be an item's."""
    header, cells = sheet.headers[column], sheet.columns[column]
    if not header or not cells.filled.any() or cells.matching(r"\pL{4}|^\pL+$").any():
        return None
    prefix, _, item = header.partition(".")
    return f"values.{item if item and prefix.casefold() in VALUE_NAMES else header}"


def refuse_unknown(sheet: Sheet, shape: Shape, layout: Layout) -> None:
    if not layout.unknown:
        return
    if len(sheet.headers) == 1 and sum(map(sheet.source.knows, re.split(r'[,;|\s"]+', sheet.headers[0][:500]))) > 1:
        msg = "Each row is all in one cell. Split it into columns, with commas, semicolons or tabs and no outer quotes."
        raise sheet.refusal("one_column", msg, column=0)
    near, unknown = suggestions(sheet, shape, layout), layout.unknown[:_MOST_LISTED]
    mend = {sheet.headers[j][:200]: near.get(j) for j in unknown} | ({"*": None} if unknown != layout.unknown else {})
    fields = [name for name in shape.names if " " not in name]
    fields += filter(None, map(shape.pattern, shape.parts))
    msg = (
        f"Not a field of these {shape.table}: {', '.join(map(sheet.column, unknown))}. Rename or drop each with "
        f"`columns`, such as {json.dumps(sheet.source.reading.columns | mend, ensure_ascii=False)}. "
        f"The fields are: {', '.join(fields)}."
    )
    if "values" in shape.parts and not layout.find("item"):
        msg += " A bid needs its item: in a column beside it, or as its column's name if `items` lists that."
    raise sheet.refusal("unknown_columns", msg)
