"""The one way from a request's list of objects to arrays.

A model for each bidder costs several times as much as parsing her JSON. So `Rows[Bidder]` checks each field of
`Bidder` down a whole column, and only if that fails does Pydantic go through the rows, to word the error.
"""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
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

from mechanisms.core.numeric.decimals import denoised_all
from mechanisms.core.numeric.jit import Bools, Floats, Ints
from mechanisms.core.request.columns import Columns, Invalid, Nested, Numbers, ValueLists, read_numbers, starts
from mechanisms.core.request.fields import BY_ITEM, WITH_GAPS, Real, Whole, tightened

Row = TypeVar("Row", bound=BaseModel, covariant=True)


class Rows(Sequence[Row]):
    """Validated rows. Read them by column; indexing or iterating makes a model for each, which is far slower."""

    ids: list[str]
    names: Collection[str]
    """The fields that have a column, though it may hold only nulls."""

    def __init__(self, model: type[Row], count: int, columns: dict[str, Any]) -> None:
        self.model, self._count, self._columns = model, count, columns
        self.ids, self.names = columns.get("id", []), columns

    @classmethod
    def of(cls, model: type[Row], given: list[dict[str, Any]] | Columns) -> "Rows[Row]":
        """Raises `ValueError` if any row is not valid."""
        fields, required = _fields_and_required(model)
        if type(given) is list and countOf(map(type, given), dict) == len(given):
            columns = _by_field(given, fields)
        elif isinstance(given, Columns) and fields.keys() >= given.by_field.keys():
            columns = dict(given.by_field)
        else:
            raise Invalid
        if not columns.keys() >= required:
            raise Invalid
        for name, cells in columns.items():
            columns[name] = fields[name].check(cells)
        return cls(model, len(given), columns)

    def has(self, name: str) -> bool:
        """Whether any row gives this field."""
        return name in self._columns and bool(self.given(name).any())

    def given(self, name: str) -> Bools:
        """Which rows give this field."""
        column = self._columns.get(name)
        if isinstance(column, Numbers):
            return ~np.isnan(column.given)
        if isinstance(column, list):
            return np.array([cell is not None for cell in column], np.bool_)
        return np.full(self._count, column is not None)

    def floats(self, name: str, absent: float = np.nan) -> Floats:
        """A column of numbers, cleared of noise, with the field's default filled in, or `absent` if that is None.

        The array may be shared, so it must not be written to.
        """
        column = self._columns.get(name)
        if column is not None and column.plain:
            return column.given
        default = _fields(self.model)[name].default
        default = absent if default is None else default
        if column is None:
            filled = np.empty(self._count)
            filled.fill(default)
            return filled
        numbers = denoised_all(column.given)
        return numbers if math.isnan(default) else np.where(np.isnan(numbers), default, numbers)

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
        column = self._columns.get(name)
        return column.given if type(column) is Numbers else column

    def with_numbers(self, columns: dict[str, Floats]) -> "Rows[Row]":
        """The same rows with other numbers in some columns. They must be valid, with NaN for none."""
        checked = {name: _fields(self.model)[name].check(numbers) for name, numbers in columns.items()}
        return Rows(self.model, self._count, self._columns | checked)

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, at: int) -> Row: ...
    @overload
    def __getitem__(self, at: slice) -> "Rows[Row]": ...
    def __getitem__(self, at: int | slice) -> "Row | Rows[Row]":
        if not isinstance(at, slice):
            return self._models[at]
        first, last, step = at.indices(self._count)
        if step != 1 or last <= first:
            rows = [row.model_dump(exclude_unset=True) for row in self._models[at]]
            return Rows.of(self.model, rows)
        columns = {name: _sliced(cells, first, last) for name, cells in self._columns.items()}
        return Rows(self.model, last - first, columns)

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


@cache
def number_kinds(model: type[BaseModel]) -> dict[str, Real | Whole]:
    """The fields of a row that are numbers."""
    return {name: field.kind for name, field in _fields(model).items() if isinstance(field, _NumberField)}


@cache
def nested_models(model: type[BaseModel]) -> dict[str, type[BaseModel]]:
    """The fields of a row that are lists of rows, and the model of those."""
    return {name: field.model for name, field in _fields(model).items() if isinstance(field, _NestedField)}


def _by_field(rows: list[dict[str, Any]], fields: dict[str, "_Field"]) -> dict[str, Any]:
    first, columns = rows[0] if rows else fields, {}
    if sum(map(len, rows)) == len(rows) * len(first):
        try:  # Most often every row has the fields of the first, and they need no search.
            for name in first:
                columns[name] = list(map(fields[name].read, rows))
            return columns
        except KeyError:
            pass
    for name in set().union(*rows):
        if name not in fields:
            raise Invalid
        columns[name] = list(map(dict.get, rows, repeat(name)))
    return columns


def _sliced(column: Any, first: int, last: int) -> Any:
    if isinstance(column, ValueLists):
        return ValueLists.of([column[row] for row in range(first, last)], column.gaps)
    if isinstance(column, Numbers):
        return Numbers(column.given[first:last], column.plain)
    if isinstance(column, Nested):
        return Nested(column.start[first : last + 1], column.inner)
    return column[first:last]


@dataclass
class _Field:
    """How one field is checked down a column. This class suits any type, and its subclasses are quicker for theirs."""

    read: Callable[[dict[str, Any]], Any]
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

    def check(self, column: Any) -> Numbers:
        return column if type(column) is Numbers else read_numbers(column, self.kind, self.required)

    def cells(self, column: Numbers) -> list[Any]:
        convert = round if isinstance(self.kind, Whole) else float
        return [None if cell != cell else convert(cell) for cell in denoised_all(column.given).tolist()]


@dataclass
class _ValuesField(_Field):
    gaps: bool

    def check(self, column: Any) -> ValueLists:
        if isinstance(column, ValueLists):
            return (column if column.gaps == self.gaps else replace(column, gaps=self.gaps)).checked()
        return ValueLists.of(column if self.required else [{} if row is None else row for row in column], self.gaps)


@dataclass
class _NestedField(_Field):
    model: type[BaseModel]
    least: int
    most: float

    def check(self, column: Any) -> Nested:
        if isinstance(column, Nested):
            start, inner = column.start, column.inner
        elif countOf(map(type, column), list) == len(column):
            start, inner = starts(column), list(chain.from_iterable(column))
        else:
            raise Invalid
        if self.least or len(inner) > self.most:
            sizes = np.diff(start)
            if ((sizes < self.least) | (sizes > self.most)).any():
                raise Invalid
        return Nested(start, Rows.of(self.model, inner))


@cache
def _fields(model: type[BaseModel]) -> dict[str, _Field]:
    hooks = model.__pydantic_decorators__
    if hooks.field_validators or hooks.model_validators:
        raise TypeError(f"Rows would skip the validators of {model.__name__}. Put them in the market's `check`.")
    fields: dict[str, _Field] = {}
    for name, info in model.model_fields.items():
        annotation = info.rebuild_annotation()
        base, marks = _unwrapped(annotation)
        common = (itemgetter(name), annotation, info.is_required(), None if info.is_required() else info.default)
        if kind := next((mark for mark in marks if isinstance(mark, Real | Whole)), None):
            fields[name] = _NumberField(*common, kind)
        elif BY_ITEM in marks:
            fields[name] = _ValuesField(*common, WITH_GAPS in marks)
        elif get_origin(base) is Rows and info.is_required():
            least = next((mark.min_length for mark in marks if isinstance(mark, MinLen)), 0)
            most = next((mark.max_length for mark in marks if isinstance(mark, MaxLen)), np.inf)
            fields[name] = _NestedField(*common, get_args(base)[0], least, most)
        else:
            fields[name] = _Field(*common)
    return fields


@cache
def _fields_and_required(model: type[BaseModel]) -> tuple[dict[str, _Field], frozenset[str]]:
    return _fields(model), frozenset(name for name, field in _fields(model).items() if field.required)


def _unwrapped(annotation: Any) -> tuple[Any, list[Any]]:
    """A type without `Annotated` and `| None`, and what it was annotated with."""
    origin, inside = get_origin(annotation), [kind for kind in get_args(annotation) if kind is not NoneType]
    if origin is Annotated or (origin in (Union, UnionType) and len(inside) == 1):
        base, marks = _unwrapped(inside[0])
        return base, marks + inside[1:]
    return annotation, []
