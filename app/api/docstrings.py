"""Reads the docstrings under a class's fields, which Python does not keep, into its JSON schema."""

import ast
import dataclasses
import functools
import inspect
import sys
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, get_args, get_origin, get_type_hints

from pydantic import BaseModel
from typing_extensions import is_typeddict


def describe_fields(schemas: dict[str, Any], roots: Iterable[Any]) -> None:
    """Describes the fields of each schema that is named after a class within `roots`, unless they are described."""
    seen: set[type] = set()
    for kind in (kind for root in roots for kind in _classes(root, seen)):
        texts = _field_docstrings(getattr(kind, "described_by", kind))
        for name in (kind.__name__, f"{kind.__name__}-Input", f"{kind.__name__}-Output"):
            for field, schema in schemas.get(name, {}).get("properties", {}).items():
                if field in texts:
                    schema.setdefault("description", texts[field])


def _classes(annotation: Any, seen: set[type]) -> Iterator[type]:
    """The classes with fields that an annotation holds, at any depth."""
    inner = list(get_args(annotation))
    kind = get_origin(annotation) or annotation
    if isinstance(kind, type) and kind not in seen:
        seen.add(kind)
        if issubclass(kind, BaseModel):
            yield kind
            inner += [field.annotation for field in kind.model_fields.values()]
        elif dataclasses.is_dataclass(kind) or is_typeddict(kind):
            yield kind
            inner += get_type_hints(kind).values()
    for part in inner:
        yield from _classes(part, seen)


def _field_docstrings(kind: type) -> dict[str, str]:
    """A class's own, over those that it inherits."""
    return {
        field: text
        for base in reversed(kind.__mro__)
        for field, text in _in_module(base.__module__).get(base.__name__, {}).items()
    }


@functools.cache
def _in_module(name: str) -> dict[str, dict[str, str]]:
    if name.partition(".")[0] not in ("app", "mechanisms"):
        return {}
    try:
        tree = ast.parse(inspect.getsource(sys.modules[name]))
    except OSError:  # Installed without its source.
        return {}
    return {node.name: dict(_under_fields(node)) for node in tree.body if isinstance(node, ast.ClassDef)}


def _under_fields(node: ast.ClassDef) -> Iterator[tuple[str, str]]:
    for pair in pairwise(node.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(field)), ast.Expr(ast.Constant(str(text))):
                yield field, " ".join(text.split())
