import pytest

import mechanisms
from mechanisms.catalogue import CATALOGUE
from tests.pins import SURFACE, replays, surface
from tests.support import option_sets


def assert_holds(saved, found):
    """Later releases may add fields and reword messages, and platforms may differ in the last digit."""
    if isinstance(saved, dict):
        for key in saved.keys() - {"version", "warnings"}:
            assert_holds(saved[key], found[key])
    elif isinstance(saved, list):
        for before, now in zip(saved, found, strict=True):
            assert_holds(before, now)
    else:
        assert found == (pytest.approx(saved, rel=1e-11) if isinstance(saved, float) else saved)


@pytest.mark.parametrize("pin", replays(), ids=lambda pin: pin["mechanism"])
def test_a_saved_request_replays(pin):
    assert_holds(pin["outcome"], mechanisms.run(pin["mechanism"], pin["request"]).to_dict())


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_option_has_a_pin(name):
    pinned = [pin["request"] for pin in replays() if pin["mechanism"] == name]
    assert all(any(options.items() <= request.items() for request in pinned) for options in option_sets(name))


def test_no_route_or_field_has_gone_and_none_is_unpinned():
    pinned, found = set(SURFACE.read_text().splitlines()), surface()
    assert pinned - found == set()
    assert found - pinned == set(), "Run python -m tests.pins"


def test_the_public_names_remain():
    assert set(mechanisms.__all__) >= {"Audit", "Design", "Outcome", "RequestError", "audit", "design", "run"}
