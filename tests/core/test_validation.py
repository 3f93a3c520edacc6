import pytest

import mechanisms
from tests.support import refusal_of


def test_faults_of_later_entries_are_listed_and_their_nulls_are_not():
    bidders = [{"id": "a", "bid": -1}, {"id": "b", "bid": 1, "quality": None}, {"id": "c"}]
    with pytest.raises(mechanisms.RequestError) as caught:
        mechanisms.run("position", {"bidders": bidders, "slots": [5]})
    assert [fault.loc for fault in caught.value.detail] == [["bidders", 0, "bid"], ["bidders", 2, "bid"], ["slots", 0]]


def test_a_flood_of_faults_is_not_explained_one_by_one():
    assert refusal_of("position", {"slots": [], "bidders": [{}] * 500_000}).loc == ["bidders", 0, "id"]
    assert "10,002 unknown or bad fields" in refusal_of("position", dict.fromkeys(map(str, range(10_000)), 1)).msg


def test_null_is_no_default_for_a_required_field():
    assert "not null" in refusal_of("position", {"slots": [], "bidders": [{"id": "a", "bid": None}]}).msg
