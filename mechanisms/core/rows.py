"""The one way from a request's list of objects to arrays.

A model for each bidder costs several times as much as parsing her JSON. So `Rows[Bidder]` checks each field of
`Bidder` down a whole column, and only if that fails does Pydantic go through the rows, to word the error.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain, repeat
from operator import countOf, itemgetter
from types import NoneType, UnionType
from typing import Annotated, Any, Optional, TypeVar, Union, get_args, get_origin, overload

import numpy as np
from annotated_types import MaxLen, MinLen
from pydantic import BaseModel, GetCoreSchemaHandler, TypeAdapter
from pydantic_core import SchemaValidator
from pydantic_core import core_schema as cs

from mechanisms.core.columns import Columns, Invalid, Nested, ValueLists, as_floats, count_absent, starts
from mechanisms.core.decimals import denoised_all
from mechanisms.core.fields import BY_ITEM, Real, Whole, tightened
from mechanisms.core.jit import Bools, Floats, Ints

Row = TypeVar("Row", bound=BaseModel, covariant=True)


class Rows(Sequence[Row]):
    """Validated rows. Read them by column; indexing or iterating makes a model for each, which is far slower."""

    def __init__(self, model: type[Row], count: int, columns: dict[str, Any]) -> None:
        self.model, self._count, self._columns = model, count, columns

    @classmethod
    def of(cls, model: type[Row], given: list[dict[str, Any]] | Columns) -> "Rows[Row]":
        """Raises `ValueError` if any row is not valid."""
        fields = _fields(model)
        if type(given) is list and countOf(map(type, given), dict) == len(given):
            cells = _by_field(given, fields)
        elif isinstance(given, Columns):
            cells = given.by_field
        else:
            raise Invalid
        if not fields.keys() >= cells.keys() >= _required(model):
            raise Invalid
        return cls(model, len(given), {name: fields[name].check(column) for name, column in cells.items()})

    @property
    def ids(self) -> list[str]:
        return self._columns["id"]

    def has(self, name: str) -> bool:
        """Whether any row gives this field."""
        return name in self._columns and bool(self.given(name).any())

    def given(self, name: str) -> Bools:
        """Which rows give this field."""
        column = self._columns.get(name)
        if isinstance(column, np.ndarray):
            return ~np.isnan(column)
        if isinstance(column, list):
            return np.array([cell is not None for cell in column], np.bool_)
        return np.full(self._count, column is not None)

    def floats(self, name: str, absent: float = np.nan) -> Floats:
        """A column of numbers, cleared of noise, with the field's default filled in, or `absent` if that is None.

        The array may be shared, so it must not be written to.
        """
        field, column = _fields(self.model)[name], self._columns.get(name)
        if field.required:
            return denoised_all(column)
        default = absent if field.default is None else field.default
        if column is None:
            column = np.empty(self._count)
            column.fill(default)
            return column
        column = denoised_all(column)
        return column if default != default else np.where(np.isnan(column), default, column)

    def ints(self, name: str, absent: int = -1) -> Ints:
        return np.rint(self.floats(name, absent)).astype(np.int64)

    def codes(self, name: str) -> Ints:
        """Numbers the labels in a column from 0, as they first appear. A row with none gets -1."""
        column = self._columns.get(name)
        if column is None:
            return np.full(self._count, -1)
        code: dict[str | None, int] = {None: -1}
        return np.array([code.setdefault(label, len(code) - 1) for label in column], np.int64)

    def column(self, name: str) -> Any:
        """A column as it was given, or None: numbers with their noise and NaN for none, `ValueLists`, `Nested`, or a
        list with None for none.
        """
        return self._columns.get(name)

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, at: int) -> Row: ...
    @overload
    def __getitem__(self, at: slice) -> "Rows[Row]": ...
    def __getitem__(self, at: int | slice) -> "Row | Rows[Row]":
        if not isinstance(at, slice):
            return self._models[at]
        first, last, _ = at.indices(self._count)
        return Rows(self.model, last - first, {name: _cut(cells, first, last) for name, cells in self._columns.items()})

    def __iter__(self) -> Iterator[Row]:
        return iter(self._models)

    @cached_property
    def _models(self) -> list[Row]:
        fields = _fields(self.model)
        cells = [fields[name].cells(column) for name, column in self._columns.items()]
        return [
            self.model.model_construct(
                **{name: cell for name, cell in zip(self._columns, row, strict=True) if cell is not None}
            )
            for row in zip(*cells, strict=True)
        ]

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> cs.CoreSchema:
        (model,) = get_args(source)

        def validate(given: Any, by_row: Callable[[Any], list[Any]]) -> "Rows[Any]":
            try:
                return cls.of(model, given)
            except ValueError:
                models = by_row(given.records if isinstance(given, Columns) else given)
            return cls.of(model, [row.model_dump(exclude_unset=True) for row in models])

        as_list = cs.list_schema(handler.generate_schema(model))
        dump = cs.wrap_serializer_function_ser_schema(lambda rows, by_row: by_row(list(rows)), schema=as_list)
        return cs.no_info_wrap_validator_function(validate, as_list, serialization=dump)


def _by_field(rows: list[dict[str, Any]], fields: dict[str, Any]) -> dict[str, list[Any]]:
    first = rows[0] if rows else fields
    if len(first) <= len(fields) and sum(map(len, rows)) == len(rows) * len(first):
        try:  # Most often every row has the fields of the first, and they need no search.
            return {name: list(map(itemgetter(name), rows)) for name in first}
        except KeyError:
            pass
    names = set().union(*rows)
    if not fields.keys() >= names:
        raise Invalid
    return {name: list(map(dict.get, rows, repeat(name))) for name in names}


def _cut(column: Any, first: int, last: int) -> Any:
    if isinstance(column, ValueLists):
        return ValueLists.of([column[row] for row in range(first, last)])
    if isinstance(column, Nested):
        return Nested(column.start[first : last + 1], column.inner)
    return column[first:last]


@dataclass
class _Field:
    """How one field is checked down a column. This one suits any type."""

    annotation: Any
    required: bool
    default: Any

    @cached_property
    def _validator(self) -> SchemaValidator:
        cell = self.annotation if self.required else Optional[self.annotation]  # noqa: UP045
        return SchemaValidator(tightened(TypeAdapter(list[cell]).core_schema))  # type: ignore[valid-type]

    def check(self, column: Any) -> Any:
        return self._validator.validate_python(column.tolist() if isinstance(column, np.ndarray) else column)

    def cells(self, column: Any) -> list[Any]:
        return column if isinstance(column, list) else [column[row] for row in range(len(column))]


@dataclass
class _NumberField(_Field):
    kind: Real | Whole

    def check(self, column: Any) -> Floats:
        if not isinstance(column, np.ndarray):
            return as_floats(column, self.kind, self.required)
        numbers = np.array(column, np.float64)
        if count_absent(numbers, self.kind) and self.required:
            raise Invalid
        return numbers

    def cells(self, column: Floats) -> list[Any]:
        convert = round if isinstance(self.kind, Whole) else float
        return [None if cell != cell else convert(cell) for cell in denoised_all(column).tolist()]


class _ValuesField(_Field):
    def check(self, column: Any) -> ValueLists:
        if isinstance(column, ValueLists):
            return column.checked()
        return ValueLists.of(column if self.required else [{} if row is None else row for row in column])


@dataclass
class _NestedField(_Field):
    model: type[BaseModel]
    least: int
    most: float

    def check(self, column: Any) -> Nested:
        if not isinstance(column, Nested):
            if not set(map(type, column)) <= {list}:
                raise Invalid
            sizes = set(map(len, column))
            column = Nested(starts(column), list(chain.from_iterable(column)))
        else:
            sizes = set(np.diff(column.start).tolist())
        if sizes and not self.least <= min(sizes) <= max(sizes) <= self.most:
            raise Invalid
        return Nested(column.start, Rows.of(self.model, column.inner))


@cache
def _fields(model: type[BaseModel]) -> dict[str, _Field]:
    hooks = model.__pydantic_decorators__
    if hooks.field_validators or hooks.model_validators:
        raise TypeError(f"Rows would skip the validators of {model.__name__}. Put them in the market's `check`.")
    fields: dict[str, _Field] = {}
    for name, info in model.model_fields.items():
        annotation = info.rebuild_annotation()
        base, marks = _unwrapped(annotation)
        plain = (annotation, info.is_required(), None if info.is_required() else info.default)
        if kind := next((mark for mark in marks if isinstance(mark, Real | Whole)), None):
            fields[name] = _NumberField(*plain, kind)
        elif BY_ITEM in marks:
            fields[name] = _ValuesField(*plain)
        elif get_origin(base) is Rows and info.is_required():
            least = next((mark.min_length for mark in marks if isinstance(mark, MinLen)), 0)
            most = next((mark.max_length for mark in marks if isinstance(mark, MaxLen)), np.inf)
            fields[name] = _NestedField(*plain, get_args(base)[0], least, most)
        else:
            fields[name] = _Field(*plain)
    return fields


@cache
def _required(model: type[BaseModel]) -> frozenset[str]:
    return frozenset(name for name, field in _fields(model).items() if field.required)


def _unwrapped(annotation: Any) -> tuple[Any, list[Any]]:
    """A type without `Annotated` and `| None`, and what it was annotated with."""
    origin, inside = get_origin(annotation), [kind for kind in get_args(annotation) if kind is not NoneType]
    if origin is Annotated or (origin in (Union, UnionType) and len(inside) == 1):
        base, marks = _unwrapped(inside[0])
        return base, marks + inside[1:]
    return annotation, []
