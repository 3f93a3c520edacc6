import random
from decimal import Decimal

import pytest

import mechanisms
from mechanisms.catalogue import CATALOGUE
from tests.position.markets import live_market, with_campaigns
from tests.rich_ads.pods.markets import markets as pods
from tests.support import with_report


def position_markets():
    rng = random.Random(4)
    for k in range(120):
        market = live_market(rng) | {"seed": k, "ties": rng.choice(["order", "random"])}
        yield "position", with_campaigns(rng, market) if k % 2 else market


def rich_ad_markets():
    rng = random.Random(5)
    for k in range(24):
        name = ("rich-ads-vcg", "rich-ads-greedy")[k % 2]
        rules = {"space": rng.choice([100, 250, 400]), "price_unit": rng.choice([None, 0.01]), "seed": k}
        yield name, CATALOGUE[name].example | rules | {"reserve": rng.choice([0, 1])}


def pod_markets():
    return (("video-pod", market) for market in pods(30))


def is_shown(name, market, i, bid):
    outcome = mechanisms.run(name, with_report(market, i, bid=float(bid)))
    return outcome.details.bidders[i].status == "won"


@pytest.mark.parametrize("markets", [position_markets, rich_ad_markets, pod_markets])
def test_it_wins_and_no_lower_bid_does(markets):
    answers = []
    for name, market in markets():
        for i, finding in enumerate(mechanisms.audit(name, market | {"audit": {"trials": 0}}).bidders):
            answers.append(finding.bid_to_win)
            if finding.bid_to_win is None:
                assert not any(is_shown(name, market, i, bid) for bid in (0.1, 1, 5, 1e6)), market
                continue
            bid, unit = Decimal(repr(finding.bid_to_win)), market.get("price_unit")
            step = Decimal(repr(unit)) if unit else Decimal(1).scaleb(bid.adjusted() - 5)
            assert bid % step == 0 and is_shown(name, market, i, bid), market
            lower = [bid - step, bid / 2] if bid > 1e-59 else []
            assert not any(is_shown(name, market, i, each) for each in lower), market
    assert None in answers and len(set(answers)) > 10


def test_with_no_rival_and_no_floor_the_least_bid_there_is_will_do():
    market = {"slots": 1, "bidders": [{"id": "a", "bid": 0}]}
    assert mechanisms.audit("position", market).bidders[0].bid_to_win == 1e-60
    assert mechanisms.audit("position", market | {"price_unit": 0.01}).bidders[0].bid_to_win == 0.01
    assert mechanisms.audit("position", market | {"reserve": 1 / 3}).bidders[0].bid_to_win == 0.333334
