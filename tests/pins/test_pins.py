import pytest

from mechanisms.catalogue import CATALOGUE
from tests.pins import SURFACE, fields, lost, replay, replays, surface
from tests.support import option_sets

REFUSED = {"rich-ads-greedy": {("bidders", "category"), ("bidders", "ads", "reserve")}}
"""Fields that a model has only to say why it cannot honour them."""


def assert_holds(saved, found):
    """Later releases may add fields and reword messages, and platforms may differ in the last digit."""
    if isinstance(saved, dict):
        for key in saved.keys() - {"version", "warnings", "guarantee"}:
            assert_holds(saved[key], found[key])
    elif isinstance(saved, list):
        for before, now in zip(saved, found, strict=True):
            assert_holds(before, now)
    else:
        assert found == (pytest.approx(saved, rel=1e-11) if isinstance(saved, float) else saved)


@pytest.mark.parametrize("pin", replays(), ids=lambda pin: pin["mechanism"] or "comparison")
def test_a_saved_request_replays(pin):
    assert_holds(pin["outcome"], replay(pin))


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_option_and_field_has_a_pin(name):
    pinned = [pin["request"] for pin in replays() if pin["mechanism"] == name]
    assert all(any(options.items() <= request.items() for request in pinned) for options in option_sets(name))
    model = CATALOGUE[name].request
    assert fields(model) - set().union(*(fields(model, request) for request in pinned)) == REFUSED.get(name, set())


def test_no_route_or_field_has_gone_and_none_is_unpinned():
    pinned, found = set(SURFACE.read_text().splitlines()), surface()
    assert lost(pinned, found) == set()
    assert found - pinned == set(), "Run python -m tests.pins"


def test_a_wider_api_loses_nothing_and_a_narrower_one_is_caught():
    pinned = {"M needs ['a', 'b']", "M.a is Old", "Old.id is string", "Old needs ['id']"}
    wider = {"M needs ['a']", "M.a is New", "New.id is string", "New needs []", "Old.id is string", "Old needs ['id']"}
    assert lost(pinned, wider) == set()
    assert lost(pinned, wider - {"New.id is string"}) == {"M.a is Old"}
    assert lost(pinned, wider - {"M needs ['a']"} | {"M needs ['a', 'c']"}) == {"M needs ['a', 'b']"}
