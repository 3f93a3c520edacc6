"""A refusal's hint is true: it never offers what was sent, nor calls a field unknown."""

import pytest

import mechanisms
from mechanisms.core.errors import did_you_mean

UNIFORM = {"distribution": "uniform", "low": 1, "high": 2}


def refusal_of(prior, own):
    item, bidder = {"id": "x", "prior": UNIFORM}, {"id": "a", "budget": 5, "values": {"x": 1}}
    market = {
        "items": [item if own else item | {"prior": prior}],
        "bidders": [bidder | {"priors": {"x": prior}} if own else bidder],
    }
    with pytest.raises(mechanisms.RequestError) as caught:
        mechanisms.run("posted-prices", market)
    return caught.value.detail[0].msg


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize(
    ("prior", "said"),
    [
        ({"values": [1], "probabilities": [1], "bins": 3}, "beside it. The fields here are: values, probabilities."),
        (UNIFORM | {"mean": 3}, "beside it. The fields here are: distribution, bins, low, high."),
        ({"samples": [1, 2], "low": 1}, "beside it. The fields here are: samples, bins."),
        (UNIFORM | {"bnis": 3}, 'Did you mean "bins"?'),
        ({"values": [1], "probabilities": [1], "bnis": 3}, "mechanism. The fields here are: values, probabilities."),
    ],
)
def test_a_prior_is_offered_the_fields_of_its_own_form(prior, said, own):
    assert said in refusal_of(prior, own)


def test_a_name_is_never_offered_in_place_of_itself():
    assert did_you_mean("bins", ["bins", "low"]) == ""
    assert did_you_mean("Bins", ["bins", "low"]) == ' Did you mean "bins"?'
