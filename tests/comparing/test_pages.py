"""Bidders who want profit adapt to GSP on one page."""

import random

import numpy as np
import pytest

import mechanisms
from mechanisms.catalogue import CATALOGUE
from tests.position.markets import live_market
from tests.support import with_report


def responded(name, market):
    return mechanisms.compare({"market": market, "respond": "profit", "runs": [{"mechanism": name}]}).runs[0]


def test_gsp_comes_to_earn_what_vcg_does():
    rng = random.Random(0)
    for seed in range(60):
        rates = [rng.choice([0.1, 0.2, rng.uniform(0.02, 0.5)]) if seed % 4 else 1 for _ in range(rng.randint(1, 4))]
        bidders = [
            {"id": i, "bid": rng.uniform(1, 9), "quality": rng.choice([0.5, 1])} for i in range(rng.randint(1, 7))
        ]
        market = {"slots": [{"id": k, "ctr": ctr} for k, ctr in enumerate(rates)], "bidders": bidders, "seed": seed}
        run, vcg = responded("position", market), mechanisms.run("position", market | {"pricing": "vcg"})
        assert run.response.settled and run.response.regret < 1e-5, market
        assert (run.revenue, run.welfare) == pytest.approx((vcg.revenue, vcg.welfare), rel=1e-4, abs=1e-4), market


def position_pages():
    rng = random.Random(1)
    for seed in range(50):
        market = live_market(rng, ["budget", "spent", "pace", "pacing", "pricing", "elapsed"])
        yield "position", market | {"seed": seed}


def rich_ad_pages():
    for seed, rule in enumerate(["randomized", "bang-per-buck", "by-value", "paper"] * 2):
        rules = {"pricing": "gsp", "rule": rule, "space": 250 + 40 * seed, "seed": seed}
        yield "rich-ads-greedy", CATALOGUE["rich-ads-greedy"].example | rules


@pytest.mark.parametrize("pages", [position_pages, rich_ad_pages])
def test_calls_at_the_replys_bids_give_its_revenue_and_no_larger_regret(pages):
    moved = 0
    for name, market in pages():
        run, values = responded(name, market), [bidder["bid"] for bidder in market["bidders"]]
        for i, row in enumerate(run.response.bidders):
            market = with_report(market, i, bid=values[i] * row.multiplier)
            moved += row.multiplier < 1
        payments = mechanisms.run(name, market).payments
        assert run.revenue == pytest.approx(sum(row.expected_amount for row in payments), rel=1e-9), market

        def profit(i, bid, name=name, market=market, values=values):
            bill = mechanisms.run(name, with_report(market, i, bid=bid)).payments[i]
            return bill.expected_value * values[i] / bid - bill.expected_amount if bid else 0

        for i, row in enumerate(run.response.bidders):
            best = max(profit(i, bid) for bid in np.linspace(0.013, 1.2 * values[i] + 0.1, 12).tolist())
            assert best - profit(i, market["bidders"][i]["bid"]) <= row.regret + 1e-8, market
    assert moved > 5
