"""The share of a log that `sample` keeps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from mechanisms.core.numeric.jit import Bools
from mechanisms.tables.cells import TEXT, Cells
from mechanisms.tables.shaping import campaigns
from mechanisms.tables.shaping.grouping import any_in, first_rows
from mechanisms.tables.shaping.rows import Rows

_WORD = 8
_LOW_BYTES = np.array([2 ** (8 * count) - 1 for count in range(_WORD + 1)], np.uint64)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def sampled(rows: Rows) -> Rows:
    """The auctions that `sample` keeps, with budgets to match. A bidder keeps what only a row left out gave her."""
    sheet, layout, share = rows.sheet, rows.layout, rows.sheet.source.reading.sample
    if share == 1 or not layout.is_log or not len(sheet):
        return rows
    auctions, bidder = sheet.columns[layout.item], sheet.columns[rows.id].coded[0]
    kept = rows_sampled(auctions, share)
    if not (kept & auctions.filled).any():
        raise sheet.refusal("sample", f"A `sample` of {share:g} keeps none of its auctions. Give a larger one.")
    counts = rows.filled(*layout.find("value"), *layout.find("own", "bid")) | ~auctions.filled
    kept &= any_in(bidder, kept & counts) | (counts & (bidder < 0))  # A bid with no bidder is refused later.
    left = rows.only(kept)
    columns, numbers = list(left.sheet.columns), dict(left.numbers)
    for j in layout.of_bidders:
        giver = first_rows(bidder, rows.filled(j))[bidder[kept]]
        at = np.where((giver < 0) | any_in(bidder[kept], left.filled(j)), np.flatnonzero(kept), giver)
        columns[j] = sheet.columns[j].take(at)
        if j in numbers:
            numbers[j] = rows.numbers[j][at]
    for j in (j for name in campaigns.SHARED_FIELDS for j in layout.find("own", name)):
        if (column := layout.column_of("campaign")) is not None:
            campaign = campaigns.campaign_of_each(bidder, sheet.columns[column].coded[0])[bidder]
            numbers[j] = np.where(
                np.isnan(numbers[j]), campaigns.carried_over(rows.numbers[j], campaign, kept), numbers[j]
            )
        if layout.meanings[j].field != "elapsed":
            numbers[j] = numbers[j] * share
    count = len(columns[layout.item].coded[1])
    msg = (
        f"Figures are those of a `sample` of {share:g}, which has {count:,} of the auctions and that share of budgets."
    )
    return replace(left, sheet=replace(left.sheet, columns=columns), numbers=numbers).warned("sampled", msg)


def is_sampled(ids: pa.Array | Sequence[str], share: float) -> Bools:
    """A smaller share keeps some of those that a larger one keeps."""
    texts = ids if isinstance(ids, pa.Array) else pa.array(ids, TEXT)
    return (_hashes(texts) >> np.uint64(11)) < share * 2.0**53


def rows_sampled(auctions: Cells, share: float) -> Bools:
    """A row with no auction is kept, as it gives only its bidder's own fields."""
    codes, names = auctions.encoded
    return np.append(is_sampled(names, share), True)[codes]


def _hashes(texts: pa.Array) -> np.ndarray:
    """Starts from the length of each one's UTF-8, and mixes in eight bytes at a time, the first of them lowest.

    Saved requests replay by this hash, so it must never change.
    """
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
