"""Steps through JSON's bytes, for kernels. Each `after_` returns the next place to read, or -1 for what it cannot."""

import numpy as np

from mechanisms.core.numeric.jit import Bytes, IntTable, inlined_subkernel

QUOTE, BACKSLASH, COMMA, COLON, POINT, ZERO, NINE, SPACE = b'"\\,:.09 '
OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT = b"[]{}"
END = 0
"""Put after the text, and every loop stops at one. JSON in UTF-8 has no such byte. Other JSON has before any key."""

_IS_SPACE = np.array([byte in b" \t\r\n" for byte in range(256)])
_IS_BARE = np.array([byte in b"0123456789+-.eE" + b"null" + b"true" + b"false" for byte in range(256)])

# A float holds such digits and their power of ten exactly, so dividing one by the other rounds correctly.
_EXACT_DIGITS = 15
_POWERS = np.array([float(10**places) for places in range(_EXACT_DIGITS)])


@inlined_subkernel
def after_name(text: Bytes, at: int, names: IntTable, field: int) -> int:
    k = 0
    while names[field, k] != END:
        if byte_at(text, at + k) != names[field, k]:
            return -1
        k += 1
    return at + k


@inlined_subkernel
def after_cell(text: Bytes, start: int) -> int:
    """A cell is a string, a list, or a run of what numbers, null, true and false are made of. The parser judges it."""
    at = start
    if byte_at(text, at) == QUOTE:
        return after_string(text, at)
    if byte_at(text, at) == OPEN_LIST:
        return _after_list(text, at)
    while _IS_BARE[byte_at(text, at)]:
        at += 1
    return at if at > start else -1


@inlined_subkernel
def _after_list(text: Bytes, at: int) -> int:
    depth = 0
    while at >= 0 and byte_at(text, at) != END:
        byte = byte_at(text, at)
        at = after_string(text, at) if byte == QUOTE else at + 1
        depth += (byte == OPEN_LIST) - (byte == CLOSE_LIST)
        if depth == 0:
            return at
    return -1


@inlined_subkernel
def after_string(text: Bytes, at: int) -> int:
    at += 1
    while byte_at(text, at) != QUOTE:
        if byte_at(text, at) == BACKSLASH:
            at += 1
        if byte_at(text, at) == END:
            return -1
        at += 1
    return at + 1


@inlined_subkernel
def after_space(text: Bytes, at: int) -> int:
    while _IS_SPACE[byte_at(text, at)]:
        at += 1
    return at


@inlined_subkernel
def short_decimal(text: Bytes, start: int) -> float:
    """Infinite for any other cell, and for what JSON forbids: .5, 5. and 05."""
    digits, point = _with_digits(text, start, 0)
    whole, places, end = point - start, 0, point
    if byte_at(text, point) == POINT:
        digits, end = _with_digits(text, point + 1, digits)
        places = end - point - 1
    is_json = whole > 0 and end != point + 1 and (whole == 1 or byte_at(text, start) != ZERO)
    is_short = whole + places <= _EXACT_DIGITS and not _IS_BARE[byte_at(text, end)]
    return digits / _POWERS[places] if is_json and is_short else np.inf


@inlined_subkernel
def _with_digits(text: Bytes, at: int, number: int) -> tuple[int, int]:
    """`number` with the digits from here on written after it, and where they end."""
    while ZERO <= byte_at(text, at) <= NINE:
        number, at = 10 * number + (byte_at(text, at) - ZERO), at + 1
    return number, at


@inlined_subkernel
def byte_at(text: Bytes, at: int) -> int:
    """An unsigned index lets Numba skip its check for negative ones."""
    return np.int64(text[np.uint64(at)])  # type: ignore[return-value]
