"""Whether a sheet's columns, taken together, can give the objects that a request needs."""

import re
from collections.abc import Callable, Container

from mechanisms.core.errors import quoted
from mechanisms.tables.shaping.naming import Layout, Naming, meaning_of
from mechanisms.tables.shaping.shapes import TIME, Meaning, Shape
from mechanisms.tables.sheet import Sheet
from mechanisms.tables.table import folded

_MOST_LISTED = 200
_NO_CAMPAIGNS = (
    " This mechanism has no campaigns, so each entry's budget is its own: `position` and `position-stream` share one."
)


def check_columns(sheet: Sheet, shape: Shape, layout: Layout, advice: Callable[[], str]) -> None:
    """`advice` ends a sentence on `columns`, and is slow."""
    _refuse_nesting(sheet, shape, layout)
    _refuse_unknown(sheet, shape, layout, advice)
    _refuse_duplicates(sheet, layout, advice)
    _refuse_missing(sheet, shape, layout, advice)


def refuse_fields_like_items(sheet: Sheet, layout: Layout, items: Container[str]) -> None:
    """Among columns that are plainly named for items, one called `quality` could be the item's or the field."""
    naming = Naming(sheet.source.reading)
    wide = {layout.meanings[j].key: naming.name(sheet.headers[j]) for j in layout.find("wide", "values")}
    for j in layout.find("own") if any(key == name for key, name in wide.items()) else []:
        if (name := naming.name(sheet.headers[j])) in items and name not in wide:
            msg = f"{quoted(name)} is both a field and an item. Name the items' columns values.<id>, with `columns`."
            raise sheet.refusal("duplicate_column", msg, column=j)


def _refuse_nesting(sheet: Sheet, shape: Shape, layout: Layout) -> None:
    for j, meaning in layout.meanings.items():
        if meaning.role == "whole" and sheet.columns[j].objects is None and sheet.columns[j].filled.any():
            msg = f"`{meaning.field}` is too nested for one cell. {_how_to_give(shape, meaning.field)}"
            raise sheet.refusal("too_nested", msg, column=j)
        if meaning.role != "whole" and sheet.columns[j].objects is not None:
            raise sheet.refusal("too_nested", "It holds lists or objects, where a cell is one number or id.", column=j)
    for name, part in shape.parts.items():
        if part.required and not shape.fits(name) and not layout.find("whole", name):
            msg = f"These {shape.table} need `{name}`, which is too nested for a table. {_how_to_give(shape, name)}"
            raise sheet.refusal("too_nested", msg)


def _refuse_unknown(sheet: Sheet, shape: Shape, layout: Layout, advice: Callable[[], str]) -> None:
    if not layout.unknown:
        return
    if len(sheet.headers) == 1 and sum(map(sheet.source.knows, re.split(r'[,;|\s"]+', sheet.headers[0][:500]))) > 1:
        msg = "Each row is all in one cell. Split it into columns, with commas, semicolons or tabs and no outer quotes."
        raise sheet.refusal("one_column", msg, column=0)
    naming, unknown = Naming(sheet.source.reading), layout.unknown[:_MOST_LISTED]
    names = {j: naming.name(sheet.headers[j]) or "" for j in unknown}
    need_items = [j for j in unknown if meaning_of(names[j], shape)] if not layout.find("item") else []
    said = []
    if strangers := [j for j in unknown if j not in need_items]:
        said.append(f"Not a field of these {shape.table}: {', '.join(map(sheet.column, strangers))}.")
    if need_items:
        needing = ", ".join(map(sheet.column, need_items))
        said.append(f"No column gives the item (`auction`, `keyword` or `item`) for {needing}.")
    fields = [name for name in shape.names if " " not in name]
    fields += filter(None, map(shape.pattern, shape.parts))
    msg = f"{' '.join(said)} Rename or drop each with `columns`{advice()} The fields are: {', '.join(fields)}."
    if "values" in shape.parts and not layout.find("item"):
        msg += " A bid needs its item: in a column beside it, or as its column's name if `items` lists that."
    if any(sheet.columns[j].objects is not None for j in strangers):
        msg += " One list of objects gives a row for each. Flatten anything more nested first, as with a DuckDB query."
    has_campaigns = layout.own("id") is not None and any(folded(name) == "campaign" for name in names.values())
    raise sheet.refusal("unknown_columns", msg + _NO_CAMPAIGNS * (has_campaigns and "campaign" not in shape.parts))


def _refuse_duplicates(sheet: Sheet, layout: Layout, advice: Callable[[], str]) -> None:
    """A field comes from one column, and in one way."""
    taken: dict[Meaning, int] = {}
    ways: dict[str, tuple[str, int]] = {}
    for j, meaning in layout.meanings.items():
        way = {"value": "item", "sample": "member"}.get(meaning.role, meaning.role)
        first_way, first = ways.setdefault(meaning.field, (way, j))
        rival = taken.setdefault(meaning, j) if way == first_way else first
        # A date and a time of day may stand apart, and so may a category and a domain.
        if rival != j and meaning != TIME and not (way == first_way == "listed" and meaning.field == "labels"):
            name = meaning.name if way == first_way else meaning.field
            msg = f"Both {sheet.column(rival)} and {sheet.column(j)} give `{name}`. Drop one with `columns`"
            raise sheet.refusal("duplicate_column", msg + advice())


def _refuse_missing(sheet: Sheet, shape: Shape, layout: Layout, advice: Callable[[], str]) -> None:
    given = {meaning.field for meaning in layout.meanings.values()}
    missing = [name for name, part in shape.parts.items() if part.required and name not in given]
    if len(layout.find("item", "values")) != len(layout.find("value")):
        missing.append("values")
    lacks = [f"`{name}`. {_how_to_give(shape, name)}" for name in missing]
    lacks += [
        f"`{name}`. {_how_to_give(shape, name.partition('.')[0])}" for name in shape.lacking(layout.meanings.values())
    ]
    if lacks:
        headers = ", ".join(map(quoted, sheet.headers[:20])) or "none"
        msg = f"No column gives {lacks[0]} Give the row of their names as `header`, or rename one with `columns`"
        no_limit = " For no limit, give a bidder more than she could spend, such as 1e12." * (missing[:1] == ["budget"])
        raise sheet.refusal("missing", f"{msg}{advice()} The columns are: {headers}.{no_limit}")


def _how_to_give(shape: Shape, name: str) -> str:
    """How a table gives this field."""
    if not shape.fits(name):
        return f"Send `{shape.table}` as JSON."
    if shape.parts[name].is_scalar:
        return "It has no default."
    columns = {meaning: column for column, meaning in reversed(shape.names.items()) if meaning.field == name}
    listed = [column for column in shape.names if column in columns.values()]
    ways = [f"the columns {', '.join(listed)}"] * bool(listed)
    ways += [f"a column {shape.pattern(name)} for each id"] * bool(shape.pattern(name))
    return f"It takes {', or '.join(ways)}."
