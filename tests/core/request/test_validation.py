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


@pytest.mark.parametrize("given", [True, 1, 1.5, "ab", {"id": "a"}])
def test_a_list_of_objects_must_be_a_list(given):
    assert refusal_of("position", {"slots": 1, "bidders": given}).loc == ["bidders"]
    market = {"space": 1, "bidders": [{"id": "a", "bid": 1, "ads": given}]}
    assert refusal_of("rich-ads-vcg", market).loc == ["bidders", 0, "ads"]
