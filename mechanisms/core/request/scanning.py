"""Reads a long list of flat objects from JSON straight into columns.

A parser spends most of its time making a Python object for every key and number. These kernels only find the cells
and convert short decimals. Strings and all other numbers still go to the parser, a column at a time, and all values
are then checked as any `Columns` are. Nothing here words an error: whatever is unusual is left to the parser.
"""

from functools import cache
from typing import Any

import jiter
import numpy as np
from pydantic import BaseModel

from mechanisms.core.numeric.jit import Bytes, Floats, Ints, IntTable, inlined_subkernel, kernel
from mechanisms.core.request.columns import Columns, read_numbers
from mechanisms.core.request.fields import Real, Whole
from mechanisms.core.request.rows import number_kinds

_QUOTE, _BACKSLASH, _COMMA, _COLON, _POINT, _ZERO, _NINE = b'"\\,:.09'
_OPEN_LIST, _CLOSE_LIST, _OPEN_OBJECT, _CLOSE_OBJECT = b"[]{}"
_END = 0  # Put after the text. JSON has no such byte, and every loop stops at one.
_ABSENT = 0  # As the start of a cell.
_NULL = b"null"

_IS_SPACE = np.array([byte in b" \t\r\n" for byte in range(256)])
_IS_BARE = np.array([byte in b"0123456789+-.eE" + b"null" + b"true" + b"false" for byte in range(256)])

# A float holds such digits and their power of ten exactly, so dividing one by the other rounds correctly.
_EXACT_DIGITS = 15
_POWERS = np.array([float(10**places) for places in range(_EXACT_DIGITS)])


def scan_list(body: bytes, key: str, model: type[BaseModel], most: int) -> tuple[Columns, bytes] | None:
    """The list of `model`s under `key` of a JSON object in UTF-8, and the same JSON with that list emptied.

    None unless the list has 1 to `most` objects with only the model's keys, unescaped and each once, and no list or
    object inside. The body is valid JSON if what is returned of it is.
    """
    text = _as_text(body)
    first = _find_list(text, _quoted((key,)))
    if first < 0:
        return None
    cell_starts, rows, last = _find_cells(text, first, _quoted(tuple(model.model_fields)), most)
    if last < 0:
        return None
    kinds, columns = number_kinds(model), {}
    try:
        for name, starts in zip(model.model_fields, cell_starts[:, :rows], strict=True):
            if starts.any():
                columns[name] = _numbers(text, starts, kinds[name]) if name in kinds else _parsed(text, starts)
    except ValueError:
        return None
    return Columns(columns), body[: first + 1] + body[last:]


def _as_text(json: bytes) -> Bytes:
    text = np.empty(len(json) + 1, np.uint8)
    text.data[:-1], text[-1] = json, _END
    return text


@cache
def _quoted(names: tuple[str, ...]) -> IntTable:
    """A row for each name: its bytes in quotes, and then at least one `_END`."""
    words = [f'"{name}"'.encode() for name in names]
    return np.array([list(word.ljust(max(map(len, words)) + 1, b"\0")) for word in words], np.int64)


def _parsed(text: Bytes, starts: Ints) -> list[Any]:
    return jiter.from_json(_as_json_list(text, starts).tobytes(), cache_mode="none")


def _numbers(text: Bytes, starts: Ints, kind: Real | Whole) -> Floats:
    numbers, rest = _short_decimals(text, starts)
    if len(rest):
        numbers[rest] = read_numbers(_parsed(text, starts[rest]), kind, required=False).given
    return numbers


@kernel
def _find_list(text: Bytes, key: IntTable) -> int:
    """Where the list under this key of the outermost object opens, or -1."""
    at = depth = 0
    while text[at] != _END:
        if text[at] != _QUOTE:
            depth += text[at] in (_OPEN_LIST, _OPEN_OBJECT)
            depth -= text[at] in (_CLOSE_LIST, _CLOSE_OBJECT)
            at += 1
            continue
        is_key = depth == 1 and _after_name(text, at, key, 0) >= 0
        at = _after_cell(text, at)
        if at < 0:
            break
        at = _after_space(text, at)
        if is_key and text[at] == _COLON:
            at = _after_space(text, at + 1)
            return at if text[at] == _OPEN_LIST else -1
    return -1


@kernel
def _find_cells(text: Bytes, at: int, names: IntTable, most: int) -> tuple[IntTable, int, int]:
    """Of the list that opens at `at`: where each field's cells start, how many rows, and where it closes or -1."""
    objects = 0
    for k in range(len(text)):
        objects += text[k] == _OPEN_OBJECT
    starts, row = np.zeros((len(names), min(objects, most)), np.int64), 0
    while row < starts.shape[1]:
        at = _after_object(text, _after_space(text, at + 1), names, starts, row)
        if at < 0:
            break
        at, row = _after_space(text, at), row + 1
        if text[at] != _COMMA:
            return starts, row, at if text[at] == _CLOSE_LIST else -1
    return starts, row, -1


@kernel
def _short_decimals(text: Bytes, starts: Ints) -> tuple[Floats, Ints]:
    """The cells that are like 12 or 0.25, with NaN for others, and the rows of those others that have a cell."""
    numbers, rest, rest_count = np.empty(len(starts)), np.empty(len(starts), np.int64), 0
    for row in range(len(starts)):
        numbers[row] = np.nan if starts[row] == _ABSENT else _short_decimal(text, starts[row])
        if starts[row] != _ABSENT and np.isnan(numbers[row]):
            rest[rest_count] = row
            rest_count += 1
    return numbers, rest[:rest_count]


@kernel
def _as_json_list(text: Bytes, starts: Ints) -> Bytes:
    """One or more cells as they were written, with null for those that are absent."""
    size = 1
    for start in starts:
        size += 1 + (len(_NULL) if start == _ABSENT else _after_cell(text, start) - start)
    out, at = np.empty(size, np.uint8), 0
    for start in starts:
        length = len(_NULL) if start == _ABSENT else _after_cell(text, start) - start
        out[at] = _COMMA
        for k in range(length):
            out[at + 1 + k] = _NULL[k] if start == _ABSENT else _byte(text, start + k)
        at += 1 + length
    out[0], out[at] = _OPEN_LIST, _CLOSE_LIST
    return out


@inlined_subkernel
def _after_object(text: Bytes, at: int, names: IntTable, starts: IntTable, row: int) -> int:
    """Notes where the cells of one row start. Like each `_after_`, it returns the next place to read, or -1."""
    if _byte(text, at) != _OPEN_OBJECT:
        return -1
    field = -1
    while True:
        field, at = _key(text, _after_space(text, at + 1), names, field)
        if at < 0 or starts[field, row] != _ABSENT:
            return -1
        at = _after_space(text, at)
        if _byte(text, at) != _COLON:
            return -1
        starts[field, row] = _after_space(text, at + 1)
        at = _after_cell(text, starts[field, row])
        if at < 0:
            return -1
        at = _after_space(text, at)
        if _byte(text, at) != _COMMA:
            return at + 1 if _byte(text, at) == _CLOSE_OBJECT else -1


@inlined_subkernel
def _key(text: Bytes, at: int, names: IntTable, field: int) -> tuple[int, int]:
    """Which field is named here, and the place after its name or -1. The search begins after the last `field`."""
    for _ in range(len(names)):
        field = field + 1 if field + 1 < len(names) else 0
        after = _after_name(text, at, names, field)
        if after >= 0:
            return field, after
    return field, -1


@inlined_subkernel
def _after_name(text: Bytes, at: int, names: IntTable, field: int) -> int:
    k = 0
    while names[field, k] != _END:
        if _byte(text, at + k) != names[field, k]:
            return -1
        k += 1
    return at + k


@inlined_subkernel
def _after_cell(text: Bytes, start: int) -> int:
    """A cell is a string, or a run of what numbers, null, true and false are made of. The parser judges it."""
    at = start
    if _byte(text, at) != _QUOTE:
        while _IS_BARE[_byte(text, at)]:
            at += 1
        return at if at > start else -1
    at += 1
    while _byte(text, at) != _QUOTE:
        if _byte(text, at) == _BACKSLASH:
            at += 1
        if _byte(text, at) == _END:
            return -1
        at += 1
    return at + 1


@inlined_subkernel
def _after_space(text: Bytes, at: int) -> int:
    while _IS_SPACE[_byte(text, at)]:
        at += 1
    return at


@inlined_subkernel
def _short_decimal(text: Bytes, start: int) -> float:
    """NaN for any other cell, and for what JSON forbids: .5, 5. and 05."""
    digits, point = _with_digits(text, start, 0)
    whole, places, end = point - start, 0, point
    if _byte(text, point) == _POINT:
        digits, end = _with_digits(text, point + 1, digits)
        places = end - point - 1
    is_json = whole > 0 and end != point + 1 and (whole == 1 or _byte(text, start) != _ZERO)
    is_short = whole + places <= _EXACT_DIGITS and not _IS_BARE[_byte(text, end)]
    return digits / _POWERS[places] if is_json and is_short else np.nan


@inlined_subkernel
def _with_digits(text: Bytes, at: int, number: int) -> tuple[int, int]:
    """`number` with the digits from here on written after it, and where they end."""
    while _ZERO <= _byte(text, at) <= _NINE:
        number, at = 10 * number + (_byte(text, at) - _ZERO), at + 1
    return number, at


@inlined_subkernel
def _byte(text: Bytes, at: int) -> int:
    """An unsigned index lets Numba skip its check for negative ones."""
    return np.int64(text[np.uint64(at)])  # type: ignore[return-value]
