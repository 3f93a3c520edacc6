"""Each table's columns, with what they mean and their first cells, for a user who has yet to name them."""

from typing import Any

from mechanisms.core.request.columns import Columns
from mechanisms.tables.shaping.naming import Layout
from mechanisms.tables.shaping.opening import Opener
from mechanisms.tables.shaping.shapes import Shape
from mechanisms.tables.sheet import Sheet
from mechanisms.tables.suggesting.guessing import guesses

_QUERY_FIELDS = ["query", "time", "count"]


def descriptions(opener: Opener) -> list[dict[str, Any]]:
    described = []
    for name in filter(opener.models_with, opener.tables):
        sheet = opener.open(name, keeps_all=True)
        layout = opener.lay_out(sheet)
        described.append(_description(sheet, opener.shapes(name), layout))
        if name == "items" and (ids := layout.own("id")) is not None:
            opener.request[name] = Columns({"id": sheet.columns[ids].coded[1].to_pylist()})
    return described


def _description(sheet: Sheet, shapes: list[Shape], layout: Layout) -> dict[str, Any]:
    meanings, nearest = layout.of_every_column, guesses(sheet, shapes[0] if shapes else None, layout)
    columns = [
        {
            "name": header,
            "means": meanings[j].name if j in meanings else None,
            "unknown": j in layout.unknown,
            "nearest": nearest.get(j),
            "cells": [sheet.columns[j].at(row) for row in range(min(len(sheet), 3))],
        }
        for j, header in enumerate(sheet.headers)
    ]
    fields = list(dict.fromkeys(meaning.name for shape in shapes for meaning in shape.names.values()))
    return {
        "field": sheet.source.field,
        "file": sheet.source.name,
        "rows": len(sheet),
        "is_log": layout.is_log,
        "fields": fields or _QUERY_FIELDS,
        "columns": columns,
    }
