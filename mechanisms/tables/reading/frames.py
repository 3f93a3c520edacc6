"""pandas, Polars and Arrow frames, and whatever else gives an Arrow stream, as a DuckDB query does."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from mechanisms.tables.cells import Cells, from_objects
from mechanisms.tables.reading.batches import NO_CAST, cells_of, pandas_columns, sheet_of
from mechanisms.tables.reading.blocks import Block, ReadingPlan
from mechanisms.tables.sheet import Sheet, Source
from mechanisms.tables.table import is_frame

_Named = list[tuple[str, Cells]]


def blocks_of_frame(frame: Any, source: Source, plan: ReadingPlan, is_list: bool) -> Iterator[Block]:
    try:
        if is_frame(frame):
            yield Block(_read_frame(frame, source, plan, is_list), 0)
        else:
            yield from _blocks_of_stream(pa.RecordBatchReader.from_stream(frame), source, plan)
    except MemoryError:
        raise
    except (pa.ArrowException, UnicodeError, OSError) as error:
        cause = "It holds cells that are neither text nor numbers" if is_frame(frame) else "Its stream failed"
        raise source.refusal("unreadable", f"{cause}: {error}") from None


def _blocks_of_stream(stream: pa.RecordBatchReader, source: Source, plan: ReadingPlan) -> Iterator[Block]:
    done = 0
    for batch in stream:
        numbers = np.arange(done, done := done + len(batch))
        yield Block(sheet_of(batch.schema.names, batch.columns, numbers, source, plan, is_file=False), batch.nbytes)
    if not done:
        yield Block(_read_frame(stream.schema.empty_table(), source, plan, False), 0)


def _read_frame(frame: Any, source: Source, plan: ReadingPlan, is_list: bool) -> Sheet:
    if any(kind.__module__.startswith("pandas") for kind in type(frame).__mro__):
        named = _from_pandas(frame, is_list)
        headers, numbers = [name.strip() for name, _ in named], np.arange(len(frame) if named else 0)
        return Sheet(source, headers, [cells for _, cells in named], numbers, is_file=False).without_empty_rows()
    frame = frame.collect() if hasattr(frame, "collect") else frame
    frame = frame.to_arrow() if hasattr(frame, "to_arrow") else frame
    columns = pandas_columns(frame.schema, frame.columns, slice(None), len(frame)) if hasattr(frame, "schema") else None
    return sheet_of(*columns or ([""], [frame]), np.arange(len(frame)), source, plan, is_file=False)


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
        with suppress(*NO_CAST, TypeError, OverflowError):  # Arrow has no type for some of pandas' own.
            return cells_of(pa.array(series, from_pandas=True))
    return from_objects(np.where(series.isna(), None, series.to_numpy(object)))
