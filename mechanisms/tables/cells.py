"""One column of a table, whichever file or frame it came from."""

import datetime
import math
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mechanisms.core.numeric.jit import Bools, Floats, Ints

TEXT = pa.large_string()
CODED_TEXT = pa.dictionary(pa.int32(), TEXT)
"""Text with each distinct cell stored once, which suits a long log."""
EXACT = 2**53
"""Whole floats up to this have all their digits."""
PADDING = " \t\n\r\0\x1a\u00a0\u200b\u202f\u3000\ufeff"
UNCALCULATED = "#FORMULA!"
"""Stands for a workbook's formula that was saved without its result."""


class Formatted(float):
    """A workbook's number whose format adds to its text, as in 007, €2 or 20%."""

    text: str


@dataclass(eq=False)
class Cells:
    """`values` is text or numbers, with null for an empty cell."""

    values: pa.Array
    typed: Floats | None = None
    """Beside text: the cells that were stored as numbers, which no decimal mark can change. NaN elsewhere."""
    objects: Any = None
    """The cells themselves as an array, if they hold lists or objects."""

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_text(self) -> bool:
        return self.values.type in (TEXT, CODED_TEXT)

    @cached_property
    def filled(self) -> Bools:
        return as_bools(self.values.is_valid()) if self.values.null_count else np.ones(len(self), np.bool_)

    @cached_property
    def coded(self) -> tuple[Ints, pa.Array]:
        """The distinct cells as text, in order of first appearance, and each row's place among them, or -1.

        To save memory the places have 32 bits and are read-only, so widen them before any arithmetic.
        """
        is_coded = self.values.type == CODED_TEXT
        if is_coded and not self.values.null_count:  # Its own codes will do, unless rows have gone or moved since.
            own = self.values.indices.to_numpy()
            if _first_appear_in_order(own, len(self.values.dictionary)):
                return own, self.values.dictionary.cast(TEXT)
        encoded = (self.values.indices if is_coded else self.values).dictionary_encode()
        codes = encoded.indices.fill_null(-1) if encoded.null_count else encoded.indices
        names = self.values.dictionary.take(encoded.dictionary) if is_coded else encoded.dictionary
        if pa.types.is_floating(names.type):
            names = pa.array(map(spelt, names.to_pylist()), TEXT)
        return codes.to_numpy(), names.cast(TEXT)

    @property
    def encoded(self) -> tuple[Ints, pa.Array]:
        """Like `coded` and quicker, but the distinct cells may be in any order, and some in no row."""
        if self.values.type != CODED_TEXT or "coded" in vars(self) or len(self.values.dictionary) > len(self):
            return self.coded
        codes = self.values.indices
        return (codes.fill_null(-1) if codes.null_count else codes).to_numpy(), self.values.dictionary

    def is_same(self, other: "Cells") -> bool:
        (codes, names), (other_codes, other_names) = self.coded, other.coded
        return self.objects is other.objects and names.equals(other_names) and np.array_equal(codes, other_codes)

    @property
    def numbers(self) -> Floats:
        """What was stored as a number, and NaN elsewhere."""
        if not self.is_text:
            return self.values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        return np.full(len(self), np.nan) if self.typed is None else self.typed

    def matching(self, pattern: str) -> Bools:
        """The rows whose text has this regular expression in it, whatever its case."""
        codes, names = self.encoded
        matches = as_bools(pc.match_substring_regex(names, pattern, ignore_case=True))
        return np.append(matches, False)[codes] if matches.any() else np.zeros(len(self), np.bool_)

    def equal_to(self, text: str) -> Bools:
        if self.values.type == CODED_TEXT:
            return as_bools(pc.equal(self.values.dictionary, text).take(self.values.indices))
        return as_bools(pc.equal(self.values, text))

    def at(self, row: int) -> str:
        cell = self.values[int(row)].as_py()
        return "" if cell is None else spelt(cell)

    def take(self, rows: Ints, present: Bools | None = None) -> "Cells":
        """The cells at `rows`, with empty ones where not `present`."""
        if present is None:
            typed, objects = (None if part is None else part[rows] for part in (self.typed, self.objects))
            return Cells(self.values.take(rows), typed, objects)
        typed = None if self.typed is None else np.where(present, self.typed[rows * present], np.nan)
        return Cells(self.values.take(pa.array(rows, mask=~present)), typed)


def _first_appear_in_order(codes: Ints, count: int) -> bool:
    """Whether the codes from 0 to `count` - 1 all appear, and each before the next."""
    highest = np.maximum.accumulate(codes)
    return len(codes) > 0 and codes[0] == 0 and np.count_nonzero(highest[1:] != highest[:-1]) == count - 1


def empty(rows: int) -> Cells:
    """Cells that take next to no memory, however many."""
    bits = pa.py_buffer(np.zeros(rows // 8 + 1, np.uint8))
    codes = pa.Array.from_buffers(pa.int32(), rows, [bits, pa.py_buffer(np.zeros(rows, np.int32))], rows)
    return Cells(pa.DictionaryArray.from_arrays(codes, pa.array([], TEXT), safe=False))


def as_bools(array: pa.Array) -> Bools:
    return array.fill_null(False).to_numpy(zero_copy_only=False)


def from_text(text: pa.Array, trim: bool = False) -> Cells:
    text = pc.utf8_trim(text, PADDING) if trim else text
    empty = pc.equal(pc.binary_length(text), 0)
    return Cells(pc.if_else(empty, None, text) if pc.any(empty).as_py() else text)


def from_coded_text(text: pa.DictionaryArray) -> Cells:
    """Trims each distinct cell. Two may then be the same."""
    distinct = from_text(text.dictionary, trim=True).values
    return Cells(text if distinct.equals(text.dictionary) else distinct.dictionary_encode().take(text.indices))


def joined(parts: Sequence[Cells], gap: str) -> Cells:
    """Each row's cells as one text, which is empty if they all are."""
    encoded = [part.encoded for part in parts]
    starts_run = np.zeros(len(parts[0]), np.bool_)  # An auction's rows stand together, so most need no joining.
    starts_run[:1] = True
    for codes, _ in encoded:
        starts_run[1:] |= codes[1:] != codes[:-1]
    firsts = [codes[starts_run] for codes, _ in encoded]
    texts = [names.take(pa.array(at, mask=at < 0)) for at, (_, names) in zip(firsts, encoded, strict=True)]
    whole = pc.binary_join_element_wise(*texts, pa.scalar(gap, TEXT), null_handling="replace")
    distinct = pc.if_else(np.max(firsts, axis=0) < 0, None, whole).dictionary_encode()
    return Cells(distinct.take(np.cumsum(starts_run, dtype=np.int32) - 1))


def from_objects(cells: Iterable[Any], trim: bool = False) -> Cells:
    """Cells of any mix of types, as a workbook has them. None and NaN are empty."""
    given = [float(str(cell)) if isinstance(cell, np.floating | Decimal) else cell for cell in cells]
    given = [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in given]
    if any(isinstance(cell, dict | list | tuple | set | np.ndarray) for cell in given):
        marks = pa.array([None if cell is None else "..." for cell in given], TEXT)
        return Cells(marks, objects=np.fromiter(given, object, len(given)))
    text = from_text(pa.array([None if cell is None else spelt(cell) for cell in given], TEXT), trim)
    return Cells(text.values, np.array([cell if isinstance(cell, float) else np.nan for cell in given], np.float64))


def tidied(text: str) -> str:
    """A file's text with one spelling for what looks the same: accents composed, and no-break spaces plain."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\u00a0", " ").replace("\u202f", " ")


def spelt(cell: object) -> str:
    """A cell as text. A whole float is the id that it is in JSON."""
    if isinstance(cell, Formatted):
        return cell.text
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell)) if abs(cell) <= EXACT else f"{cell:.15e}"
    if isinstance(cell, bool | np.bool_):
        return "TRUE" if cell else "FALSE"
    return cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else str(cell)
