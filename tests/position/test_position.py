from fractions import Fraction
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mechanisms
from tests.support import column, exact, numbered, with_report

BIDS = [0, 0.1, 0.3, 0.5, 1, 1.5, 3, 4.01]
markets = st.fixed_dictionaries(
    {
        "slots": numbered({"ctr": st.sampled_from([0, 0.05, 0.1, 0.2, 0.3])}, 0, 4),
        "bidders": numbered({"bid": st.sampled_from(BIDS), "quality": st.sampled_from([0, 0.1, 0.3, 1, 2])}, 1, 5),
        "reserve": st.sampled_from([0, 0.3, 1]),
    }
)


def slow_clicks(market, me, bid):
    bids = [bid if i == me else exact(b["bid"]) for i, b in enumerate(market["bidders"])]
    score = [bid * exact(b["quality"]) for bid, b in zip(bids, market["bidders"], strict=True)]
    entrants = [i for i in range(len(bids)) if score[i] > 0 and bids[i] >= exact(market["reserve"])]
    ctrs = sorted((exact(slot["ctr"]) for slot in market["slots"]), reverse=True)
    page = dict(zip(sorted(entrants, key=lambda i: -score[i]), ctrs, strict=False))
    return page.get(me, 0) * exact(market["bidders"][me]["quality"])


def slow_payment(market, me, pricing):
    """From the definitions: the least bid that keeps the rank, or the area to the left of the click curve."""
    bid, quality = (exact(market["bidders"][me][key]) for key in ("bid", "quality"))
    clicks = slow_clicks(market, me, bid)
    if not clicks or pricing == "first-price":
        return clicks * bid
    reserve = exact(market["reserve"])
    matching = {
        i: exact(b["bid"]) * exact(b["quality"]) / quality
        for i, b in enumerate(market["bidders"])
        if b["bid"] >= market["reserve"]
    }
    below = [rival for i, rival in matching.items() if (-rival, i) > (-bid, me)]
    if pricing == "gsp":
        return clicks * max([reserve, *below])
    points = sorted({Fraction(0), reserve, bid, *below})
    area = sum((b - a) * slow_clicks(market, me, (a + b) / 2) for a, b in pairwise(points))
    return bid * clicks - area


@given(markets, st.sampled_from(["gsp", "vcg", "first-price"]))
def test_matches_the_definitions(market, pricing):
    outcome = mechanisms.run("position", market | {"pricing": pricing})
    for i, (bidder, paid) in enumerate(zip(market["bidders"], outcome.payments, strict=True)):
        assert paid.value == float(exact(bidder["bid"]) * slow_clicks(market, i, exact(bidder["bid"])))
        assert paid.amount == float(slow_payment(market, i, pricing))


@given(markets, st.sampled_from(BIDS))
def test_no_other_bid_pays_under_vcg(market, lie):
    market["pricing"] = "vcg"
    truth, lied = (mechanisms.run("position", m) for m in (market, with_report(market, 0, bid=lie)))
    bid = market["bidders"][0]["bid"]
    gain = [bid * o.details.bidders[0].clicks - o.payments[0].amount for o in (truth, lied)]
    assert gain[1] <= gain[0] + 1e-12


@pytest.mark.parametrize("unit", ["e-6", "e0", "e9"])
def test_the_unit_of_money_does_not_matter(unit):
    bidders = [{"id": "z", "bid": f"1{unit}", "quality": 0.3}, {"id": "a", "bid": f"3{unit}", "quality": 0.1}]
    outcome = mechanisms.run("position", {"slots": [{"id": "s", "ctr": 0.2}], "bidders": bidders})
    assert column(outcome, "amount") == [float(f"0.06{unit}"), 0]


def test_random_ties_are_even_and_replay():
    market = {"slots": [{"id": "s", "ctr": 1}], "bidders": [{"id": i, "bid": 1} for i in "ab"], "ties": "random"}
    winners = [mechanisms.run("position", market | {"seed": s % 400}).allocations[0].bidder for s in range(800)]
    assert winners[:400] == winners[400:]
    assert 160 < winners[:400].count("a") < 240


def test_details_say_why_each_bidder_lost():
    bids = {"a": 3, "b": 2, "c": 0.5, "d": 0}
    market = {"slots": [{"id": "s", "ctr": 0.5}], "bidders": [{"id": i, "bid": b} for i, b in bids.items()]}
    outcome = mechanisms.run("position", market | {"reserve": 1, "benchmark": True})
    assert [row.status for row in outcome.details.bidders] == ["won", "outranked", "below-reserve", "no-value"]
    assert outcome.details.bidders[0].price_per_click == 2
    assert (outcome.benchmark.bound, outcome.benchmark.ratio) == (1.5, 1)
