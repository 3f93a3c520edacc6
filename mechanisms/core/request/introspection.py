"""Which types may stand at each place in a request, read from its model."""

import functools
from types import UnionType
from typing import Annotated, Any, NotRequired, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel, Tag
from typing_extensions import is_typeddict

from mechanisms.core.request.rows import Rows

CONTAINERS = (list, dict, Rows)


def inside(kinds: list[Any], key: str | int) -> list[Any]:
    """The types that may stand at `key` in a value of one of `kinds`."""
    found: list[Any] = []
    for kind in kinds:
        if get_origin(kind) in CONTAINERS:
            found += members(get_args(kind)[-1])
        elif key in fields_of(kind):
            found += fields_of(kind)[key][0]
    return found


def members(annotation: Any) -> list[Any]:
    origin = get_origin(annotation)
    if origin in (Annotated, NotRequired):
        return members(get_args(annotation)[0])
    if origin in (Union, UnionType):
        return [member for option in get_args(annotation) for member in members(option)]
    return [annotation]


@functools.lru_cache(256)
def forms_tagged(model: type[BaseModel], tag: str | int) -> list[Any]:
    """The members of unions, anywhere in `model`, that Pydantic calls by this `tag` in an error's path."""
    found: list[Any] = []
    waiting: list[Any] = [model]
    while waiting:
        kind = waiting.pop()
        if get_origin(kind) is Annotated and Tag(str(tag)) in get_args(kind):
            found += members(kind)
        waiting += get_args(kind)
        if is_typeddict(kind):
            waiting += get_type_hints(kind, include_extras=True).values()
        elif get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel):
            waiting += [field.annotation for field in kind.model_fields.values()]
    return found


@functools.cache
def fields_of(kind: Any) -> dict[Any, tuple[list[Any], bool]]:
    """Each field of a model, with its possible types and whether it is optional. Other types have none."""
    if is_typeddict(kind):
        return {name: (members(hint), name in kind.__optional_keys__) for name, hint in get_type_hints(kind).items()}
    if get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel):
        return {name: (members(f.annotation), not f.is_required()) for name, f in kind.model_fields.items()}
    return {}
