"""Which auctions `sample` keeps. Saved requests replay by this hash, so it must never change."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from mechanisms.core.numeric.jit import Bools
from mechanisms.tables.cells import TEXT, Cells

_WORD = 8
_LOW_BYTES = np.array([2 ** (8 * count) - 1 for count in range(_WORD + 1)], np.uint64)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def is_sampled(ids: pa.Array | Sequence[str], share: float) -> Bools:
    """A smaller share keeps some of those that a larger one keeps."""
    texts = ids if isinstance(ids, pa.Array) else pa.array(ids, TEXT)
    return (_hashes(texts) >> np.uint64(11)) < share * 2.0**53


def rows_sampled(auctions: Cells, share: float) -> Bools:
    """A row with no auction is kept, as it gives only its bidder's own fields."""
    codes, names = auctions.encoded
    return np.append(is_sampled(names, share), True)[codes]


def _hashes(texts: pa.Array) -> np.ndarray:
    """Starts from the length of each one's UTF-8, and mixes in eight bytes at a time, the first of them lowest."""
    if not len(texts):
        return np.zeros(0, np.uint64)
    _, offsets, data = texts.buffers()
    edges = np.frombuffer(offsets, np.int64, len(texts) + 1, _WORD * texts.offset)
    padded = np.append(np.frombuffer(data or b"", np.uint8), np.zeros(_WORD, np.uint8))
    word_at = np.ndarray((len(padded) - _WORD + 1,), "<u8", padded, strides=(1,))
    start, left = edges[:-1], np.diff(edges)
    hashes, unfinished = (left.astype(np.uint64) + np.uint64(1)) * _GOLDEN, np.arange(len(texts))
    while len(unfinished):
        hashes[unfinished] = _mixed(hashes[unfinished] ^ (word_at[start] & _LOW_BYTES[left.clip(max=_WORD)]))
        has_more = left > _WORD
        unfinished, start, left = unfinished[has_more], start[has_more] + _WORD, left[has_more] - _WORD
    return _mixed(hashes)


def _mixed(words: np.ndarray) -> np.ndarray:
    """SplitMix64's last step."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))
