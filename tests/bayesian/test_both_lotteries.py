"""What the two lotteries share: their claims, their rounding, and the limits of `tuned`."""

import math

import pytest

import mechanisms
from benchmarks.bayesian import covering, lottery, myerson, one_item
from mechanisms.catalogue import CATALOGUE
from tests.support import refusal_of, with_report

BOTH = pytest.mark.parametrize("name", ["sequential-lottery", "covering-lottery"])


def one_buyer(name, values, budget):
    """She has each of `values` with equal odds, and reports the last."""
    types = [{"id": f"t{t}", "probability": 1 / len(values)} for t in range(len(values))]
    for kind, value in zip(types, values, strict=True):
        kind |= {"values": [value]} if name == "sequential-lottery" else {"bid": value}
    market = {"bidders": [{"id": "a", "budget": budget, "types": types, "type": types[-1]["id"]}], "variant": "tuned"}
    if name == "sequential-lottery":
        return market | {"items": [{"id": "x"}]}
    return market | {"items": [{"id": "x", "reach": {"u": 1}}], "audience": [{"id": "u"}]}


@BOTH
@pytest.mark.parametrize("own", [1.2345678901289, 0.1 * 6, math.nextafter(0.6, 0), 2 / 3, 1234567890123.45, 7e-9 / 9])
def test_rounding_never_crosses_a_value_or_a_budget(name, own):
    for request in (one_buyer(name, [own], 10 * own), one_buyer(name, [10 * own], own)):
        outcome = mechanisms.run(name, request)
        for paid in (outcome.payments[0].amount, mechanisms.design(name, request).menu[0].payment):
            assert own * (1 - 1e-10) <= paid <= own


@BOTH
def test_understating_a_budget_pays_and_the_guarantee_says_so(name):
    request = one_buyer(name, [3], 3)
    honest, lying = (mechanisms.run(name, with_report(request, 0, budget=budget)) for budget in (3, 1))
    assert (honest.revenue, lying.revenue) == (3, 1)
    assert "public, so no lie about it was tried: budget" in mechanisms.audit(name, CATALOGUE[name].example).summary


@BOTH
@pytest.mark.parametrize(("budget", "warnings"), [(5, []), (1e12, ["rare_charge"])])
def test_a_private_budget_that_stands_for_no_limit_gets_a_warning(name, budget, warnings):
    request = one_buyer(name, [3], None)
    request["bidders"][0]["types"][0]["budget"] = budget
    assert [warning.type for warning in mechanisms.design(name, request).warnings] == warnings


@pytest.mark.parametrize(("bins", "ratio"), [(4, 3.17), (3, None)])
def test_bins_void_the_covering_ratio(bins, ratio):
    entry = CATALOGUE["covering-lottery"]
    request = with_report(entry.example, 0, prior={"samples": [1, 2, 3, 4], "bins": bins})
    assert entry.guarantee(entry.read(request)).ratio == ratio


def in_micros(data, money=False):
    if isinstance(data, dict):
        return {key: in_micros(inner, key in ("values", "budget", "bid")) for key, inner in data.items()}
    if isinstance(data, list):
        return [in_micros(inner, money) for inner in data]
    return data * 1e6 if money else data


@pytest.mark.parametrize("variant", ["improved", "tuned"])
@pytest.mark.parametrize(
    ("name", "request_"),
    [
        *(("sequential-lottery", lottery(3, 3, 3, seed)) for seed in (0, 29)),
        ("covering-lottery", covering(3, 3, 3, 3, 16)),
        *((name, one_item(5)[name]) for name in ("sequential-lottery", "covering-lottery")),
    ],
)
def test_among_many_optima_micros_get_the_same(name, request_, variant):
    whole, micros = (mechanisms.design(name, r | {"variant": variant}).menu for r in (request_, in_micros(request_)))
    assert [row.payment / 1e6 for row in micros] == pytest.approx([row.payment for row in whole], rel=1e-9)


@BOTH
@pytest.mark.parametrize("bidders", [2, 5, 20])
def test_tuned_comes_close_to_myersons_auction(name, bidders):
    design = mechanisms.design(name, one_item(bidders)[name] | {"variant": "tuned"})
    assert 0.88 <= design.expected_revenue / myerson(bidders) <= 1


@pytest.mark.parametrize(
    ("name", "request_"),
    [
        ("sequential-lottery", lottery(60, 200, 5)),
        ("sequential-lottery", lottery(2, 1, 250)),
        ("covering-lottery", covering(80, 10, 10, 10)),
    ],
)
def test_tuned_refuses_a_large_market_and_points_to_improved(name, request_):
    fault = refusal_of(name, request_ | {"variant": "tuned"}, mechanisms.design)
    assert (fault.type, fault.loc) == ("too_large", ["variant"]) and "`improved`" in fault.msg
