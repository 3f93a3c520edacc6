"""pandas, Polars and Arrow frames, and Parquet files."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.errors import RequestError, quoted
from mechanisms.tables.cells import TEXT, Cells, from_objects, from_text
from mechanisms.tables.sheet import Sheet, Source

_Named = list[tuple[str, Cells]]
_BATCH = 128
_OUT_OF_MEMORY = re.compile(r"out of memory|alloc\w* .*(failed|error)|bad_alloc|allocation error", re.IGNORECASE)
_NO_CAST = (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError)
_PANDAS_INDEX = re.compile(r"__index_level_\d+__")


def read_frame(frame: Any, source: Source, is_list: bool) -> Sheet:
    try:
        if any(kind.__module__.startswith("pandas") for kind in type(frame).__mro__):
            return _sheet(_from_pandas(frame, is_list), source, is_file=False)
        frame = frame.collect() if hasattr(frame, "collect") else frame
        frame = frame.to_arrow() if hasattr(frame, "to_arrow") else frame
        named = _from_arrow(frame) if hasattr(frame, "schema") else [("", _cells(frame))]
    except MemoryError:
        raise
    except (pa.ArrowException, UnicodeError) as error:
        raise source.refusal("unreadable", f"It holds cells that are neither text nor numbers: {error}") from None
    return _sheet(named, source, is_file=False)


def read_parquet(data: bytes, source: Source) -> Sheet:
    try:
        named = _from_arrow(_unpacked(data, source))
    except (RequestError, MemoryError):
        raise
    except pa.ArrowNotImplementedError as error:
        msg = f"This Parquet file has a feature that cannot be read: {quoted(str(error))}. Write plain columns."
        raise source.refusal("unreadable", msg) from None
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        if _OUT_OF_MEMORY.search(str(error)):  # Arrow gives some of these as errors of input.
            raise MemoryError from None
        raise source.refusal("unreadable", "This Parquet file is damaged or cut short. Write it again.") from None
    return _sheet(named, source, is_file=True)


def _unpacked(data: bytes, source: Source) -> pa.Table:
    import pyarrow.parquet as pq

    about = pq.read_metadata(pa.BufferReader(data))
    source.check_shape(about.num_rows, about.num_columns)
    chunks = [about.row_group(i).column(j) for i in range(about.num_row_groups) for j in range(about.num_columns)]
    source.check_size(sum(max(chunk.total_uncompressed_size, 2 * chunk.num_values) for chunk in chunks))
    leaves = [about.schema.column(j) for j in range(about.num_columns)]
    source.check_size(sum(chunk.num_values * leaves[k % len(leaves)].length for k, chunk in enumerate(chunks)))
    # Text is stored once however often it is used, so it stays in that form until its full size is known.
    texts = {leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"}
    deltas = texts & {chunk.path_in_schema for chunk in chunks if "DELTA" in "".join(chunk.encodings)}
    file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=sorted(texts - deltas))
    size = 0
    # Text that is stored by its differences has no such form, so it is measured a little at a time.
    for batch in file.iter_batches(_BATCH, columns=sorted(deltas), use_threads=False) if deltas else []:
        source.check_size(size := size + batch.nbytes)
    groups = []
    for group in range(about.num_row_groups):
        groups.append(file.read_row_group(group, use_threads=False))
        groups[-1].validate(full=True)  # Reading does not check that text is UTF-8.
        size += sum(_text_size(chunk) for column in groups[-1].columns for chunk in column.chunks)
        source.check_size(size)
    return pa.concat_tables(groups) if groups else file.schema_arrow.empty_table()


def _text_size(array: pa.Array) -> int:
    if isinstance(array.type, pa.BaseExtensionType):
        return _text_size(array.storage)
    if pa.types.is_dictionary(array.type):
        return pc.sum(pc.binary_length(array.dictionary).take(array.indices)).as_py() or 0
    if pa.types.is_struct(array.type):
        return sum(map(_text_size, array.flatten()))
    return _text_size(array.values) if pa.types.is_nested(array.type) else 0


def _sheet(named: _Named, source: Source, is_file: bool) -> Sheet:
    numbers = np.arange(len(named[0][1]) if named else 0) + (2 if is_file else 0)
    headers = [name.strip() for name, _ in named]
    return Sheet(source, headers, [cells for _, cells in named], numbers, is_file).without_empty_rows()


def _from_arrow(table: Any) -> _Named:
    named = [(name, _cells(column)) for name, column in zip(table.schema.names, table.columns, strict=True)]
    # pandas stores its index last, or only describes it if it is a range.
    index = [("", cells) for name, cells in named if _PANDAS_INDEX.fullmatch(name)][:1]
    for span in (table.schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(span, dict) and span["name"] is not None:
            labels = range(span["start"], span["stop"], span["step"] or 1)[: len(table) + 1]
            index += [(str(span["name"]), Cells(pa.array(labels, pa.int64())))] * (len(labels) == len(table))
    return index + [(name, cells) for name, cells in named if not _PANDAS_INDEX.fullmatch(name)]


def _from_pandas(frame: Any, is_list: bool) -> _Named:
    if frame.ndim == 1 and is_list:
        return [("", _from_series(frame))]
    frame = frame.to_frame("" if frame.name is None else frame.name) if frame.ndim == 1 else frame
    index = frame.index
    levels = [k for k, name in enumerate(index.names) if name is not None and name not in frame.columns]
    if index.names == [None] and type(index).__name__ != "RangeIndex":
        levels = [0]
    named = [(_label(index.names[k]), _from_series(index.get_level_values(k))) for k in levels]
    return named + [(_label(name), _from_series(series)) for name, series in frame.items()]


def _label(name: object) -> str:
    if isinstance(name, tuple):  # Of a pivot table, such as ("values", "shoes").
        return ".".join(filter(None, map(_label, name)))
    return "" if name is None else from_objects([name]).at(0)


def _from_series(series: Any) -> Cells:
    from pandas.api.types import infer_dtype

    # Arrow would make objects into structs, and the ids among floats into floats.
    if series.dtype != object or infer_dtype(series) in ("string", "floating"):
        with suppress(*_NO_CAST, TypeError, OverflowError):  # Arrow has no type for some of pandas' own.
            return _cells(pa.array(series, from_pandas=True))
    return from_objects(np.where(series.isna(), None, series.to_numpy(object)))


def _cells(array: Any) -> Cells:
    kind = array.type
    if pa.types.is_nested(kind):
        return _python_cells(array)
    if pa.types.is_dictionary(kind):
        parts = array.chunks if isinstance(array, pa.ChunkedArray) else [array]
        values = [_cells(part.dictionary).values.take(part.indices) for part in parts]
        return Cells(pa.concat_arrays(values) if values else pa.array([], TEXT))
    if isinstance(array, pa.ChunkedArray):
        array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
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
    with suppress(*_NO_CAST):
        if pa.types.is_temporal(kind):  # A log repeats its times, and spelling one is slow.
            encoded = array.dictionary_encode()
            return Cells(_spelt_times(encoded.dictionary).take(encoded.indices))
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
    except (*_NO_CAST, OverflowError, ValueError, KeyError):
        return from_objects([[cell] if cell.is_valid else None for cell in array])
