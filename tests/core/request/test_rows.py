import pytest

import mechanisms
from mechanisms.catalogue import CATALOGUE


@pytest.mark.parametrize("name", ["position", "rich-ads-vcg", "autobid-first-price"])
@pytest.mark.parametrize("at", [slice(None, None, 2), slice(None, None, -1), slice(1, None), slice(2, 1)], ids=str)
def test_rows_are_sliced_as_a_list_is(name, at):
    bidders = CATALOGUE[name].read(CATALOGUE[name].example).bidders
    assert len(bidders[at]) == len(list(bidders)[at])
    assert [row.model_dump() for row in bidders[at]] == [row.model_dump() for row in list(bidders)[at]]


@pytest.mark.parametrize("name", ["position-stream", "autobid-first-price", "knapsack-serial"])
def test_half_a_surrogate_pair_is_refused_as_a_key_of_values(name):
    bidder = CATALOGUE[name].example["bidders"][0] | {"values": {"\ud800": 1}}
    with pytest.raises(mechanisms.RequestError) as refused:
        mechanisms.run(name, CATALOGUE[name].example | {"bidders": [bidder]})
    assert refused.value.detail[0].loc[:3] == ["bidders", 0, "values"]
    assert str(refused.value).encode()
