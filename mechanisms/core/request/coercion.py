"""Turns the objects that programs make into plain JSON data: NumPy's, pandas', `Decimal`s, tuples and nulls."""

import math
import numbers
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from types import NoneType
from typing import Any, get_origin

import numpy as np

from mechanisms.core.effort import spend
from mechanisms.core.errors import Location, quoted, refusal
from mechanisms.core.numeric.decimals import as_printed
from mechanisms.core.numeric.jit import Floats
from mechanisms.core.request.columns import Columns
from mechanisms.core.request.introspection import fields_of, inside
from mechanisms.core.request.rows import Rows

_SCALARS = {str, int, float, bool, NoneType}
_CONTAINER_NANOSECONDS, _ENTRY_NANOSECONDS = 8_000, 2_000


def plain(model: type, request: Any) -> Any:
    """A copy of `request` that holds only what JSON can, with no null where a field has a default."""
    item_ids: set[Any] = set()
    if isinstance(request, Mapping) and request.get("items") is not None:
        items = _plain(inside([model], "items"), request["items"], ["items"], item_ids)
        request = {**request, "items": items}
        with suppress(TypeError, KeyError, ValueError):  # Validation says what is wrong with them.
            ids = items.by_field["id"] if isinstance(items, Columns) else (item["id"] for item in items)
            item_ids.update(str(int(name) if isinstance(name, float) else name) for name in ids)
    elif isinstance(request, Mapping) and isinstance(bidders := request.get("bidders"), list | tuple):
        item_ids = _numbers_as_ids([bidder.get("values") for bidder in bidders if isinstance(bidder, Mapping)])
    return _plain([model], request, [], item_ids)


def _numbers_as_ids(rows: list[Any]) -> set[str]:
    """With no `items`, labels 0, 1, 2, ... are ids too. If all bidders have the same, position says it quicker."""
    series = list(filter(_is_series, rows))
    if not any(isinstance(row, Mapping) for row in rows) and all(row.index.equals(series[0].index) for row in series):
        return set()
    return set(map(str, range(max(map(len, series), default=0))))


def _is_series(data: Any) -> bool:
    return type(data).__name__ == "Series" and hasattr(data, "index")


def widened(array: np.ndarray) -> Floats:
    """Numbers as 64-bit floats. Narrower ones count as the short decimals that they print as."""
    if array.dtype == np.float32:
        return as_printed(array.astype(np.float64))
    return np.asarray(array.astype(str) if array.dtype == np.float16 else array, np.float64)


def _plain(kinds: list[Any], data: Any, loc: Location, item_ids: set[Any]) -> Any:
    if type(data) in _SCALARS:
        return data
    spend(_CONTAINER_NANOSECONDS + _ENTRY_NANOSECONDS * (len(data) if type(data) in (list, dict) else 0))
    shapes: set[Any] = set(map(get_origin, kinds))
    if isinstance(data, Columns):
        return data if Rows in shapes else data.records
    if isinstance(data, set | frozenset):
        return set(map(_scalar, data))
    by_item = {list, dict} <= shapes
    if by_item and _is_series(data):
        data = _by_label(data, loc, item_ids, with_gaps=NoneType in inside(kinds, 0))
    if isinstance(data, Mapping) and (dict in shapes or any(map(fields_of, kinds))):
        optional = {name for kind in kinds for name, (_, may_lack) in fields_of(kind).items() if may_lack}
        entries = ((key, _plain(inside(kinds, key), value, [*loc, key], item_ids)) for key, value in data.items())
        return {_scalar(key): value for key, value in entries if value is not None or key not in optional}
    if not isinstance(data, Iterable) or isinstance(data, str | bytes | Mapping) or getattr(data, "ndim", 1) != 1:
        return _scalar(data)
    if not shapes & {list, Rows}:
        return data
    if hasattr(data, "to_numpy") and not hasattr(data, "columns"):
        data = np.asarray(data)
    if isinstance(data, np.ndarray) and not np.ma.is_masked(data) and data.dtype.kind in "fiu":
        # A bidder's values stay an array: there may be millions.
        return widened(data) if by_item else (widened(data) if data.dtype.kind == "f" else data).tolist()
    inner = inside(kinds, 0)
    return [_plain(inner, entry, [*loc, k], item_ids) for k, entry in enumerate(data)]


def _by_label(series: Any, loc: Location, item_ids: set[Any], with_gaps: bool) -> Any:
    """A pandas Series of values, in which a missing one is 0 unless there may be gaps."""
    if series.index.has_duplicates:
        label = _scalar(series.index[series.index.duplicated()][0])
        raise refusal("duplicate_id", loc, f"The label {quoted(label)} is in this Series twice. Remove one.")
    values = series.fillna(0).to_numpy()
    if with_gaps and series.hasnans:
        values = [None if missing else value for value, missing in zip(values, series.isna(), strict=True)]
    numbered = series.index.dtype.kind in "iu" and np.array_equal(series.index, np.arange(len(series)))
    if numbered and not item_ids.issuperset(map(str, range(len(series)))):
        return values
    return dict(zip(series.index, values, strict=True))


def _scalar(data: Any) -> Any:
    if isinstance(data, np.ndarray) and data.ndim == 0:
        data = data[()]
    if data is np.ma.masked or data is getattr(sys.modules.get("pandas"), "NA", None):
        return None
    if isinstance(data, np.floating):
        return float(str(data))
    if isinstance(data, np.bool_ | np.integer | np.str_):
        return data.item() if not isinstance(data, np.timedelta64) else data
    if isinstance(data, Decimal) and not data.is_finite():
        return math.nan
    if isinstance(data, Decimal | numbers.Real) and type(data) not in _SCALARS:
        # A whole one may be an id, whose every digit counts.
        return int(data) if abs(data) < 1e100 and data == int(data) else float(data)  # type: ignore[arg-type, operator]
    return data
