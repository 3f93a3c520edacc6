import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import stats

import mechanisms
from mechanisms.bayesian import plans
from mechanisms.bayesian.priors.forms import Prior
from mechanisms.catalogue import CATALOGUE
from tests.support import refusal_of, with_report

read = TypeAdapter(Prior).validate_python
BAYESIAN = ["posted-prices", "sequential-second-price", "sequential-lottery", "covering-lottery"]


@pytest.mark.parametrize(
    ("prior", "known"),
    [
        ({"distribution": "uniform", "low": 1, "high": 4}, stats.uniform(1, 3)),
        ({"distribution": "exponential", "mean": 2}, stats.expon(scale=2)),
        ({"distribution": "lognormal", "mu": -1, "sigma": 2}, stats.lognorm(2, scale=np.exp(-1))),
        ({"distribution": "normal", "mean": -1, "sd": 2}, stats.truncnorm(0.5, np.inf, -1, 2)),
    ],
)
def test_named_priors_match_scipy(prior, known):
    prior, share = read(prior | {"bins": 4}), np.array([0.01, 0.3, 0.9])
    value, virtual = prior.curve(share, *prior.parameters)
    assert value == pytest.approx(known.isf(share))
    assert virtual == pytest.approx(value - share / known.pdf(value))
    assert prior.support.value == pytest.approx(known.ppf([0, 0.25, 0.5, 0.75]))


def test_a_bin_stands_at_its_lower_edge():
    support = read({"samples": list(range(100, 0, -1)), "bins": 4}).support
    assert (support.value.tolist(), support.odds.tolist()) == ([1, 26, 51, 76], [0.25] * 4)


def test_repeated_samples_leave_their_bins_to_the_others():
    samples = [1] * 950 + list(range(2, 52))
    support = read({"samples": samples, "bins": 10}).support
    assert len(support.value) == 10
    assert support.share == pytest.approx([np.mean(np.array(samples) >= value) for value in support.value])
    assert len(read({"samples": samples}).support.value) == 51


def design_for(prior, call=mechanisms.design):
    return call("sequential-second-price", {"items": [{"id": "x", "prior": prior}], "bidders": [{"id": "a"}]})


def test_a_tail_that_the_bins_hide_gets_a_warning():
    samples = [1 + k / 1000 for k in range(999)] + [1e6]
    assert [warning.type for warning in design_for({"samples": samples}).warnings] == ["coarse_bins"]
    assert design_for({"samples": samples, "bins": 1000}).reserves == {"x": 1e6}


def test_listed_values_are_sorted_merged_and_rescaled():
    support = read({"values": [3, 1, 3, 7], "probabilities": [0.333, 0.333, 0.333, 0]}).support
    assert (support.value.tolist(), support.odds) == ([1, 3], pytest.approx([1 / 3, 2 / 3]))
    assert support.virtual == pytest.approx([-3, 3])


@pytest.mark.parametrize(
    ("prior", "field", "mentions"),
    [
        ({"values": [1, 2], "probabilities": [0.5, 0.4]}, "probabilities", "0.9"),
        ({"values": [1, 2], "probabilities": [1]}, "probabilities", "one for each"),
        ({"values": [1]}, "probabilities", "missing"),
        ({"samples": []}, "samples", "at least 1"),
        ({"samples": [1], "bin": 3}, "bin", '"bins"'),
        ({"distribution": "gamma"}, "prior", "lognormal"),
        ({"distribution": "uniform", "low": 2, "high": 1}, "high", "above"),
        ({"distribution": "normal", "mean": 1, "sigma": 1}, "sd", "missing"),
        (5, "prior", "samples"),
    ],
)
def test_a_bad_prior_is_refused_with_its_cause(prior, field, mentions):
    fault = design_for(prior, lambda name, request: refusal_of(name, request, mechanisms.design))
    assert fault.loc[-1] == field and mentions in fault.msg


@pytest.mark.parametrize("name", BAYESIAN)
def test_cached_and_fresh_plans_give_the_same_bytes_whatever_the_reports(name):
    request = CATALOGUE[name].example | {"seed": 3}
    plans.forget_plans()
    fresh = mechanisms.run(name, request).to_json()
    design = mechanisms.design(name, CATALOGUE[name].designer.example)
    assert len(plans._cache) == 1
    wanted = design.to_json()
    design.warnings.append("a caller's own change")
    assert mechanisms.run(name, request).to_json() == fresh
    plans.forget_plans()
    assert mechanisms.design(name, request).to_json() == wanted
    if "budget" in request["bidders"][0]:
        assert mechanisms.design(name, with_report(request, 0, budget=0.5)).to_json() != wanted


def test_the_cache_is_bounded(monkeypatch):
    monkeypatch.setattr(plans, "_cache", type(plans._cache)(3000, plans._cache.getsizeof))
    for value in range(1, 20):
        assert design_for({"samples": [value]}).reserves == {"x": value}
    assert 0 < len(plans._cache) < 10
