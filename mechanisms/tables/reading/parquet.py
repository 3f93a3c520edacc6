"""Parquet files, a batch of rows at a time. A few bytes can stand for gigabytes, so sizes are checked first."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.errors import RequestError, quoted
from mechanisms.core.numeric.cores import sharers
from mechanisms.tables.reading.batches import pandas_columns, sheet_of
from mechanisms.tables.reading.blocks import Block, ReadingPlan
from mechanisms.tables.sheet import Sheet, Source

_BATCH_CELLS = 2**23
_HEAD_ROWS = 2_000
_FEW_ROWS = 128
_SHORT_TEXT = 256
_OUT_OF_MEMORY = re.compile(r"out of memory|alloc\w* .*(failed|error)|bad_alloc|allocation error", re.IGNORECASE)


def blocks_of_parquet(handle: Any, source: Source, plan: ReadingPlan) -> Iterator[Block]:
    try:
        yield from _Parquet(handle, source, plan).blocks()
    except (RequestError, MemoryError):
        raise
    except pa.ArrowNotImplementedError as error:
        msg = f"This Parquet file has a feature that cannot be read: {quoted(str(error))}. Write plain columns."
        raise source.refusal("unreadable", msg) from None
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        if _OUT_OF_MEMORY.search(str(error)):  # Arrow gives some of these as errors of input.
            raise MemoryError from None
        raise source.refusal("unreadable", "This Parquet file is damaged or cut short. Write it again.") from None


class _Parquet:
    def __init__(self, handle: Any, source: Source, plan: ReadingPlan) -> None:
        import pyarrow.parquet as pq

        self.source, self.plan = source, plan
        self.about = about = pq.read_metadata(handle)
        source.check_shape(0, about.num_columns)
        leaves = [about.schema.column(j) for j in range(about.num_columns)]
        _check_column_metadata(
            pq.ParquetFile(handle, metadata=about, buffer_size=2**16, pre_buffer=False), leaves, source
        )
        groups = [[about.row_group(i).column(j) for j in range(len(leaves))] for i in range(about.num_row_groups)]
        self.sizes = [sum(map(_unpacked_size, group, leaves)) for group in groups]
        if source.reading.sample == 1 and not source.reading.where:
            source.check_size(max(sum(self.sizes), 2 * about.num_rows * about.num_columns), is_log=True)
        for group in groups:  # One row's list may hold them all.
            source.check_size(
                sum(2 * c.num_values for c, leaf in zip(group, leaves, strict=True) if leaf.max_repetition_level)
            )
        # Text is stored once however often it is used, so it stays in that form.
        texts = {leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"}
        by_differences = {c.path_in_schema for group in groups for c in group if "DELTA" in "".join(c.encodings)}
        self.deltas = sorted(texts & by_differences)
        coded = sorted(texts - by_differences)
        self.file = pq.ParquetFile(handle, metadata=about, read_dictionary=coded, buffer_size=2**20, pre_buffer=False)
        self.schema = self.file.schema_arrow.with_metadata(about.metadata or {})
        self.filled_groups = [i for i in range(len(groups)) if about.row_group(i).num_rows]

    def blocks(self) -> Iterator[Block]:
        if not self.filled_groups:
            yield Block(self._sheet(self.schema.empty_table(), 0), 0)
        done = 0
        for group in self.filled_groups:
            rows, size = self.about.row_group(group).num_rows, self.sizes[group]
            size += self._size_of_deltas(group)
            cells_in_row = max(self.about.row_group(group).column(j).num_values for j in range(self.about.num_columns))
            step = max(min(_BATCH_CELLS * rows // (cells_in_row * self.about.num_columns + 1), rows), 1)
            self.source.check_size(size * step // rows)
            for batch in self.file.iter_batches(step, [group], self._used, use_threads=sharers.get() == 1):
                texts = self._checked_text_size(batch)
                yield Block(self._sheet(batch, done), size * len(batch) // rows + texts)
                done += len(batch)

    @cached_property
    def _used(self) -> list[str] | None:
        """The names of the columns to read, or None for all."""
        names = self.schema.names
        if len(set(names)) < len(names):
            return None
        headers = self._sheet(self.schema.empty_table(), 0).headers
        skipped = self.plan.unused(headers, self._head)
        unused = {name for j, name in enumerate(headers) if j in skipped}
        return [name for name in names if name.strip() not in unused] if unused else None

    def _head(self) -> Sheet:
        batch = next(self.file.iter_batches(_HEAD_ROWS, self.filled_groups[:1], use_threads=False))
        self._checked_text_size(batch)
        return self._sheet(batch, 0)

    def _sheet(self, batch: Any, done: int) -> Sheet:
        names, arrays = self.schema.names, batch.columns
        if len(arrays) < len(names):
            read = dict(zip(batch.schema.names, arrays, strict=True))
            arrays = [read.get(name, pa.nulls(len(batch))) for name in names]
        names, arrays = pandas_columns(self.schema, arrays, slice(done, done + len(batch)), self.about.num_rows)
        return sheet_of(names, arrays, np.arange(done + 2, done + 2 + len(batch)), self.source, self.plan)

    def _size_of_deltas(self, group: int) -> int:
        """Text that is stored by its differences has no short form, so it is measured a little at a time."""
        size = 0
        for batch in self.file.iter_batches(_FEW_ROWS, [group], self.deltas, use_threads=False) if self.deltas else []:
            self.source.check_size(size := size + batch.nbytes)
        return size

    def _checked_text_size(self, batch: pa.RecordBatch) -> int:
        batch.validate(full=True)  # Reading does not check that text is UTF-8.
        size = sum(_text_size(column, self.source.reading.sample < 1) for column in batch.columns)
        self.source.check_size(size)
        return size


def _check_column_metadata(file: Any, leaves: list[Any], source: Source) -> None:
    """Arrow ends the process when asked for a column's damaged metadata, but raises if it meets it as it reads."""
    groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
    for group in groups:
        source.check_size(group.total_byte_size * min(_HEAD_ROWS, group.num_rows) // max(group.num_rows, 1))
    if not source.log_limit and any(leaf.max_repetition_level for leaf in leaves):
        file.scan_contents()  # In an upload, one row's list may be huge. This keeps none of it.
        return
    for number in range(len(groups)):
        next(file.iter_batches(1, [number], use_threads=False), None)


def _unpacked_size(chunk: Any, leaf: Any) -> int:
    """A cell counts as two bytes at least, as in a CSV file."""
    return max(chunk.total_uncompressed_size, chunk.num_values * max(leaf.length, 2))


def _text_size(array: pa.Array, spares_short: bool) -> int:
    """What its text would take if each cell had its own copy. With a sample, short cells are not worth the count."""
    if isinstance(array.type, pa.BaseExtensionType):
        return _text_size(array.storage, spares_short)
    if pa.types.is_dictionary(array.type):
        sizes = pc.binary_length(array.dictionary)
        is_spared = spares_short and (pc.max(sizes).as_py() or 0) <= _SHORT_TEXT
        return 0 if is_spared else pc.sum(sizes.take(array.indices)).as_py() or 0
    if pa.types.is_struct(array.type):
        return sum(_text_size(member, spares_short) for member in array.flatten())
    return _text_size(array.values, spares_short) if pa.types.is_nested(array.type) else 0
