"""A table's files and blocks as one sheet, with columns matched by their names."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from mechanisms.core.errors import RequestError, quoted
from mechanisms.core.progress import counted, watcher
from mechanisms.tables.cells import TEXT, Cells, empty
from mechanisms.tables.reading.blocks import Block, Needs
from mechanisms.tables.reading.files import File, Files
from mechanisms.tables.reading.formats import blocks_in
from mechanisms.tables.reading.frames import blocks_of_frame
from mechanisms.tables.reading.joining import compact, end_to_end
from mechanisms.tables.sheet import FILE_STEP, Sheet, Source
from mechanisms.tables.table import folded

MOST_ROWS = 50_000_000
_ROOM_FOR_A_BLOCK = 2**26
_Key = tuple[str, int]
"""A column's name, and how many before it have that name too."""
_ROW_NUMBERS = "", -1


def read(data: object, source: Source, needs: Needs, is_list: bool = False) -> Sheet:
    """With `is_list`, the table is one column that may have no header."""
    if isinstance(data, bytes | bytearray):
        data = Files([File(source.name, bytes(data))])
    files = data if isinstance(data, Files) else None
    gathered, size = _Gathered(source), 0
    for number, block in _blocks(files, source, needs, is_list) if files else _of_frame(data, source, needs, is_list):
        sheet, kept_size = needs.sifted(block)
        size += kept_size
        gathered.add(sheet, number)
        if needs.has_enough:
            break
        if files:
            source.check_size(size, needs.is_log)
        if needs.is_log and gathered.rows > MOST_ROWS:
            msg = f"It has over {MOST_ROWS:,} rows. Keep a share of its auctions with `sample`, such as 0.01."
            raise source.refusal("too_large", msg)
    if not gathered.first:
        raise source.refusal("empty_file", "Every file is empty. Give them a header and rows.")
    return gathered.sheet([file.name for file in files] if files and len(files) > 1 else [])


def _of_frame(frame: object, source: Source, needs: Needs, is_list: bool) -> Iterator[tuple[int, Block]]:
    return ((0, block) for block in blocks_of_frame(frame, source, needs, is_list))


def _blocks(files: Files, source: Source, needs: Needs, is_list: bool) -> Iterator[tuple[int, Block]]:
    """Each with its file's number."""
    if source.reading.sample < 1:  # The limit is on what is kept, so it must let a block be looked at.
        source = replace(source, limit=max(source.limit, _ROOM_FOR_A_BLOCK))
    has_several = len(files) > 1
    for number, file in enumerate(counted(files, "files") if has_several else files):
        own = replace(source, name=file.name[:200] or f"File {number + 1}") if has_several else source
        try:
            for sheet, size in blocks_in(file, own, needs, is_list):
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


class _Gathered:
    def __init__(self, source: Source) -> None:
        self.source, self.rows = source, 0
        self.first: list[Sheet] = []
        """The first block. It is kept as it is until a second comes."""
        self.headers: dict[_Key, str] = {}
        self.parts: dict[_Key, dict[int, Cells]] = {}
        """Each column's cells, by the block that they are from."""
        self.numbers: list[tuple[int, np.ndarray | range]] = []
        self.model: tuple[str, dict[_Key, str]] | None = None
        """The first file with rows, and its columns."""
        self.first_file = 0

    def add(self, sheet: Sheet, file: int) -> None:
        self.rows += len(sheet)
        if not self.first:
            self.first, self.first_file = [sheet], file
            return
        if not self.numbers:
            self._store(self.first[0], self.first_file)
            self.first = [replace(self.first[0], columns=[], numbers=np.arange(0))]
        self._store(sheet, file)

    def _store(self, sheet: Sheet, file: int) -> None:
        keys, first = _keys(sheet.headers), self.first[0]
        known = {notice.type for notice in first.warnings}
        first.warnings.extend(notice for notice in sheet.warnings if notice.type not in known)
        if len(sheet) and sheet.has_fixed_columns and "uneven_files" not in known:
            self._note_other_columns(sheet, keys)
        if sheet.delimiter == ";":  # Where a decimal comma is usual, 1.234 is in doubt.
            self.first = [replace(first, delimiter=";")]
        for key, header, cells in zip(keys, sheet.headers, sheet.columns, strict=True):
            self.headers.setdefault(key, header)
            self.parts.setdefault(key, {})[len(self.numbers)] = compact(cells)
        numbers = sheet.numbers
        is_run = len(numbers) > 0 and bool((np.diff(numbers) == 1).all())
        self.numbers.append((file, range(numbers[0], numbers[-1] + 1) if is_run else numbers))
        self.source.check_shape(0, len(self.headers))

    def _note_other_columns(self, sheet: Sheet, keys: list[_Key]) -> None:
        named = {key: header for key, header in zip(keys, sheet.headers, strict=True) if header}
        if self.model is None:
            self.model = sheet.source.name, named
        name, usual = self.model
        odd = [(name, sheet.source.name, usual[key]) for key in usual if key not in named]
        odd += [(sheet.source.name, name, named[key]) for key in named if key not in usual]
        if odd and sheet.source.name != name:
            has, lacks, header = odd[0]
            msg = f"{has} has a column {quoted(header)} and {lacks} has none, so its cells there are empty."
            self.first[0].warnings.append(self.source.notice("uneven_files", msg))

    def sheet(self, files: Sequence[str]) -> Sheet:
        first = replace(self.first[0], source=self.source, files=files)
        if not self.numbers:
            return replace(first, numbers=first.numbers + self.first_file * FILE_STEP) if files else first
        sizes, columns = [len(numbers) for _, numbers in self.numbers], []
        # pandas writes its row numbers in some files only, and they are told by coming first.
        self.headers = dict(sorted(self.headers.items(), key=lambda pair: pair[0] != _ROW_NUMBERS))
        for key in self.headers:
            parts = self.parts.pop(key)
            columns.append(end_to_end([parts.pop(k) if k in parts else empty(size) for k, size in enumerate(sizes)]))
            pa.default_memory_pool().release_unused()
        numbers: np.ndarray = np.empty(self.rows, np.int64 if files else np.int32)
        at = 0
        for file, part in self.numbers:
            run = np.arange(part.start, part.stop) if isinstance(part, range) else part
            numbers[at : at + len(part)] = run + file * FILE_STEP
            at += len(part)
        return replace(first, headers=list(self.headers.values()), columns=columns, numbers=numbers)


def _keys(headers: Sequence[str]) -> list[_Key]:
    seen: Counter[str] = Counter()
    keys = []
    for name in map(folded, headers):
        keys.append((name, seen[name]))
        seen[name] += 1
    return [_ROW_NUMBERS, *keys[1:]] if headers and not headers[0] else keys
