"""What the tests of several families share."""

import copy
import os
from fractions import Fraction
from itertools import product
from typing import get_args

import numpy as np
import orjson
import pytest
from hypothesis import strategies as st

import mechanisms
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.numeric.lp import Constraints, maximize


def exact(number):
    """The decimal that was typed, for reference versions that compute in fractions."""
    return Fraction(str(number))


def dense_lp(objective, matrix, high, x_high=np.inf):
    """The most of `objective @ x` under `matrix @ x <= high` and `0 <= x <= x_high`, in OR-Tools."""
    rows = Constraints()
    rows.add(*np.indices(np.shape(matrix)), np.array(matrix, float), np.array(high, float))
    return maximize(np.array(objective, float), rows, x_high).value


def numbered(fields, least, most):
    """A Hypothesis strategy for a list of objects with these fields and the ids "0", "1", ..."""
    entries = st.lists(st.fixed_dictionaries(fields), min_size=least, max_size=most)
    return entries.map(lambda found: [{"id": str(k)} | entry for k, entry in enumerate(found)])


def column(outcome, field):
    return [getattr(payment, field) for payment in outcome.payments]


def option_sets(name):
    """Every combination of a mechanism's own choices and flags."""
    fields = CATALOGUE[name].request.model_fields
    choices = {key: (True, False) if f.annotation is bool else get_args(f.annotation) for key, f in fields.items()}
    choices = {
        key: values
        for key, values in choices.items()
        if key not in ("ties", "benchmark") and values and all(isinstance(value, str | bool) for value in values)
    }
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


def quantities(rows):
    return {(row.bidder, row.item): row.quantity for row in rows}


def with_report(request, position, **changes):
    """The request with one bidder's entry changed."""
    changed = copy.deepcopy(request)
    changed["bidders"][position].update(changes)
    return changed


def refusal_of(name, request, call=mechanisms.run):
    """The first fault of a request that must be refused."""
    with pytest.raises(mechanisms.RequestError) as caught:
        call(name, request)
    return caught.value.detail[0]


def assert_reply(reply, expect):
    """Checks a reply against a case: a field of `payments` (or `utility`) by bidder, or a dotted path."""
    tolerance = expect.get("tolerance", 1e-7)
    for key, wanted in expect.items():
        if isinstance(wanted, dict):
            rows = {row["bidder"]: row | {"utility": row["value"] - row["amount"]} for row in reply["payments"]}
            got = {bidder: rows[bidder][key] for bidder in wanted}
        elif key in ("tolerance", "status", "mentions"):
            continue
        else:
            got = reply
            for part in key.split("."):
                got = got[int(part) if isinstance(got, list) else part]
        assert_near(got, wanted, tolerance, key)
    assert expect.get("mentions", "") in orjson.dumps(reply).decode()


def assert_near(got, wanted, tolerance, label):
    """`wanted` is a number, a range as [least, most], or a dict of those."""
    if isinstance(wanted, dict):
        for name in wanted:
            assert_near(got[name], wanted[name], tolerance, f"{label} of {name}")
    elif isinstance(wanted, list):
        assert wanted[0] <= got <= wanted[1], label
    else:
        assert got == pytest.approx(wanted, rel=tolerance, abs=tolerance), label


class Scripted:
    """Stands in for `Draws` and hands out given numbers, so that a test can walk through every draw."""

    def __init__(self, numbers):
        self.numbers = numbers

    def uniforms(self, purpose, count):
        return np.resize(np.array(self.numbers[purpose], float), count)


def tool(path, name):
    """Skips a test whose program is not installed, except in CI."""
    if not path:
        (pytest.fail if os.environ.get("REQUIRE_TOOLS") else pytest.skip)(f"{name} is not installed")
    return path
