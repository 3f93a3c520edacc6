"""Turns plain data into a checked market, or into faults that say how to mend it."""

import functools
import math
import re
from collections.abc import Iterator
from itertools import groupby, islice
from types import UnionType
from typing import Annotated, Any, NotRequired, TypeVar, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails
from typing_extensions import is_typeddict

from mechanisms.core.errors import MAX_FAULTS, Fault, RequestError, did_you_mean, quoted, too_large
from mechanisms.core.fields import LARGEST, NUMBER_PATTERN, SMALLEST
from mechanisms.core.market import Market

_Market = TypeVar("_Market", bound=Market)

_MOST_ERRORS = 5_000
_READ_ON = 1_000
_WANTED = {
    "model_type": "an object",
    "model_attributes_type": "an object",
    "dict_type": "an object",
    "list_type": "a list",
    "bool_type": "true or false",
}


def validate(model: type[_Market], request: object) -> _Market:
    try:
        market = model.__pydantic_validator__.validate_python(request)
    except ValidationError as first:
        if first.error_count() > _MOST_ERRORS:
            msg = f"The request has {first.error_count():,} unknown or bad fields. Is it meant for this mechanism?"
            raise too_large([], msg) from None
        errors = first.errors(include_url=False)
        # A null stands for the default. Looking for nulls only after a failure keeps the usual request fast.
        cleaned = _without_nulls([model], request) if any(error["input"] is None for error in errors) else request
        if cleaned is request:
            found = islice(_with_later_entries(model, request, errors), MAX_FAULTS)
            raise RequestError([_fault(model, request, error) for error in found]) from None
        return validate(model, cleaned)
    market.check()
    return market


def _with_later_entries(model: type[Market], request: Any, errors: list[ErrorDetails]) -> Iterator[ErrorDetails]:
    """Lists stop at their first bad entry, so that a million are refused as fast as one. This reads on a little."""
    for place, group in groupby(errors, lambda error: error["loc"][:2]):
        yield from group
        if len(place) < 2 or not isinstance(place[1], int) or not isinstance(request.get(place[0]), list):
            continue
        kind = _inside(_inside([model], place[0]), 0)[0]
        if not hasattr(kind, "__pydantic_validator__"):
            continue
        for position in range(place[1] + 1, min(place[1] + _READ_ON, len(request[place[0]]))):
            try:
                kind.__pydantic_validator__.validate_python(_without_nulls([kind], request[place[0]][position]))
            except ValidationError as error:
                for details in error.errors(include_url=False) if error.error_count() <= _MOST_ERRORS else []:
                    yield {**details, "loc": (place[0], position, *details["loc"])}


def _fault(model: type[Market], request: Any, error: ErrorDetails) -> Fault:
    loc: list[str | int] = []
    kinds: list[Any] = [model]
    parent_kinds, here, owner = kinds, request, ""
    for depth, part in enumerate(error["loc"], 1):
        in_object = isinstance(here, dict) and part in here
        if in_object or (isinstance(here, list | tuple) and isinstance(part, int)):
            here = here[part]
        elif not (error["type"] == "missing" and depth == len(error["loc"])):
            continue  # The tag of a union's member is no part of the request.
        loc.append(part)
        parent_kinds, kinds = kinds, _inside(kinds, part)
        if not in_object and isinstance(here, dict) and type(here.get("id")) in (str, int):
            owner = f" of {quoted(here['id'])}"
    field = next((part for part in reversed(loc) if isinstance(part, str)), None)
    subject = "The request" if field is None else f"{quoted(field)}{owner}"
    if field is not None and isinstance(loc[-1], int):
        subject = f"Entry {loc[-1]} of {quoted(field)}"
    known = [name for kind in parent_kinds for name in _fields(kind)]
    if error["type"] == "model_type" and (inner := [name for kind in kinds for name in _fields(kind)]):
        msg = f"{subject} must be an object, not {quoted(error['input'])}. Its fields are: {', '.join(inner)}."
        return Fault(error["type"], loc, msg)
    return Fault(error["type"], loc, _message(error, subject, str(field), known))


def _message(error: ErrorDetails, subject: str, field: str, known: list[str]) -> str:
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "extra_forbidden":
        names = ", ".join(dict.fromkeys(known))
        return f"{subject} is not a field of this mechanism.{did_you_mean(field, known)} The fields here are: {names}."
    if kind == "missing":
        return f"{subject} is missing. It has no default, so add it."
    if kind == "too_long":
        return f"{subject} has too many entries. The limit is {context['max_length']:,}."
    if kind == "too_short":
        return f"{subject} needs at least {context['min_length']} entry."
    if kind == "literal_error":
        return f"{subject} must be {context['expected']}, not {quoted(given)}."
    if kind in _WANTED or kind in ("number", "whole_number", "id"):
        hint = "" if kind in _WANTED or kind == "id" else _number_hint(given)
        return f"{subject} must be {_WANTED.get(kind, error['msg'])}, not {quoted(given)}.{hint}"
    return f"{subject}: {error['msg']}."


def _number_hint(given: object) -> str:
    if isinstance(given, str):
        if not re.match(NUMBER_PATTERN, given[:400]):
            return " Write it in plain digits, with a point for decimals and no separator or unit."
        given = float(given[:400])
    if isinstance(given, int | float) and (LARGEST < abs(given) <= math.inf or 0 < abs(given) < SMALLEST):
        return f" A number other than 0 lies between {SMALLEST:g} and {LARGEST:g} in size."
    return ""


def _without_nulls(kinds: list[Any], data: Any) -> Any:
    """`data` with no null in an optional field: a copy, or the very same object if there was none."""
    if isinstance(data, list):
        inner = _inside(kinds, 0)
        if not _holds_objects(inner):
            return data
        entries = [_without_nulls(inner, entry) for entry in data]
        return data if all(new is old for new, old in zip(entries, data, strict=True)) else entries
    if not isinstance(data, dict) or not _holds_objects(kinds):
        return data
    result = data
    for key, value in data.items():
        if value is None and any(_fields(kind).get(key, (None, False))[1] for kind in kinds):
            result = dict(data) if result is data else result
            del result[key]
        elif isinstance(value, dict | list) and (cleaned := _without_nulls(_inside(kinds, key), value)) is not value:
            result = dict(data) if result is data else result
            result[key] = cleaned
    return result


def _holds_objects(kinds: list[Any]) -> bool:
    return any(
        _fields(kind) or (get_origin(kind) in (list, dict) and _holds_objects(_inside([kind], 0))) for kind in kinds
    )


def _inside(kinds: list[Any], key: str | int) -> list[Any]:
    """The types that may stand at `key` in a value of one of `kinds`."""
    found: list[Any] = []
    for kind in kinds:
        if get_origin(kind) in (list, dict):
            found += _members(get_args(kind)[-1])
        elif key in _fields(kind):
            found += _fields(kind)[key][0]
    return found


def _members(annotation: Any) -> list[Any]:
    origin = get_origin(annotation)
    if origin in (Annotated, NotRequired):
        return _members(get_args(annotation)[0])
    if origin in (Union, UnionType):
        return [member for option in get_args(annotation) for member in _members(option)]
    return [annotation]


@functools.cache
def _fields(kind: Any) -> dict[Any, tuple[list[Any], bool]]:
    """Each field of a model, with its possible types and whether it is optional. Other types have none."""
    if is_typeddict(kind):
        return {name: (_members(hint), name in kind.__optional_keys__) for name, hint in get_type_hints(kind).items()}
    if get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel):
        return {name: (_members(f.annotation), not f.is_required()) for name, f in kind.model_fields.items()}
    return {}
