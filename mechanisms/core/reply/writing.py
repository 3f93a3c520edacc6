"""Writes allocations as JSON with no Python object for each row, which would take three times as long."""

from collections.abc import Sequence

import numpy as np
import orjson

from mechanisms.core.numeric.jit import Bytes, Floats, Ints, inlined_subkernel, kernel, subkernel

_BIDDER, _ITEM, _QUANTITY, _END = b'{"bidder":', b',"item":', b',"quantity":', b"},"
_FRAME = len(_BIDDER + _ITEM + _QUANTITY + _END)
_NEWLINE, _COMMA, _POINT, _ZERO = b"\n,.0"
_INDENT = 2


def allocations_json(
    bidder_ids: Sequence[str], item_ids: Sequence[str], bidder: Ints, item: Ints, quantity: Floats
) -> bytes:
    """orjson words every id and number, one to a line, and a kernel only copies those lines into rows."""
    options = orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY
    texts = (orjson.dumps(cells, option=options) for cells in (list(bidder_ids), list(item_ids), quantity))
    return b"[%b]" % _rows(bidder, item, *(np.frombuffer(bytearray(text), np.uint8) for text in texts))[:-1].tobytes()


@kernel
def _rows(bidder: Ints, item: Ints, bidders: Bytes, items: Bytes, quantities: Bytes) -> Bytes:
    """Each row, followed by a comma."""
    (b_start, b_end), (i_start, i_end), (q_start, q_end) = _cells(bidders), _cells(items), _cells(quantities)
    size = len(quantities) + _FRAME * len(bidder)
    for k in range(len(bidder)):
        size += b_end[bidder[k]] - b_start[bidder[k]] + i_end[item[k]] - i_start[item[k]]
    out, at = np.empty(size, np.uint8), 0
    for k in range(len(bidder)):
        whole = quantities[q_end[k] - 2] == _POINT and quantities[q_end[k] - 1] == _ZERO  # 1 is printed, not 1.0.
        at = _put(out, at, _BIDDER, bidders, b_start[bidder[k]], b_end[bidder[k]])
        at = _put(out, at, _ITEM, items, i_start[item[k]], i_end[item[k]])
        at = _put(out, at, _QUANTITY, quantities, q_start[k], q_end[k] - 2 * whole)
        at = _put(out, at, _END, quantities, 0, 0)
    return out[:at]


@subkernel
def _cells(text: Bytes) -> tuple[Ints, Ints]:
    """Where each entry of an indented list starts and ends. JSON has no line break inside a string."""
    lines = 0
    for byte in text:
        lines += byte == _NEWLINE
    start, end, line = np.empty(lines, np.int64), np.empty(lines, np.int64), 0
    for at in range(len(text)):
        if text[at] == _NEWLINE:
            start[line], end[line] = at + 1 + _INDENT, at - (text[at - 1] == _COMMA)
            line += 1
    return start, end[1:]


@inlined_subkernel
def _put(out: Bytes, at: int, label: bytes, text: Bytes, start: int, end: int) -> int:
    for k in range(len(label)):
        out[at + k] = label[k]
    at += len(label)
    for k in range(end - start):
        out[at + k] = text[start + k]
    return at + end - start
