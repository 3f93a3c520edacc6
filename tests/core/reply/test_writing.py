"""Allocations written from their columns are the bytes that their rows give."""

import numpy as np
import orjson
from hypothesis import given
from hypothesis import strategies as st

from mechanisms.core.reply.allocations import AllocationColumns

IDS = st.lists(st.text(st.sampled_from('a0.,"\\\n \0[]é😀'), min_size=1), min_size=1, max_size=4, unique=True)
QUANTITIES = st.sampled_from([0, 1, 10, 0.5, 100.05, 1 / 3, 1e-7, 1e-10, 1e12, 1e15])


@given(IDS, IDS, st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3), QUANTITIES), max_size=6))
def test_any_ids_and_quantities_are_written_as_their_rows_are(bidder_ids, item_ids, rows):
    bidder, item, quantity = np.array(rows, np.float64).reshape(-1, 3).T
    places = bidder.astype(np.int64) % len(bidder_ids), item.astype(np.int64) % len(item_ids)
    columns = AllocationColumns(bidder_ids, item_ids, *places, quantity)
    assert orjson.dumps(columns.as_json()) == orjson.dumps(columns.rows)
