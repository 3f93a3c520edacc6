"""JSON Lines: an object on each line. Arrow reads a piece that fits the types so far, and Python the others."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from mechanisms.core.numeric.cores import sharers
from mechanisms.core.numeric.jit import Ints
from mechanisms.tables.reading.batches import sheet_of
from mechanisms.tables.reading.blocks import Block, ReadingPlan
from mechanisms.tables.reading.text import Text
from mechanisms.tables.sheet import Source

_FIRST_LINES = 100
_DEEPEST = 30
_MISFIT = (pa.ArrowException, OverflowError, TypeError, ValueError)


def is_json_lines(utf8: bytes, source: Source) -> bool:
    if not utf8[:1000].lstrip().startswith(b"{"):
        return False
    line = utf8[: utf8.find(b"\n", utf8.index(b"{")) % (len(utf8) + 1)].decode().strip()
    with suppress(ValueError, RecursionError):
        return bool(json.loads(line)) and line not in source.ids
    return False


def blocks_of_json(text: Text, source: Source, plan: ReadingPlan) -> Iterator[Block]:
    # Left to itself, Arrow would take text for times and lose their zones, and make a column of every stray key.
    schema, lines = _parsed(text.piece.split(b"\n", _FIRST_LINES)[:_FIRST_LINES], source)[0].schema, 0
    while True:
        count = text.piece.count(b"\n") + (not text.piece.endswith(b"\n"))
        if (table := _read_as(schema, text.piece)) is not None and len(table) == count:
            numbers: Ints = np.arange(1, count + 1)
        else:
            table, numbers = _parsed(text.piece.split(b"\n"), text.source)
            schema = table.schema
        sheet = sheet_of(table.schema.names, table.columns, numbers + lines, source, plan)
        yield Block(replace(sheet, delimiter=",", has_fixed_columns=False, warnings=[*text.warnings]), text.size)
        if not text.advance(lines := lines + count):
            return


def _read_as(schema: pa.Schema, utf8: bytes) -> pa.Table | None:
    from pyarrow import json as arrow_json

    with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return arrow_json.read_json(
            pa.BufferReader(utf8),
            arrow_json.ReadOptions(use_threads=sharers.get() == 1),
            arrow_json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="error"),
        )
    return None


def _parsed(lines: list[bytes], source: Source) -> tuple[pa.Table, Ints]:
    """The objects as a table, and each one's line."""
    numbers = [number for number, line in enumerate(lines, 1) if line.strip()]
    records, keys, objects = [], set[tuple[str, ...]](), 0
    for number in numbers:
        try:
            records.append(record := json.loads(lines[number - 1]))
            objects += _note_keys(record, (), keys)
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            msg = "This is no JSON object, or is nested too deeply. JSON Lines has a whole one on each line."
            raise source.refusal("json_invalid", msg, source.row(number))
    source.check_shape(objects // 4, len(keys))
    names = dict.fromkeys(name for record in records for name in record)
    try:
        return pa.table({name: _array([r.get(name) for r in records]) for name in names}), np.array(numbers, np.int64)
    except UnicodeError:
        raise source.refusal("encoding", "It holds half of a surrogate pair, which is no text.") from None


def _note_keys(held: Any, path: tuple[str, ...], keys: set[tuple[str, ...]]) -> int:
    """Adds the path of every key, each of which is a column to Arrow. Returns the number of objects."""
    if len(path) > _DEEPEST:
        raise RecursionError
    if isinstance(held, list):
        return sum(_note_keys(inner, (*path, ""), keys) for inner in held if isinstance(inner, dict | list))
    if not isinstance(held, dict):
        return 0
    keys.update((*path, key) for key in held)
    return 1 + sum(
        _note_keys(inner, (*path, key), keys) for key, inner in held.items() if isinstance(inner, dict | list)
    )


def _array(cells: list[Any]) -> pa.Array:
    """Where types are mixed, as with 7 and "a7", or a number has too many digits, it is text."""
    kinds = set(map(type, cells)) - {type(None)}
    if kinds == {dict}:
        names = list(dict.fromkeys(name for cell in cells for name in cell or ()))
        members = [_array([(cell or {}).get(name) for cell in cells]) for name in names]
        mask = pa.array([cell is None for cell in cells])
        return pa.StructArray.from_arrays(members, names, mask=mask) if names else pa.nulls(len(cells))
    if kinds == {list}:
        starts = np.cumsum([0, *(len(cell or ()) for cell in cells)]).astype(np.int32)
        inner = _array([entry for cell in cells for entry in cell or ()])
        return pa.ListArray.from_arrays(starts, inner, mask=pa.array([cell is None for cell in cells]))
    if len(kinds) <= 1 or kinds == {int, float}:
        with suppress(*_MISFIT):
            return pa.array(cells)
    return pa.array(
        [c if c is None or isinstance(c, str) else None if c != c else json.dumps(c) for c in cells], pa.string()
    )
