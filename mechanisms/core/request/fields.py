"""The types of a request's fields."""

from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag
from pydantic_core import core_schema as cs

from mechanisms.core.numeric.decimals import denoised, tidy
from mechanisms.core.version import RELEASES

LARGEST = 1e18
SMALLEST = 1e-60
"""Any number but 0 lies between these in size, so that no product or quotient leaves a float's range."""

NOISE = 4e-14
"""A number this far past a limit still agrees with it to 14 digits, as 1.0000000000000002 does with 1."""

MAX_EXACT = 2**53
MAX_SEED = MAX_EXACT - 1
MAX_ID_LENGTH = 1_000

NUMBER_PATTERN = r"^\s*[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?\s*$"

_Entry = TypeVar("_Entry")
_AS_IT_IS = cs.simple_ser_schema("float")


def _one_of(choices: list[Any], kind: str, wanted: str) -> cs.CoreSchema:
    return cs.union_schema(choices, mode="left_to_right", custom_error_type=kind, custom_error_message=wanted)


def _number_as_text() -> cs.CoreSchema:
    return cs.str_schema(strict=True, max_length=400, pattern=NUMBER_PATTERN)


def _native(number: cs.CoreSchema) -> cs.CoreSchema:
    """Pydantic would take anything with `__float__`, and so misread a float32 or NumPy's True."""
    return cs.chain_schema([cs.is_instance_schema((float, int)), number])


@dataclass(frozen=True)
class Real:
    """A finite number from `low` to `high`, or a string that spells one. `wanted` describes it in errors."""

    wanted: str
    low: float = 0
    high: float = LARGEST

    def as_given(self) -> cs.CoreSchema:
        """Checks a number with no call back into Python, and leaves its noise for a whole array's to go at once."""
        spans = [(max(self.low, SMALLEST) * (1 - NOISE), self.high * (1 + NOISE))]
        if self.low <= 0:
            spans.append((0, 0))
        if self.low < 0:
            spans.append((self.low, -SMALLEST))
        number = cs.union_schema([cs.float_schema(strict=True, allow_inf_nan=False, ge=a, le=b) for a, b in spans])
        text = cs.chain_schema([_number_as_text(), cs.float_schema(), number])
        return _one_of([_native(number), text], "number", self.wanted)

    def __get_pydantic_core_schema__(self, *_: Any) -> cs.CoreSchema:
        return cs.no_info_after_validator_function(denoised, self.as_given(), serialization=_AS_IT_IS)

    def __get_pydantic_json_schema__(self, *_: Any) -> dict[str, Any]:
        least = {"exclusiveMinimum": 0} if self.low == SMALLEST else {"minimum": self.low}
        return {"type": "number", **least, "maximum": self.high}


class _Value(Real):
    """An entry of `values`, where null is 0."""

    def __get_pydantic_core_schema__(self, *_: Any) -> cs.CoreSchema:
        zero = cs.no_info_after_validator_function(lambda _: 0.0, cs.none_schema())
        return _one_of([self.as_given(), zero], "number", self.wanted) | {"serialization": _AS_IT_IS}  # type: ignore[operator]

    def __get_pydantic_json_schema__(self, *_: Any) -> dict[str, Any]:
        return {"anyOf": [super().__get_pydantic_json_schema__(), {"type": "null"}]}


@dataclass(frozen=True)
class Whole:
    """A whole number from `low` to `high`; 3.0 and "3" are read as 3."""

    low: int
    high: int

    def as_given(self) -> cs.CoreSchema:
        exact = cs.int_schema(strict=True, ge=self.low, le=self.high)
        converted = cs.int_schema(ge=self.low, le=self.high)
        real = cs.no_info_after_validator_function(_whole_or_tidied, _native(cs.float_schema(strict=True)))
        others = [cs.chain_schema([form, converted]) for form in (real, _number_as_text())]
        return _one_of([exact, *others], "whole_number", f"a whole number from {self.low:,} to {self.high:,}")

    def __get_pydantic_core_schema__(self, *_: Any) -> cs.CoreSchema:
        return self.as_given()

    def __get_pydantic_json_schema__(self, *_: Any) -> dict[str, Any]:
        return {"type": "integer", "minimum": self.low, "maximum": self.high}


def _whole_or_tidied(number: float) -> float:
    return number if number.is_integer() else tidy(number)


class _Identifier:
    def __get_pydantic_core_schema__(self, *_: Any) -> cs.CoreSchema:
        text = cs.str_schema(strict=True, min_length=1, max_length=MAX_ID_LENGTH)
        digits = cs.str_schema(coerce_numbers_to_str=True, max_length=MAX_ID_LENGTH)
        whole_float = [cs.is_instance_schema(float), cs.float_schema(ge=-MAX_EXACT, le=MAX_EXACT), cs.int_schema()]
        numbers = [cs.chain_schema([*form, digits]) for form in ([cs.int_schema(strict=True)], whole_float)]
        return _one_of([text, *numbers], "id", f"an id: an integer, or a string of 1 to {MAX_ID_LENGTH:,} characters")

    def __get_pydantic_json_schema__(self, *_: Any) -> dict[str, Any]:
        return {"type": "string", "minLength": 1, "maxLength": MAX_ID_LENGTH}


class _Released:
    """Not a `Literal`, which would pass for an option to try each value of."""

    def __get_pydantic_core_schema__(self, *_: Any) -> cs.CoreSchema:
        return cs.literal_schema(list(RELEASES))


def _shape(values: Any) -> str:
    return "<object>" if isinstance(values, dict) else "<array>"


def _array_as_list(values: Any) -> Any:
    return values.tolist() if isinstance(values, np.ndarray) and values.dtype == np.float64 else values


def _set_as_list(entries: Any) -> Any:
    # Sorted, since a set's own order changes from one process to the next.
    return sorted(entries, key=str) if isinstance(entries, set | frozenset) else entries


VALUE = _Value("a number, 0 or more")
BY_ITEM = BeforeValidator(_array_as_list)
"""Marks `Values` and `Overrides`."""
WITH_GAPS = object()
"""Marks `Overrides`."""

Id = Annotated[str, _Identifier()]
Amount = Annotated[float, Real("a number, 0 or more")]
Positive = Annotated[float, Real("a number above 0", low=SMALLEST)]
Signed = Annotated[float, Real("a number", low=-LARGEST)]
Share = Annotated[float, Real("a number from 0 to 1 (20% is 0.2)", high=1)]
Count = Annotated[int, Whole(0, 10**12)]
PositiveCount = Annotated[int, Whole(1, 10**12)]
Rank = Annotated[int, Whole(-(10**12), 10**12)]
Seed = Annotated[int, Whole(0, MAX_SEED)]
Release = Annotated[str, _Released()]
Flag = Annotated[bool, Field(strict=True)]
Unordered = Annotated[list[_Entry], BeforeValidator(_set_as_list)]
"""A list whose order means nothing, so that a set will do."""
Values = Annotated[
    Annotated[dict[Id, Annotated[float, VALUE]], Tag("<object>")]
    | Annotated[list[Annotated[float, VALUE]], Tag("<array>")],
    Discriminator(_shape),
    BY_ITEM,
    Field(description="Value of one unit of each item: an object keyed by item id, or an array in the items' order."),
]
Overrides = Annotated[
    Annotated[dict[Id, Amount | None], Tag("<object>")] | Annotated[list[Amount | None], Tag("<array>")],
    Discriminator(_shape),
    BY_ITEM,
    WITH_GAPS,
]
"""Written as `Values` are, but an item that is left out or null has no number, rather than 0."""


def tightened(schema: Any) -> Any:
    """Makes each list and object in a core schema stop at its first bad entry, and take only a real list or dict.

    Pydantic would otherwise read a set or a labelled Series in whatever order it has.
    """
    if isinstance(schema, dict) and schema.get("type") in ("list", "dict"):
        schema.update(strict=True, fail_fast=True)
    if isinstance(schema, dict | list | tuple):
        for key, inner in schema.items() if isinstance(schema, dict) else enumerate(schema):
            if key not in ("default", "metadata") and not (isinstance(inner, dict) and inner.get("type") == "model"):
                tightened(inner)
    return schema
