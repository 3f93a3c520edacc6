"""Each table's columns, with what they mean and their first cells, for a user who has yet to name them."""

from typing import Any

from mechanisms.core.request.columns import Columns
from mechanisms.tables.shaping.opening import Opener
from mechanisms.tables.shaping.shapes import Shape
from mechanisms.tables.sheet import Sheet
from mechanisms.tables.suggesting.draft import Draft
from mechanisms.tables.suggesting.guessing import draft_guesses

_QUERY_FIELDS = ["query", "time", "count"]


def descriptions(opener: Opener) -> list[dict[str, Any]]:
    described = []
    for name in filter(opener.models_with, opener.tables):
        sheet = opener.open(name, keeps_all=True)
        draft = draft_guesses(opener, sheet)
        described.append(_description(sheet, opener.shapes(name), draft))
        if name == "items" and (ids := draft.layout.own("id")) is not None:
            opener.request[name] = Columns({"id": sheet.columns[ids].coded[1].to_pylist()})
    return described


def _description(sheet: Sheet, shapes: list[Shape], draft: Draft) -> dict[str, Any]:
    layout, meanings = draft.layout, draft.layout.of_every_column
    columns = [
        {
            "name": header,
            "means": meanings[j].name if j in meanings else None,
            "unknown": j in layout.unknown,
            "nearest": draft.guesses[j].means if j in draft.guesses else None,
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
