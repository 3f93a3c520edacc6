"""On priors that are hard for a solver, a design earns at most its bound, and at least its promised share of it."""

import math

import pytest

import mechanisms
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.request.validation import validate
from tests.bayesian import nasty

MARKETS = {
    "posted prices": ("posted-prices", nasty.posted_prices, 24),
    "second price": ("sequential-second-price", nasty.second_price, 16),
    "lottery": ("sequential-lottery", nasty.lottery, 60),
    "covering": ("covering-lottery", nasty.covering, 16),
    "covering by type": ("covering-lottery", lambda seed: nasty.covering(seed, by_type=True), 40),
}


def objective(request, design):
    weight = request.get("welfare_weight", 0)
    return (1 - weight) * design.expected_revenue + (weight and weight * design.expected_welfare)


def promised_share(name, request):
    """The catalogue's, for this very request. For posted prices it depends on the priors, and is 1 / 24(c + 1)."""
    market = validate(CATALOGUE[name].designer.request, request)
    guarantee = CATALOGUE[name].guarantee(market)
    if name != "posted-prices" or guarantee.broken:
        return 1 / (guarantee.ratio or math.inf)
    supports = [prior.support for bidder in market.bidders for prior in bidder.priors.values()]
    return 1 / (24 * (1 + max(1 / support.odds[support.virtual >= 0].sum() for support in supports)))


@pytest.mark.parametrize(("name", "make", "count"), MARKETS.values(), ids=MARKETS)
def test_every_variant_lies_between_its_promised_share_and_the_bound(name, make, count):
    variants, promises = {row.when.get("variant") for row in CATALOGUE[name].guarantees}, 0
    for seed in range(count):
        earned = {}
        for variant in ["improved", "tuned", "full"] + ["paper"] * ("paper" in variants):
            request = make(seed) | {"variant": variant}
            try:
                design = mechanisms.design(name, request)
            except mechanisms.RequestError as error:
                assert error.detail[0].type in ("out_of_scale", "irregular_prior"), request
                continue
            earned[variant], share = objective(request, design), promised_share(name, request)
            error = 4 * (design.standard_error or 0) + 1e-7 * design.bound
            assert share * design.bound - error <= earned[variant] <= design.bound * (1 + 1e-9), request
            promises += share * design.bound > 0
        for better, worse in (("tuned", "improved"), ("full", "tuned")):
            assert not earned or earned[better] >= earned[worse] * (1 - 1e-10), seed
    assert promises >= count / 2
