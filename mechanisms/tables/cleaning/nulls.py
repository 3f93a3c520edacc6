"""What databases write in a text file for a cell that is empty."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.tables.cells import TEXT, Cells, as_bools

NULLS = ("\\N", "NULL", "null")
"""The first is nobody's name. Up to release 0.3.0 the others were ids like any other."""
NOTHING = r"^([- ]+|\\N|null)$"
"""Matches what stands for no number, if case is ignored."""
NULLABLE_IDS = ("campaign", "advertiser", "category", "segment", "day")
"""With a log's `auction`. A bidder or a keyword may well be called "null"."""


def is_null(texts: pa.Array, nulls: Sequence[str] = NULLS) -> np.ndarray:
    return as_bools(pc.is_in(texts, pa.array(nulls, TEXT)))


def without_nulls(cells: Cells, nulls: Sequence[str] = NULLS) -> Cells:
    """The same cells, with those empty that are one of the `nulls`."""
    if not cells.is_text or cells.objects is not None:
        return cells
    codes, names = cells.encoded
    if not (found := is_null(names, nulls)).any():
        return cells
    is_empty = np.append(found, True)[codes]
    return Cells(pa.DictionaryArray.from_arrays(pa.array(codes, mask=is_empty), names, safe=False), cells.typed)
