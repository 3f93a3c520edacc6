"""Reads a list of objects from JSON straight into columns. Each may hold one list of objects, as a bidder her ads.

A parser spends most of its time making a Python object for every key and number. One kernel only finds the cells and
converts short decimals. All other cells still go to the parser, by column, and all values are then checked as any
`Columns` are. Nothing here words an error: whatever is unusual is left to the parser.
"""

from functools import cache
from typing import Any, NamedTuple

import jiter
import numpy as np
from pydantic import BaseModel

from mechanisms.core.numeric.jit import Bytes, Floats, FloatTable, Ints, IntTable, inlined_subkernel, kernel, subkernel
from mechanisms.core.request.columns import Columns, Nested, Numbers, is_plain, read_numbers
from mechanisms.core.request.fields import Real, Whole
from mechanisms.core.request.json_bytes import (
    CLOSE_LIST,
    CLOSE_OBJECT,
    COLON,
    COMMA,
    END,
    OPEN_LIST,
    OPEN_OBJECT,
    QUOTE,
    SPACE,
    ZERO,
    after_cell,
    after_name,
    after_space,
    after_string,
    byte_at,
    short_decimal,
)
from mechanisms.core.request.rows import nested_models, number_kinds

_ABSENT = 0  # As the start of a cell.
_NULL = b"null"
_SHORTEST_ROW = len('{"id":1}')
_FEW_ROWS = 200  # The ids of so few stay in the parser's cache from one request to the next.


class _Layout(NamedTuple):
    """What the kernel must know of a model. Its own fields come first, and then those of the nested list's model."""

    fields: list[tuple[str, Real | Whole | None]]
    """Each name, with its kind if it is a number."""
    own: int
    nested: int
    """The field that holds the nested list, or -1."""
    names: IntTable
    """A row for each field, and a last one for the list's key: its bytes in quotes, and then at least one `END`."""
    limits: FloatTable
    """A row for each field: the last arguments of `is_plain`, or NaN if it is no number."""


def scan_list(body: bytes, key: str, model: type[BaseModel], most: int) -> tuple[Columns, bytes] | None:
    """The list of `model`s under `key` of a JSON object in UTF-8, and the same JSON with that list emptied.

    None unless the list has 1 to `most` objects, and every object has only its model's keys, unescaped and each once,
    and no other object as a value. The body is valid JSON if what is returned of it is.
    """
    fields, own, nested, names, limits = _layout(key, model)
    text = np.empty(len(body) + 1, np.uint8)
    text.data[:-1], text[-1] = body, END
    first, last, rows, inner_rows, numbers, cells, inner_start = _scan(text, names, limits, own, nested, most)
    if last < 0:
        return None
    outer: dict[str, Any] = {}
    inner: dict[str, Any] = {}
    strings: Any = "all" if rows <= _FEW_ROWS else "none"
    try:
        end = 0
        for field, column, plain in jiter.from_json(cells.tobytes(), cache_mode=strings, catch_duplicate_keys=True):
            (name, kind), (columns, count) = fields[field], (outer, rows) if field < own else (inner, inner_rows)
            if kind:
                given, end = numbers[end : end + count], end + count
                if column:
                    given[given == np.inf] = read_numbers(column, kind, required=False).given
                column = Numbers(given, True) if plain else given
            columns[name] = column
    except ValueError:
        return None
    if nested >= 0:
        outer[fields[nested][0]] = Nested(inner_start, Columns(inner))
    return Columns(outer), body[: first + 1] + body[last:]


@cache
def _layout(key: str, model: type[BaseModel]) -> _Layout:
    own = list(model.model_fields)
    nested, inner = next(iter(nested_models(model).items()), (None, None))
    fields = [(name, number_kinds(part).get(name)) for part in (model, inner) if part for name in part.model_fields]
    words = [f'"{name}"'.encode() for name, _ in (*fields, (key, None))]
    names = np.array([list(word.ljust(max(map(len, words)) + 1, b"\0")) for word in words], np.int64)
    limits = [(kind.low, kind.high, type(kind) is Whole) if kind else (np.nan,) * 3 for _, kind in fields]
    return _Layout(fields, len(own), own.index(nested) if nested else -1, names, np.array(limits, float))


@kernel
def _scan(
    text: Bytes, names: IntTable, limits: FloatTable, own: int, nested: int, most: int
) -> tuple[int, int, int, int, Floats, Bytes, Ints]:
    """Where the list opens, and where it closes or -1; how many rows it has, and its nested lists together; what
    `_columns` makes of them; and where each row's nested list starts.
    """
    objects, fields = 0, len(limits)
    for k in range(len(text)):
        objects += text[k] == OPEN_OBJECT
    objects = min(objects, len(text) // _SHORTEST_ROW)  # Braces in strings must not size the tables.
    first, rows, last = _find_list(text, names[fields:]), 0, -1
    starts = np.zeros((fields, objects if nested >= 0 else min(objects, most)), np.int64)
    inner_start = np.zeros(objects + 1 if nested >= 0 else 1, np.int64)
    if first >= 0:
        rows, last = _find_cells(text, first, names[:fields], own, nested, starts, inner_start)
    inner_start = inner_start[: rows + 1]
    if last < 0 or not 0 < rows <= most or (nested >= 0 and inner_start[-1] == 0):
        return first, -1, 0, 0, np.empty(0), text, inner_start
    counts = np.zeros(fields, np.int64)
    for field in range(fields):
        count = rows if field < own else inner_start[-1]
        for row in range(count if field != nested else 0):
            if starts[field, row] != _ABSENT:
                counts[field] = count
                break
    numbers, cells = _columns(text, starts, counts, limits)
    return first, last, rows, inner_start[-1], numbers, cells, inner_start


@subkernel
def _columns(text: Bytes, starts: IntTable, counts: Ints, limits: FloatTable) -> tuple[Floats, Bytes]:
    """The columns of numbers end to end, and JSON with `[field, cells, is plain]` for each field with `counts` of rows.

    An absent cell is NaN or null. Of numbers, the JSON has only those that are no short decimals, which are infinite.
    """
    all_cells = 0
    for count in counts:
        all_cells += count
    numbers, out = np.empty(all_cells), np.empty(len(text) + (len(_NULL) + 1) * all_cells + 16 * len(counts), np.uint8)
    out[0], at, number = OPEN_LIST, 1, 0
    for field in range(len(counts)):
        if counts[field] == 0:
            continue
        out[at], out[at + 1], out[at + 2] = OPEN_LIST, ZERO + field // 10 if field > 9 else SPACE, ZERO + field % 10
        out[at + 3], out[at + 4], at = COMMA, OPEN_LIST, at + 5
        for row in range(counts[field]):
            start = starts[field, row]
            if not np.isnan(limits[field, 0]):
                numbers[number], number = np.nan if start == _ABSENT else short_decimal(text, start), number + 1
                if numbers[number - 1] != np.inf:
                    continue
            length = len(_NULL) if start == _ABSENT else after_cell(text, start) - start
            for k in range(length):
                out[at + k] = _NULL[k] if start == _ABSENT else byte_at(text, start + k)
            out[at + length], at = COMMA, at + length + 1
        at -= out[at - 1] == COMMA
        low, high, whole = limits[field, 0], limits[field, 1], limits[field, 2] > 0
        plain = not np.isnan(low) and is_plain(numbers[number - counts[field] : number], low, high, whole)
        out[at], out[at + 1], out[at + 2], out[at + 3] = CLOSE_LIST, COMMA, ZERO + plain, CLOSE_LIST
        out[at + 4], at = COMMA, at + 5
    at -= out[at - 1] == COMMA
    out[at] = CLOSE_LIST
    return numbers, out[: at + 1]


@inlined_subkernel
def _find_list(text: Bytes, key: IntTable) -> int:
    """Where the list under this key of the outermost object opens, or -1."""
    at = depth = 0
    while text[at] != END:
        if text[at] != QUOTE:
            depth += text[at] in (OPEN_LIST, OPEN_OBJECT)
            depth -= text[at] in (CLOSE_LIST, CLOSE_OBJECT)
            at += 1
            continue
        is_key = depth == 1 and after_name(text, at, key, 0) >= 0
        at = after_string(text, at)
        if at < 0:
            break
        at = after_space(text, at)
        if is_key and text[at] == COLON:
            at = after_space(text, at + 1)
            return at if text[at] == OPEN_LIST else -1
    return -1


@inlined_subkernel
def _find_cells(
    text: Bytes, at: int, names: IntTable, own: int, nested: int, starts: IntTable, inner_start: Ints
) -> tuple[int, int]:
    """Notes where the cells of the list at `at` start. Returns how many rows it has, and where it closes or -1."""
    own_names, own_starts, inner_names, inner_starts = names[:own], starts[:own], names[own:], starts[own:]
    for row in range(starts.shape[1]):
        at = _after_cells(text, _at_object(text, at), own_names, own_starts, row, nested)
        if nested >= 0:
            if at < 0 or byte_at(text, at) != OPEN_LIST or at != starts[nested, row]:
                break
            inner_start[row + 1], at = _after_inner_list(text, at, inner_names, inner_starts, inner_start[row])
            at = after_space(text, at) if at >= 0 else at
            if at >= 0 and byte_at(text, at) == COMMA:
                at = _after_cells(text, at, own_names, own_starts, row, nested)
        at = _after_object(text, at)
        if at < 0 or byte_at(text, at) != COMMA:
            return row + 1, at if at >= 0 and byte_at(text, at) == CLOSE_LIST else -1
    return 0, -1


@inlined_subkernel
def _after_inner_list(text: Bytes, at: int, names: IntTable, starts: IntTable, row: int) -> tuple[int, int]:
    """Notes its cells from `row` on. Returns the next row; and, like each `_after_`, the next place to read or -1."""
    if byte_at(text, after_space(text, at + 1)) == CLOSE_LIST:
        return row, after_space(text, at + 1) + 1
    while row < starts.shape[1]:
        at, row = _after_object(text, _after_cells(text, _at_object(text, at), names, starts, row, -1)), row + 1
        if at < 0 or byte_at(text, at) != COMMA:
            return row, at + 1 if at >= 0 and byte_at(text, at) == CLOSE_LIST else -1
    return row, -1


@inlined_subkernel
def _at_object(text: Bytes, at: int) -> int:
    """Where an object opens after this bracket or comma, or -1."""
    at = after_space(text, at + 1)
    return at if byte_at(text, at) == OPEN_OBJECT else -1


@inlined_subkernel
def _after_object(text: Bytes, at: int) -> int:
    return after_space(text, at + 1) if at >= 0 and byte_at(text, at) == CLOSE_OBJECT else -1


@inlined_subkernel
def _after_cells(text: Bytes, at: int, names: IntTable, starts: IntTable, row: int, nested: int) -> int:
    """Notes where one row's cells start, from this brace or comma on. It stops at the start of the `nested` one."""
    field = -1
    while at >= 0:
        field, at = _key(text, after_space(text, at + 1), names, field)
        if at < 0 or starts[field, row] != _ABSENT:
            return -1
        at = after_space(text, at)
        if byte_at(text, at) != COLON:
            return -1
        starts[field, row] = at = after_space(text, at + 1)
        if field == nested:
            break
        at = after_cell(text, at)
        at = after_space(text, at) if at >= 0 else at
        if at < 0 or byte_at(text, at) != COMMA:
            break
    return at


@inlined_subkernel
def _key(text: Bytes, at: int, names: IntTable, field: int) -> tuple[int, int]:
    """Which field is named here, and the place after its name or -1. The search begins after the last `field`."""
    for _ in range(len(names)):
        field = field + 1 if field + 1 < len(names) else 0
        after = after_name(text, at, names, field)
        if after >= 0:
            return field, after
    return field, -1
