"""The types of a request's fields. Each is checked inside pydantic-core, with no call back into Python."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag
from pydantic_core import core_schema as cs

LARGEST = 1e18
SMALLEST = 1e-60
"""Any number but 0 lies between these in size, so that no product or quotient leaves a float's range."""

MAX_SEED = 2**53 - 1
MAX_ID_LENGTH = 1_000

NUMBER_PATTERN = r"^\s*[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?\s*$"


def _one_of(choices: list[Any], kind: str, wanted: str) -> cs.CoreSchema:
    return cs.union_schema(choices, mode="left_to_right", custom_error_type=kind, custom_error_message=wanted)


def _number_as_text() -> cs.CoreSchema:
    return cs.str_schema(strict=True, max_length=400, pattern=NUMBER_PATTERN)


@dataclass(frozen=True)
class Real:
    """A finite number from `low` to `high`, or a string that spells one. `wanted` describes it in errors."""

    wanted: str
    low: float = 0
    high: float = LARGEST

    def __get_pydantic_core_schema__(self, *_: Any) -> cs.CoreSchema:
        spans = [(max(self.low, SMALLEST), self.high)]
        if self.low <= 0:
            spans.append((0, 0))
        if self.low < 0:
            spans.append((self.low, -SMALLEST))
        numbers = [cs.float_schema(strict=True, allow_inf_nan=False, ge=low, le=high) for low, high in spans]
        text = cs.chain_schema([_number_as_text(), cs.float_schema(), cs.union_schema([*numbers])])
        return _one_of([*numbers, text], "number", self.wanted)

    def __get_pydantic_json_schema__(self, *_: Any) -> dict[str, Any]:
        least = {"exclusiveMinimum": 0} if self.low == SMALLEST else {"minimum": self.low}
        return {"type": "number", **least, "maximum": self.high}


@dataclass(frozen=True)
class Whole:
    """A whole number from `low` to `high`; 3.0 and "3" are read as 3."""

    low: int
    high: int

    def __get_pydantic_core_schema__(self, *_: Any) -> cs.CoreSchema:
        exact = cs.int_schema(strict=True, ge=self.low, le=self.high)
        converted = cs.int_schema(ge=self.low, le=self.high)
        others = [cs.chain_schema([form, converted]) for form in (cs.float_schema(strict=True), _number_as_text())]
        return _one_of([exact, *others], "whole_number", f"a whole number from {self.low:,} to {self.high:,}")

    def __get_pydantic_json_schema__(self, *_: Any) -> dict[str, Any]:
        return {"type": "integer", "minimum": self.low, "maximum": self.high}


class _Identifier:
    def __get_pydantic_core_schema__(self, *_: Any) -> cs.CoreSchema:
        text = cs.str_schema(strict=True, min_length=1, max_length=MAX_ID_LENGTH)
        digits = cs.str_schema(coerce_numbers_to_str=True, max_length=MAX_ID_LENGTH)
        wanted = f"an id: an integer, or a string of 1 to {MAX_ID_LENGTH:,} characters"
        return _one_of([text, cs.chain_schema([cs.int_schema(strict=True), digits])], "id", wanted)

    def __get_pydantic_json_schema__(self, *_: Any) -> dict[str, Any]:
        return {"type": "string", "minLength": 1, "maxLength": MAX_ID_LENGTH}


def _shape(values: Any) -> str:
    return "<object>" if isinstance(values, dict) else "<array>"


Id = Annotated[str, _Identifier()]
Amount = Annotated[float, Real("a number, 0 or more")]
Positive = Annotated[float, Real("a number above 0", low=SMALLEST)]
Signed = Annotated[float, Real("a number", low=-LARGEST)]
Share = Annotated[float, Real("a number from 0 to 1 (20% is 0.2)", high=1)]
Count = Annotated[int, Whole(0, 10**12)]
PositiveCount = Annotated[int, Whole(1, 10**12)]
Seed = Annotated[int, Whole(0, MAX_SEED)]
Flag = Annotated[bool, Field(strict=True)]
Variant = Annotated[Literal["improved", "paper"], Field(description="`improved` keeps every guarantee of `paper`.")]
Values = Annotated[
    Annotated[dict[Id, Amount], Field(fail_fast=True), Tag("<object>")]
    | Annotated[list[Amount], Field(fail_fast=True), Tag("<array>")],
    Discriminator(_shape),
    Field(description="Value of one unit of each item: an object keyed by item id, or an array in the items' order."),
]
