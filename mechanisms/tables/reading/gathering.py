"""A table's files and blocks as one sheet, with columns matched by their names."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, repeat

import numpy as np
import pyarrow as pa

from mechanisms.core.errors import RequestError, quoted
from mechanisms.core.progress import counted, watcher
from mechanisms.core.reply.outcome import Notice
from mechanisms.tables.cells import TEXT, Cells, empty
from mechanisms.tables.reading.blocks import Block, ReadingPlan
from mechanisms.tables.reading.files import File, Files
from mechanisms.tables.reading.formats import blocks_in
from mechanisms.tables.reading.frames import blocks_of_frame
from mechanisms.tables.reading.stacking import compact, end_to_end
from mechanisms.tables.sheet import FILE_STEP, Sheet, Source
from mechanisms.tables.table import folded

MOST_ROWS = 50_000_000
_ROOM_FOR_A_BLOCK = 2**26
_Key = tuple[str, int]
"""A column's name, and how many before it have that name too."""
_ROW_NUMBERS = "", -1


def read(data: object, source: Source, plan: ReadingPlan, is_list: bool = False) -> Sheet:
    """With `is_list`, the table is one column that may have no header."""
    if isinstance(data, bytes | bytearray):
        data = Files([File(source.name, bytes(data))])
    files = data if isinstance(data, Files) else Files()
    of_frame = zip(repeat(0), blocks_of_frame(data, source, plan, is_list))
    sheets: list[Sheet] = []
    file_numbers, size, rows = [], 0, 0
    for file_number, block in _blocks(files, source, plan, is_list) if files else of_frame:
        sheet, kept_size = plan.thinned(block)
        size, rows = size + kept_size, rows + len(sheet)
        if len(sheets) == 1:  # Most tables are one block, which is left as it is.
            sheets[0] = _compact(sheets[0])
        sheets.append(_compact(sheet) if sheets else sheet)
        file_numbers.append(file_number)
        if plan.has_enough:
            break
        if files:
            source.check_size(size, plan.is_log)
        if plan.is_log and rows > MOST_ROWS:
            msg = f"It has over {MOST_ROWS:,} rows. Keep a share of its auctions with `sample`, such as 0.01."
            raise source.refusal("too_large", msg)
    if not sheets:
        raise source.refusal("empty_file", "Every file is empty. Give them a header and rows.")
    if len(files) <= 1:
        return _stacked(sheets, source)
    _refuse_unrelated_files(sheets, {folded(key) for file in files for key in file.keys})
    whole = _stacked(sheets, source).with_warnings(_uneven_files(sheets, source))
    steps = np.repeat(np.array(file_numbers) * FILE_STEP, list(map(len, sheets)))
    steps += whole.numbers
    return replace(whole, numbers=steps, files=[file.name for file in files])


def _blocks(files: Files, source: Source, plan: ReadingPlan, is_list: bool) -> Iterator[tuple[int, Block]]:
    """Each with its file's number."""
    if source.reading.sample < 1:  # The limit is on what is kept, so it must let a block be looked at.
        source = replace(source, limit=max(source.limit, _ROOM_FOR_A_BLOCK))
    has_several = len(files) > 1
    for number, file in enumerate(counted(files, "files") if has_several else files):
        own = replace(source, name=file.name[:200] or f"File {number + 1}") if has_several else source
        try:
            for sheet, size in blocks_in(file, own, plan, is_list):
                yield number, Block(_with_keys(sheet, file.keys), size)
        except RequestError as error:
            if not has_several or error.detail[0].type != "empty_file" or file.size > 1000:
                raise  # A job that had no rows for a part leaves it empty.
    if has_several:
        watcher.get()(len(files), len(files), "files")


def _with_keys(sheet: Sheet, keys: dict[str, str]) -> Sheet:
    """With a column for each of its folders' keys, unless it has that column itself."""
    own = set(map(folded, sheet.headers))
    if not (added := {name: cell for name, cell in keys.items() if folded(name) not in own}):
        return sheet
    zeros = pa.array(np.zeros(len(sheet), np.int32))
    columns = [
        Cells(pa.DictionaryArray.from_arrays(zeros, pa.array([cell], TEXT), safe=False)) if cell else empty(len(sheet))
        for cell in added.values()
    ]
    return replace(sheet, headers=[*sheet.headers, *added], columns=[*sheet.columns, *columns])


def _compact(sheet: Sheet) -> Sheet:
    return replace(sheet, columns=list(map(compact, sheet.columns)), numbers=sheet.numbers.astype(np.int32))


def _stacked(sheets: list[Sheet], source: Source) -> Sheet:
    """Takes the blocks' columns from them, so that each is freed once it is joined."""
    if len(sheets) == 1:
        return replace(sheets[0], source=source)
    headers: dict[_Key, str] = {}
    blocks, warnings = [], list(sheets[0].warnings)
    for sheet in sheets:
        keys, known = _keys(sheet.headers), {notice.type for notice in warnings}
        headers |= {key: header for key, header in zip(keys, sheet.headers, strict=True) if key not in headers}
        warnings += [notice for notice in sheet.warnings if notice.type not in known]
        blocks.append((dict(zip(keys, sheet.columns, strict=True)), len(sheet)))
        sheet.columns.clear()
    source.check_shape(0, len(headers))
    # pandas writes its row numbers in some files only, and they are told by coming first.
    order, columns = sorted(headers, key=lambda key: key != _ROW_NUMBERS), []
    for key in order:
        columns.append(end_to_end([block.pop(key) if key in block else empty(rows) for block, rows in blocks]))
        pa.default_memory_pool().release_unused()
    delimiters = {sheet.delimiter for sheet in sheets} - {""}
    return replace(
        sheets[0],
        source=source,
        headers=[headers[key] for key in order],
        columns=columns,
        numbers=np.concatenate([sheet.numbers for sheet in sheets]),
        warnings=warnings,
        delimiter=";" if ";" in delimiters else sheets[0].delimiter,
        mixes_delimiters=";" in delimiters and len(delimiters) > 1,
    )


def _named(sheet: Sheet) -> dict[_Key, str]:
    return {key: header for key, header in zip(_keys(sheet.headers), sheet.headers, strict=True) if header}


def _refuse_unrelated_files(sheets: list[Sheet], folder_keys: set[str]) -> None:
    """A part that was cut from a longer file has no header, so its rows would pass for other columns and be lost."""
    named = [(sheet, names) for sheet in sheets if (names := set(map(folded, sheet.headers)) - folder_keys - {""})]
    for sheet, names in named[1:]:
        if names.isdisjoint(named[0][1]):
            msg = f"It has none of the columns of {named[0][0].source.name}. Give every file a header, and leave out"
            raise sheet.source.refusal("unknown_columns", f"{msg} those that are no part of the table.")


def _uneven_files(sheets: list[Sheet], source: Source) -> list[Notice]:
    files = {sheet.source.name: _named(sheet) for sheet in sheets if len(sheet) and sheet.has_fixed_columns}
    for pair in pairwise(files):
        for has, lacks in (pair, pair[::-1]):
            if odd := [header for key, header in files[has].items() if key not in files[lacks]]:
                msg = f"{has} has a column {quoted(odd[0])} and {lacks} has none, so its cells there are empty."
                return [source.notice("uneven_files", msg)]
    return []


def _keys(headers: Sequence[str]) -> list[_Key]:
    seen: Counter[str] = Counter()
    keys = []
    for name in map(folded, headers):
        keys.append((name, seen[name]))
        seen[name] += 1
    return [_ROW_NUMBERS, *keys[1:]] if headers and not headers[0] else keys
