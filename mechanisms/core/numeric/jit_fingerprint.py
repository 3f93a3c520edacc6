"""A digest of all that a kernel's machine code depends on: its code, the constants that it reads, and what it calls.

Numba freezes globals as it compiles, so they count by value, whichever file they come from. Comments, docstrings and
line numbers do not count.
"""

import enum
import hashlib
import inspect
import opcode
import weakref
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LOAD_GLOBAL = opcode.opmap["LOAD_GLOBAL"]
_known: weakref.WeakKeyDictionary[Callable[..., Any], str] = weakref.WeakKeyDictionary()


def fingerprint(function: Callable[..., Any]) -> str:
    if function not in _known:
        _known[function] = function.__qualname__  # What a recursive call counts as.
        ingredients = (
            function.__module__,
            function.__qualname__,
            getattr(function, "jit_options", None),
            function.__defaults__,
            tuple(function.__annotations__.values()),
            tuple(cell.cell_contents for cell in function.__closure__ or ()),
            tuple(_code(function.__code__, function)),
        )
        _known[function] = hashlib.sha256(_spelt(ingredients).encode()).hexdigest()
    return _known[function]


def _code(code: CodeType, function: Callable[..., Any]) -> Iterator[Any]:
    yield code.co_code, code.co_names, code.co_varnames
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code(constant, function)
        elif not isinstance(constant, str) or constant != function.__doc__:
            yield constant
    for name in _global_names(code):
        value = function.__globals__.get(name)
        yield value
        if isinstance(value, ModuleType) and not _is_library(value.__name__):
            yield tuple(vars(value).get(attribute) for attribute in code.co_names)


def _global_names(code: CodeType) -> list[str]:
    """`dis` would add a tenth of a second to each start. Past 128 names, this may count one too many."""
    instructions = zip(code.co_code[::2], code.co_code[1::2], strict=True)
    loaded = {argument >> 1 for operation, argument in instructions if operation == _LOAD_GLOBAL}
    return [name for index, name in enumerate(code.co_names) if index % 128 in loaded]


def _spelt(value: Any) -> str:
    """The same text for the same value in every process."""
    value = getattr(value, "py_func", value) if not isinstance(value, ModuleType | type) else value
    if isinstance(value, FunctionType) and not _is_library(value.__module__):
        return fingerprint(value)
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, tuple):
        return f"{_spelt(type(value))}({','.join(map(_spelt, value))})"
    if isinstance(value, frozenset):
        return repr(sorted(map(_spelt, value)))
    if isinstance(value, enum.EnumMeta):
        return repr(dict(value.__members__))
    if isinstance(value, type) and hasattr(value, "_fields"):
        fields = (value._fields, tuple(inspect.get_annotations(value).values()))
        return f"{value.__module__}.{value.__name__}{_spelt(fields)}"
    if isinstance(value, ModuleType | FunctionType):
        return value.__name__
    return repr(value)


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in ("numpy", "numba", "math")
