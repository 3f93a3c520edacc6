"""The cells of a column's blocks, end to end. One file may hold as numbers what another holds as text."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from mechanisms.tables.cells import CODED_TEXT, Cells, empty, from_objects


def compact(cells: Cells) -> Cells:
    """The same cells in little memory: text is stored once, and nothing is kept of rows that have gone."""
    if cells.objects is not None:
        return cells
    if not cells.filled.any():
        return empty(len(cells))
    if not cells.is_text:
        return Cells(cells.values)
    if cells.values.type == CODED_TEXT and len(cells.values.dictionary) <= len(cells):
        return Cells(cells.values, cells.typed)
    return Cells(_coded(*cells.coded), cells.typed)


def end_to_end(parts: Sequence[Cells]) -> Cells:
    if any(part.objects is not None for part in parts):
        return from_objects(c for p in parts for c in (p.values.to_pylist() if p.objects is None else p.objects))
    filled = [part for part in parts if part.values.null_count < len(part)]
    if not filled:
        return empty(sum(map(len, parts)))
    if not any(part.is_text for part in filled):
        kinds = {part.values.type for part in filled}
        widest = pa.float64() if pa.float64() in kinds else pa.int64()
        with suppress(pa.ArrowInvalid):  # No one type keeps every digit, and text does.
            kind = kinds.pop() if len(kinds) == 1 else widest
            arrays = (p.values.cast(kind) if p.values.null_count < len(p) else pa.nulls(len(p), kind) for p in parts)
            return Cells(pa.concat_arrays(list(arrays)))
    return _as_text(parts)


def _as_text(parts: Sequence[Cells]) -> Cells:
    encoded = [part.encoded for part in parts]
    distinct = pa.concat_arrays([names for _, names in encoded]).dictionary_encode()
    places, codes = distinct.indices.to_numpy(), np.empty(sum(map(len, parts)), np.int32)
    row = place = 0
    for own_codes, names in encoded:
        own_places = np.append(places[place : place + len(names)], np.int32(-1))
        np.take(own_places, own_codes, out=codes[row : row + len(own_codes)], mode="wrap")
        row, place = row + len(own_codes), place + len(names)
    is_typed = [part.typed is not None or pa.types.is_floating(part.values.type) for part in parts]
    if not any(is_typed):
        return Cells(_coded(codes, distinct.dictionary))
    typed = [p.numbers if has else np.full(len(p), np.nan) for p, has in zip(parts, is_typed, strict=True)]
    return Cells(_coded(codes, distinct.dictionary), np.concatenate(typed))


def _coded(codes: np.ndarray, names: pa.Array) -> pa.Array:
    is_empty = codes < 0
    indices = pa.array(codes, mask=is_empty) if is_empty.any() else pa.array(codes)
    return pa.DictionaryArray.from_arrays(indices, names, safe=False).cast(CODED_TEXT)
