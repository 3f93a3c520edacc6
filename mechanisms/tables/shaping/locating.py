"""Where in a sheet lies a fault that validation found in the list that was made of it."""

import numpy as np

from mechanisms.core.errors import Location
from mechanisms.tables.shaping.entries import Entries
from mechanisms.tables.shaping.queries import Queries


def place_of(entries: Entries | Queries, loc: Location, kind: str) -> str:
    """`loc` is the fault's path within the list, and `kind` its type."""
    if isinstance(entries, Queries):
        return entries.place(loc)
    if not loc or not isinstance(loc[0], int) or loc[0] >= len(entries.grouping.ids):
        return ""
    sheet, layout = entries.sheet, entries.layout
    is_own_row, name, path = entries.grouping.owner == loc[0], str(loc[1]) if len(loc) > 1 else "id", list(loc[2:])
    per_bid = entries.rows.per_bid.get(name)
    name = "values" if per_bid else name
    meanings = {j: meaning for j, meaning in layout.meanings.items() if meaning.field == name}
    rows = np.flatnonzero(is_own_row)
    if name in entries.listed and path:
        listed = np.flatnonzero(is_own_row & entries.listed[name])
        if name == "values":
            item = sheet.columns[layout.find("item")[0]]
            rows = listed[[item.at(row) == path[0] for row in listed.tolist()]]
            path = ["item" if kind in ("unknown_id", "id") else "value"]
        elif position := [part for part in path if isinstance(part, int)]:
            rows = listed[position[0] :]
    keys = [*path, ".".join(map(str, path[:1] + path[-1:]))]
    named = [j for j, meaning in meanings.items() if meaning.key in keys or meaning.role in path]
    column = per_bid[0] if per_bid else next(iter(named or (meanings if len(meanings) == 1 else ())), None)
    if column is not None and not any(isinstance(part, int) for part in path):
        rows = rows[np.argsort(~entries.rows.filled(column)[rows], kind="stable")]
    return sheet.place(*rows[:1].tolist(), column=column)
