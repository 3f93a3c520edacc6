"""Arrow's columns as a sheet's, whether they come from a frame, a stream, Parquet or JSON Lines."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.numeric.jit import Bools, Ints
from mechanisms.tables.cells import TEXT, Cells, as_bools, empty, from_objects, from_text
from mechanisms.tables.reading.blocks import ReadingPlan
from mechanisms.tables.reading.stacking import end_to_end
from mechanisms.tables.sheet import Sheet, Source
from mechanisms.tables.table import folded

NO_CAST = (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError)
_PANDAS_INDEX = re.compile(r"__index_level_\d+__")
_Columns = tuple[list[str], list[Any]]
"""Their names, and their arrays."""


def sheet_of(
    names: Sequence[str], arrays: Sequence[Any], numbers: Ints, source: Source, plan: ReadingPlan, is_file: bool = True
) -> Sheet:
    """`numbers` is what the rows are called."""
    names, arrays = [name.strip() for name in names], list(arrays)
    lists = {name: members for name, a in zip(names, arrays, strict=True) if (members := _members(a.type)) is not None}
    spread = plan.list_to_unnest([name for name in names if name not in lists], lists)
    if spread in names and (spread in lists or pa.types.is_null(arrays[names.index(spread)].type)):
        (names, arrays), numbers = _unnested(names, arrays, names.index(spread), numbers, source)
    return Sheet(source, names, list(map(cells_of, arrays)), numbers, is_file).without_empty_rows()


def pandas_columns(schema: pa.Schema, arrays: Sequence[Any], rows: slice, all_rows: int) -> _Columns:
    """With the index first. pandas stores it last, or only describes it if it is a range."""
    named = list(zip(schema.names, arrays, strict=True))
    index = [("", array) for name, array in named if _PANDAS_INDEX.fullmatch(name)][:1]
    for span in (schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(span, dict) and span["name"] is not None:
            labels = range(span["start"], span["stop"], span["step"] or 1)[: all_rows + 1]
            index += [(str(span["name"]), pa.array(labels[rows], pa.int64()))] * (len(labels) == all_rows)
    named = index + [(name, array) for name, array in named if not _PANDAS_INDEX.fullmatch(name)]
    return [name for name, _ in named], [array for _, array in named]


def _members(kind: pa.DataType) -> list[str] | None:
    """The names in a list's objects, or None if this is no such list. Lists that are all empty have no type."""
    if not (pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)):
        return None
    if pa.types.is_struct(kind.value_type):
        return [member.name.strip() for member in kind.value_type]
    return [] if pa.types.is_null(kind.value_type) else None


def _unnested(names: list[str], arrays: list[Any], at: int, numbers: Ints, source: Source) -> tuple[_Columns, Ints]:
    """With a row for each object of one list. A member goes by `bids.id` if `id` is taken, or if asked to."""
    lists, members = _one_array(arrays[at]), _members(arrays[at].type) or []
    rows = np.arange(0)
    if members:
        rows = np.repeat(np.arange(len(lists)), pc.list_value_length(lists).fill_null(0).to_numpy())
    asked = set(map(folded, [*source.reading.columns, *source.reading.where]))
    taken = set(map(folded, names))
    whole_names = [f"{names[at]}.{name}" for name in members]
    pairs = zip(members, whole_names, strict=True)
    inner = [whole if folded(name) in taken or folded(whole) in asked else name for name, whole in pairs]
    outer = [_repeated(_one_array(array), rows) for array in arrays[:at] + arrays[at + 1 :]]
    spread = [*outer[:at], *(lists.flatten().flatten() if members else []), *outer[at:]]
    return ([*names[:at], *inner, *names[at + 1 :]], spread), numbers[rows]


def _repeated(array: pa.Array, rows: Ints) -> pa.Array:
    is_text = pa.types.is_string(array.type) or pa.types.is_large_string(array.type)
    if pa.types.is_string_view(array.type):
        array, is_text = array.cast(TEXT), True
    return (array.dictionary_encode() if is_text else array).take(rows)


def _one_array(array: Any) -> pa.Array:
    if not isinstance(array, pa.ChunkedArray):
        return array
    return array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()


class _Unconverted(Cells):
    """Cells that are slow to convert, which a sample needs of few rows only."""

    def __init__(self, stored: pa.Array) -> None:
        self.stored = stored

    def __len__(self) -> int:
        return len(self.stored)

    @cached_property
    def _converted(self) -> Cells:
        return _converted(self.stored)

    @property
    def values(self) -> pa.Array:
        return self._converted.values

    @property
    def objects(self) -> Any:
        return self._converted.objects if pa.types.is_nested(self.stored.type) else None

    @cached_property
    def filled(self) -> Bools:
        return ~as_bools(self.stored.is_null(nan_is_null=True))

    def take(self, rows: Ints, present: Bools | None = None) -> Cells:
        if present is None and "_converted" not in vars(self):
            with suppress(*NO_CAST):
                return _Unconverted(self.stored.take(rows))
        return self._converted.take(rows, present)


def cells_of(array: Any) -> Cells:
    kind = array.type
    if pa.types.is_null(kind):
        return empty(len(array))
    if pa.types.is_dictionary(kind):
        parts = array.chunks if isinstance(array, pa.ChunkedArray) else [array]
        taken = [_taken(cells_of(part.dictionary), part.indices) for part in parts]
        return taken[0] if len(taken) == 1 else end_to_end(taken)
    if pa.types.is_nested(kind):
        return _Unconverted(array)
    is_slow = pa.types.is_timestamp(kind) or pa.types.is_decimal(kind) or pa.types.is_float32(kind)
    return _Unconverted(_one_array(array)) if is_slow else _converted(_one_array(array))


def _taken(distinct: Cells, indices: pa.Array) -> Cells:
    """Text stays stored once. Some of the `distinct` cells may be empty, or the same after all."""
    if not distinct.is_text:
        return Cells(distinct.values.take(indices))
    encoded = distinct.values.cast(TEXT).dictionary_encode()
    if len(encoded.dictionary) < len(distinct):
        return Cells(encoded.take(indices))
    return Cells(pa.DictionaryArray.from_arrays(indices.cast(pa.int32()), encoded.dictionary, safe=False))


def _converted(array: Any) -> Cells:
    kind = array.type
    if pa.types.is_nested(kind):
        return _python_cells(array)
    if pa.types.is_integer(kind):
        return Cells(array)
    if pa.types.is_decimal(kind) and kind.scale == 0:  # Whole, and perhaps an id too long for a float.
        return Cells(array.cast(TEXT))
    if pa.types.is_float16(kind):
        return from_objects(array.to_numpy(zero_copy_only=False))
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        # Through text, a float32 becomes the short decimal that it prints as.
        array = array if kind == pa.float64() else array.cast(TEXT).cast(pa.float64())
        missing = pc.is_nan(array)
        return Cells(pc.if_else(missing, None, array) if pc.any(missing).as_py() else array)
    with suppress(*NO_CAST):
        if pa.types.is_temporal(kind):  # A log repeats its times, and spelling one is slow.
            encoded = array.dictionary_encode()
            return _taken(Cells(_spelt_times(encoded.dictionary)), encoded.indices)
        if not isinstance(kind, pa.BaseExtensionType):
            return from_text(array.cast(TEXT))
    return _python_cells(array)


def _spelt_times(times: pa.Array) -> pa.Array:
    try:
        return times.cast(TEXT)
    except pa.ArrowInvalid:  # This machine does not know their zone.
        return times.cast(pa.timestamp(times.type.unit, "UTC")).cast(TEXT)


def _python_cells(array: Any) -> Cells:
    """What Python cannot hold, such as a date after 9999, stays as it is: it is refused only if its column is used."""
    try:
        return from_objects(array.to_pylist(maps_as_pydicts="strict"))
    except (*NO_CAST, OverflowError, ValueError, KeyError):
        return from_objects([[cell] if cell.is_valid else None for cell in array])
