"""The files on the page: what each holds, what its columns mean, and how they go together into one call."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import orjson

from app.jobs.inspecting.fitting import MODELS, Request
from mechanisms import tables
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.errors import RequestError, refusal
from mechanisms.core.request.market import Market
from mechanisms.tables import Built, Reading, Suggestion, Table
from mechanisms.tables.table import folded

Description = dict[str, Any]
"""A table's `field`, `rows` and `columns`, as `tables.describe` gives them."""

MOST_CELLS = 200
_PAGE, _DAY = CATALOGUE["position"].request, CATALOGUE["position-stream"].request
_BY_COLUMN = ("columns", "where")
_SAME_FIELD = {"auction": "item", "keyword": "item", "bid": "value"}
_TELLING_FIELDS = {
    "bidders": {"bid", "value", "values", "budget", "roi"},
    "items": {"supply", "price", "sample", "prior"},
    "keywords": {"searches", "slots"},
    "slots": {"ctr"},
}
"""A sheet has the first role for which it has one of these columns."""


def with_own_readings(request: Request) -> Request:
    readings = request.pop("readings", {})
    if not isinstance(readings, dict) or not all(isinstance(options, dict) for options in readings.values()):
        raise refusal("dict_type", ["readings"], "`readings` must have an object of reading options for each table.")
    given = _tables(request)
    return request | {
        name: replace(given[name], reading=Reading.of(readings[name])) for name in given.keys() & readings
    }


def described(model: type[Market], request: Request) -> list[Description]:
    """Each table's columns and whether it `is_log`, if all can be read."""
    with contextlib.suppress(RequestError):
        if _tables(request):
            return [sheet | {"is_log": _is_log(sheet)} for sheet in tables.describe(model, request, MODELS)]
    return []


def suggested(model: type[Market], request: Request) -> Suggestion | None:
    """What a refusal would suggest for `columns`, if the tables need any."""
    with contextlib.suppress(RequestError):
        if _tables(request) and (suggestion := tables.suggest(model, request, MODELS)).guesses:
            return suggestion
    return None


def role_of(request: Request) -> dict[str, Any]:
    """The `role` that the request's one file looks fit for, or None, and its `headers`.

    Of bids, also whether they are a log (`is_log`) and whether they name items (`has_items`).
    """
    table = _only_table(request)[1]
    as_bids = described(_DAY, {"bidders": table})
    for sheet in as_bids:
        if {"item", "value"} <= _fields_in(sheet):
            return {"role": "bidders", "headers": _headers(sheet), "is_log": sheet["is_log"], "has_items": True}
    if any(
        len(sheet["columns"]) == 2 and {"id", "reserve"} == _fields_in(sheet)
        for sheet in described(_DAY, {"segments": table})
    ):
        return {"role": "segments"}
    for role, telling in _TELLING_FIELDS.items():
        for sheet in described(_PAGE, {role: table}):
            # In one column of queries any word may stand, and pass for a header.
            if len(sheet["columns"]) > 1 and telling & _fields_in(sheet):
                return {"role": role, "headers": _headers(sheet)}
    for sheet in described(_DAY, {"queries": table}):
        if any(column["means"] == "query" for column in sheet["columns"]):
            return {"role": "queries", "headers": _headers(sheet)}
    return {"role": None, "headers": _headers(as_bids[0]) if as_bids else []}


def cells_of(model: type[Market], request: Request) -> dict[str, Any]:
    """The commonest `cells` in the `column` of the one file, each with its rows, and how many are `distinct`."""
    name, table = _only_table(request)
    tables.describe(model, {name: table}, MODELS)
    sheet = next((sheet for sheet in table.opened.values() if request.get("column") in sheet.headers), None)
    if sheet is None:
        raise refusal("unknown_column", ["column"], "The file has no such column.")
    codes, names = sheet.columns[sheet.headers.index(request["column"])].coded
    cells, rows = ["", *names.to_pylist()], np.bincount(codes + 1)
    commonest = np.argsort(-rows, kind="stable")[:MOST_CELLS].tolist()
    return {"cells": [(cells[k], int(rows[k])) for k in commonest if rows[k]], "distinct": int(np.count_nonzero(rows))}


def without_unused(model: type[Market], request: Request, sheets: list[Description]) -> Request:
    """Less the tables and columns that only other mechanisms know."""
    used = {name: held for name, held in request.items() if name in model.model_fields or name not in _tables(request)}
    known = {sheet["field"]: {column["name"] for column in sheet["columns"] if column["means"]} for sheet in sheets}
    for sheet in tables.describe(model, used) if _tables(used) else ():
        table, unknown = used[sheet["field"]], (column["name"] for column in sheet["columns"] if column["unknown"])
        if unused := dict.fromkeys(name for name in unknown if name in known[sheet["field"]]):
            reading = table.reading.model_copy(update={"columns": table.reading.columns | unused})
            used[sheet["field"]] = replace(table, reading=reading)
    return used


def for_one_call(models: Sequence[type[Market]], request: Request) -> dict[str, Any]:
    """Each table's own `readings`, and the one `reading` that a call over HTTP has for them all.

    Where that would read some file otherwise than its own options do, the market is given as JSON `text` instead,
    with the `warnings` of its reading.
    """
    given = _tables(request)
    readings = {name: table.reading.model_dump(exclude_defaults=True) for name, table in given.items()}
    shared: dict[str, Any] = {}
    for options in readings.values():
        shared |= {name: shared.get(name, {}) | held if name in _BY_COLUMN else held for name, held in options.items()}
    if any(options != shared for options in readings.values()):
        own = _built_by_any(models, request)
        widest = min(own, key=lambda model: len(own[model].ignored))
        alike = request | {name: replace(table, reading=Reading.of(shared)) for name, table in given.items()}
        if not _gives(widest, alike, own[widest]):
            return {"readings": readings, "text": as_json(own[widest]), "warnings": own[widest].warnings}
    return {"readings": readings, "reading": shared}


def as_json(built: Built) -> str:
    return orjson.dumps(built.plain()).decode()


def _built_by_any(models: Sequence[type[Market]], request: Request) -> dict[type[Market], Built]:
    """The market as each model reads it that can. If none can, the first one's refusal is raised."""
    built, errors = {}, []
    for model in models:
        try:
            built[model] = tables.build(model, request, MODELS)
        except RequestError as error:
            errors.append(error)
    if not built:
        raise errors[0]
    return built


def _gives(model: type[Market], request: Request, wanted: Built) -> bool:
    try:
        return tables.build(model, request, MODELS).plain() == wanted.plain()
    except RequestError:
        return False


def _headers(sheet: Description) -> list[str]:
    return [column["name"] for column in sheet["columns"]]


def _fields_in(sheet: Description) -> set[str]:
    """Those that its columns give, or look as if they might."""
    guesses = (column["means"] or column["nearest"] or "" for column in sheet["columns"])
    fields = {guess.partition(".")[0] for guess in guesses}
    return {_SAME_FIELD.get(field, field) for field in fields} | fields


def _is_log(sheet: Description) -> bool:
    """Whether its items are auctions, or would be once its columns are matched, so that it needs no queries."""
    names = [folded(name or "") for column in sheet["columns"] for name in (column["name"], column["nearest"])]
    return "time" in _fields_in(sheet) or any(name.startswith("auction") for name in names)


def _tables(request: Request) -> dict[str, Table]:
    return {name: held for name, held in request.items() if isinstance(held, Table)}


def _only_table(request: Request) -> tuple[str, Table]:
    if len(given := _tables(request)) != 1:
        raise refusal("not_a_table", [], "Send one file.")
    return given.popitem()
