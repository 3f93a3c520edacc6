"""A request's lists as columns, and the checks of a whole column of numbers at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import accumulate, chain
from types import NoneType
from typing import Any

import numpy as np
from pydantic import TypeAdapter
from pydantic_core import SchemaValidator
from pydantic_core import core_schema as cs

from mechanisms.core.numeric.decimals import denoise, denoised_all
from mechanisms.core.numeric.jit import Bools, Floats, Ints, kernel
from mechanisms.core.request.fields import NOISE, SMALLEST, VALUE, Id, Real, Whole

_NUMBERS = {float, int}
_NUMBERS_OR_NULL = {float, int, NoneType}
_IDS = TypeAdapter(list[Id]).validator


class Invalid(ValueError):
    """Something in a column is wrong. Pydantic then goes through the rows, to say what and where."""


class Columns:
    """A list of objects, given by field. It stands in a request wherever such a list may.

    A column is a list, in which None is a missing field; an array of numbers, in which NaN is; `Numbers`;
    `ValueLists`; or `Nested`.
    """

    def __init__(self, by_field: dict[str, Any]) -> None:
        self.by_field = by_field

    def __len__(self) -> int:
        return len(next(iter(self.by_field.values()), ()))

    @cached_property
    def records(self) -> list[dict[str, Any]]:
        """The same list as plain objects."""
        columns = (column.given if isinstance(column, Numbers) else column for column in self.by_field.values())
        cells = [
            [None if cell != cell else cell for cell in column.tolist()]
            if isinstance(column, np.ndarray)
            else list(map(column.__getitem__, range(len(column))))
            for column in columns
        ]
        return [
            {name: cell for name, cell in zip(self.by_field, row, strict=True) if cell is not None}
            for row in zip(*cells, strict=True)
        ]


@dataclass(slots=True)
class Numbers:
    """A checked column, with its noise and with NaN for none."""

    given: Floats
    plain: bool
    """No number is noisy or missing, so the array can be used as it is."""

    def __len__(self) -> int:
        return len(self.given)


@dataclass(slots=True)
class Nested:
    """A column whose cells are lists of objects, end to end. Row i's are at `start[i]:start[i + 1]` of `inner`."""

    start: Ints
    inner: Any
    """`Columns` in a request, and `Rows` in a market."""

    def __len__(self) -> int:
        return len(self.start) - 1

    def __getitem__(self, row: int) -> Any:
        entries = self.inner.records if isinstance(self.inner, Columns) else self.inner
        return entries[self.start[row] : self.start[row + 1]]


@dataclass(frozen=True)
class ValueLists:
    """The `values` of every bidder, end to end. Row i's are at `start[i]:start[i + 1]`.

    The rows that are `keyed` name their items. Over those rows alone, entry k is for the item `names[key[k]]`, or
    `names[k]` if there is no `key`. The other rows are in the items' order.
    """

    start: Ints
    given: Floats
    keyed: Bools
    names: Sequence[str] = ()
    key: Ints | None = None
    gaps: bool = False
    """These are `Overrides`, in which NaN stands for none."""

    @classmethod
    def of(cls, rows: Sequence[Any], gaps: bool = False) -> "ValueLists":
        """From dicts, lists and arrays of floats. Raises `ValueError` if any is not valid as `Values`."""
        kinds = set(map(type, rows))
        if not kinds <= {dict, list, np.ndarray}:
            raise Invalid
        if np.ndarray in kinds and any(type(r) is np.ndarray and (r.ndim, r.dtype) != (1, np.float64) for r in rows):
            raise Invalid
        keyed = np.array([type(row) is dict for row in rows], np.bool_)
        names = list(chain.from_iterable(row for row in rows if type(row) is dict))
        try:
            "".join(names).encode()
        except (TypeError, UnicodeEncodeError):  # A key is a number, or holds half of a surrogate pair.
            names = _IDS.validate_python(names)
        if np.ndarray in kinds:
            given = np.concatenate([row if type(row) is np.ndarray else _values([row], gaps) for row in rows])
        else:
            given = _values(rows, gaps)
        return cls(starts(rows), given, keyed, names, gaps=gaps).checked()

    def checked(self) -> "ValueLists":
        if count_absent(self.given, VALUE) and not self.gaps:
            raise Invalid
        return self

    @cached_property
    def value(self) -> Floats:
        return denoised_all(self.given)

    @cached_property
    def _first_key(self) -> Ints:
        return np.append(0, np.cumsum(np.diff(self.start) * self.keyed))

    def __len__(self) -> int:
        return len(self.keyed)

    def __getitem__(self, row: int) -> dict[str, float] | list[float]:
        values = self.value[self.start[row] : self.start[row + 1]].tolist()
        if self.gaps:
            values = [None if value != value else value for value in values]
        if not self.keyed[row]:
            return values
        first, last = self._first_key[row : row + 2]
        keys = range(first, last) if self.key is None else self.key[first:last].tolist()
        return dict(zip(map(self.names.__getitem__, keys), values, strict=True))


def starts(lists: Sequence[Any]) -> Ints:
    """Where each list starts once they are joined, and where the last ends."""
    return np.fromiter(accumulate(map(len, lists), initial=0), np.int64, len(lists) + 1)


def read_numbers(cells: list[Any] | Floats, kind: Real | Whole, required: bool) -> Numbers:
    """Raises `ValueError` for a cell that is not of its `kind`, or is None (in an array, NaN) though `required`."""
    numbers, nulls = (np.array(cells, np.float64), None) if isinstance(cells, np.ndarray) else _as_floats(cells, kind)
    if not nulls and is_plain(numbers, float(kind.low), float(kind.high), type(kind) is Whole):
        return Numbers(numbers, True)
    absent = count_absent(numbers, kind)
    if (absent and required) or nulls not in (None, absent):
        raise Invalid
    return Numbers(numbers, False)


def _as_floats(cells: list[Any], kind: Real | Whole) -> tuple[Floats, int]:
    """The numbers, with NaN for None, and how many were None. Any other NaN was given as such, and is a fault."""
    kinds = set(map(type, cells))
    try:
        if kinds <= _NUMBERS:
            return np.fromiter(cells, np.float64, len(cells)), 0
        if not kinds <= _NUMBERS_OR_NULL:
            cells = _by_pydantic(kind).validate_python(cells)
        return np.array(cells, np.float64), cells.count(None)
    except OverflowError:
        raise Invalid from None


def count_absent(numbers: Floats, kind: Real | Whole) -> int:
    """How many are NaN. Raises `ValueError` if one of the others is not of its `kind`."""
    absent = _count_absent(numbers, float(kind.low), float(kind.high), isinstance(kind, Whole))
    if absent < 0:  # Pydantic decides, as it lets a number pass that only noise has put beyond a limit.
        _by_pydantic(kind).validate_python(numbers[~np.isnan(numbers)].tolist())
        return int(np.isnan(numbers).sum())
    return absent


def _values(rows: Sequence[Any], gaps: bool) -> Floats:
    cells = list(chain.from_iterable(row.values() if type(row) is dict else row for row in rows))
    numbers, nulls = _as_floats(cells, VALUE)
    if np.count_nonzero(absent := np.isnan(numbers)) != nulls:
        raise Invalid
    if not gaps:
        numbers[absent] = 0
    return numbers


@cache
def _by_pydantic(kind: Real | Whole) -> SchemaValidator:
    return SchemaValidator(cs.list_schema(cs.nullable_schema(kind.as_given()), fail_fast=True))


@kernel
def _count_absent(numbers: Floats, low: float, high: float, whole: bool) -> int:
    """-1 if a number is out of its range."""
    absent = bad = 0
    for k in range(len(numbers)):  # Numba vectorises this, and not a loop over the array itself.
        x = numbers[k]
        absent += x != x
        bad += (x < low) | (x > high * (1 + NOISE)) | (0 < abs(x) < SMALLEST) | (whole & (abs(x - np.rint(x)) > 0))
    return -1 if bad else absent


@kernel
def is_plain(numbers: Floats, low: float, high: float, whole: bool) -> bool:
    """Whether every number is there, in its range and free of noise."""
    return _count_absent(numbers, low, high, whole) == 0 and not denoise(numbers, numbers[:0])
