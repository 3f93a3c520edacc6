"""Many ids at once give what a dict gives one by one."""

import random

import pytest

from mechanisms.core.request.lookup import _find, _packed, positions


@pytest.mark.parametrize("odd", ["", "é", "😀", "\ud800", "a\0b"])
@pytest.mark.parametrize("known", [True, False])
def test_many_names_are_found_as_in_a_dict(odd, known):
    rng = random.Random(0)
    ids = [f"k{j}" for j in rng.sample(range(20_000), 12_000)] + [odd] * known
    index = dict(zip(ids, rng.sample(range(len(ids)), len(ids)), strict=True))
    names = [odd, "k", *(f"k{rng.randrange(20_000)}" for _ in range(25_000)), odd]
    assert positions(names, index).tolist() == [index.get(name, -1) for name in names]


@pytest.mark.parametrize(("names", "found"), [(["ab", "ab"], [0, 0]), (["ab", "b"], []), (["a"], []), (["abc"], [])])
def test_a_name_is_never_taken_for_another_with_its_hash(names, found):
    """A multiplier of 0 gives every name one hash."""
    assert _find(_packed(names), len(names), _packed(["ab"]), 1, 0).tolist() == found
