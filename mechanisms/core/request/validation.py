"""Turns plain data into a checked market, or into faults that say how to mend it."""

import math
import re
from collections.abc import Iterator
from itertools import groupby, islice
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from mechanisms.core.effort import spend
from mechanisms.core.errors import MAX_FAULTS, Fault, RequestError, did_you_mean, quoted, too_large
from mechanisms.core.request.coercion import plain
from mechanisms.core.request.columns import Columns
from mechanisms.core.request.fields import LARGEST, MAX_EXACT, NUMBER_PATTERN, SMALLEST
from mechanisms.core.request.introspection import fields_of, forms_tagged, inside
from mechanisms.core.request.market import Request

_Request = TypeVar("_Request", bound=Request)

_MOST_ERRORS = 5_000
_READ_ON = 1_000
_ERROR_NANOSECONDS = 30_000
_JSON = {str, int, float, bool, list, dict}
_NO_LIMIT = " For no limit, give her more than she could spend, such as 1e12."
_WANTED = {
    "model_type": "an object",
    "model_attributes_type": "an object",
    "dict_type": "an object",
    "list_type": "a list",
    "bool_type": "true or false",
}


def validate(model: type[_Request], request: object, made_plain: bool = False) -> _Request:
    try:
        market = model.__pydantic_validator__.validate_python(request)
    except ValidationError as first:
        if first.error_count() > _MOST_ERRORS:
            msg = f"The request has {first.error_count():,} unknown or bad fields. Is it meant for this mechanism?"
            raise too_large([], msg) from None
        errors = _errors_of(first)
        # Looking for nulls and Python's own objects only after a failure keeps the usual request fast.
        if not made_plain and any(type(error["input"]) not in _JSON for error in errors):
            return validate(model, plain(model, request), made_plain=True)
        found = islice(_with_later_entries(model, request, errors), MAX_FAULTS)
        raise RequestError([_fault(model, request, error) for error in found]) from None
    market.check()
    return market


def _errors_of(error: ValidationError) -> list[ErrorDetails]:
    spend(_ERROR_NANOSECONDS * error.error_count())
    return error.errors(include_url=False)


def _with_later_entries(model: type[Request], request: Any, errors: list[ErrorDetails]) -> Iterator[ErrorDetails]:
    """Lists stop at their first bad entry, so that a million are refused as fast as one. This reads on a little."""
    for place, group in groupby(errors, lambda error: error["loc"][:2]):
        yield from group
        if len(place) < 2 or not isinstance(place[1], int):
            continue
        entries = _listed(request.get(place[0]))
        kind = inside(inside([model], place[0]), 0)[0]
        if not isinstance(entries, list) or not hasattr(kind, "__pydantic_validator__"):
            continue
        for position in range(place[1] + 1, min(place[1] + _READ_ON, len(entries))):
            try:
                kind.__pydantic_validator__.validate_python(plain(kind, entries[position]))
            except ValidationError as error:
                for details in _errors_of(error) if error.error_count() <= _MOST_ERRORS else []:
                    yield {**details, "loc": (place[0], position, *details["loc"])}


def _listed(data: Any) -> Any:
    return data.records if isinstance(data, Columns) else data


def _fault(model: type[Request], request: Any, error: ErrorDetails) -> Fault:
    loc: list[str | int] = []
    kinds: list[Any] = [model]
    forms = parent_kinds = parent_forms = kinds
    here, owner = request, ""
    for depth, part in enumerate(error["loc"], 1):
        in_object = isinstance(here, dict) and part in here
        if in_object or (isinstance(here, list | np.ndarray) and isinstance(part, int)):
            here = _listed(here[part])
        elif not (error["type"] == "missing" and depth == len(error["loc"])):
            # The tag of a union's member is no part of the request, but says which fields may follow.
            kinds = [kind for kind in kinds if kind in forms_tagged(model, part)] or kinds
            continue
        loc.append(part)
        parent_kinds, parent_forms = kinds, forms
        kinds = forms = inside(kinds, part)
        if not in_object and isinstance(here, dict) and type(here.get("id")) in (str, int):
            owner = f" of {quoted(here['id'])}"
    field = next((part for part in reversed(loc) if isinstance(part, str)), None)
    subject = "The request" if field is None else f"{quoted(field)}{owner}"
    if field is not None and isinstance(loc[-1], int):
        subject = f"Entry {loc[-1]} of {quoted(field)}"
    if error["type"] == "model_type" and (inner := [name for kind in kinds for name in fields_of(kind)]):
        msg = f"{subject} must be an object, not {quoted(error['input'])}. Its fields are: {', '.join(inner)}."
        return Fault(error["type"], loc, msg)
    if error["type"] == "extra_forbidden":
        return Fault(error["type"], loc, f"{subject} {_unknown_field(str(field), parent_kinds, parent_forms)}")
    return Fault(error["type"], loc, _message(error, subject, str(field)))


def _unknown_field(field: str, kinds: list[Any], forms: list[Any]) -> str:
    """Its object was read as one of `kinds`, of all the `forms` that may stand in its place."""
    known = list(dict.fromkeys(name for kind in kinds for name in fields_of(kind)))
    listed = f"The fields here are: {', '.join(known)}."
    if any(field in fields_of(form) for form in forms):
        return f"does not go with the fields beside it. {listed}"
    return f"is not a field of this mechanism.{did_you_mean(field, known)} {listed}"


def _message(error: ErrorDetails, subject: str, field: str) -> str:
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "missing":
        return f"{subject} is missing. It has no default, so add it.{_NO_LIMIT * (field == 'budget')}"
    if kind == "too_long":
        return f"{subject} has too many entries. The limit is {context['max_length']:,}."
    if kind == "too_short":
        return f"{subject} needs at least {context['min_length']} entry."
    if kind == "literal_error":
        return f"{subject} must be {context['expected']}, not {quoted(given)}."
    if kind in _WANTED or kind in ("number", "whole_number", "id"):
        return f"{subject} must be {_WANTED.get(kind, error['msg'])}, not {quoted(given)}.{_hint(kind, field, given)}"
    return f"{subject}: {error['msg']}."


def _hint(kind: str, field: str, given: object) -> str:
    if kind == "list_type" and isinstance(given, set | frozenset):
        return " A set has no order, and the order matters here."
    if kind == "id" and isinstance(given, float) and abs(given) > MAX_EXACT:
        return " A float this large has lost its last digits. Send the id as a string."
    if kind in _WANTED or kind == "id":
        return ""
    if field == "budget" and (given is None or (isinstance(given, float) and not given < math.inf)):
        return _NO_LIMIT
    if isinstance(given, str):
        if not re.match(NUMBER_PATTERN, given[:400]):
            return " Write it in plain digits, with a point for decimals and no separator or unit."
        given = float(given[:400])
    if isinstance(given, int | float) and (LARGEST < abs(given) <= math.inf or 0 < abs(given) < SMALLEST):
        return f" A number other than 0 lies between {SMALLEST:g} and {LARGEST:g} in size."
    return ""
