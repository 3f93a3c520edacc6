import random
import statistics
from itertools import product

import numpy as np
import pytest

import mechanisms
from benchmarks.bayesian import posted
from tests.support import column, dense_lp, quantities, refusal_of, with_report

NAME = "posted-prices"


def listed_markets(count):
    """Priors with gaps, which are often irregular."""
    rng = random.Random(count)
    for seed in range(count):
        market = posted(1 + seed % 3, 1 + seed // 3 % 3, seed)
        for bidder in market["bidders"]:
            for item in bidder["priors"]:
                weights = [rng.randint(1, 9) for _ in range(3)]
                odds = [weight / sum(weights) for weight in weights]
                bidder["priors"][item] = {"values": sorted(rng.sample(range(12), 3)), "probabilities": odds}
        yield market


def lpseq(market):
    """Each bidder, item and value has variables for an allocation and a payment."""
    shape = (len(market["bidders"]), len(market["items"]), 3)
    x, p = np.eye(2 * np.prod(shape)).reshape(2, *shape, -1)
    rows, supply, spend = [], np.zeros_like(x[0, :, 0]), np.zeros_like(x[:, 0, 0])
    for i, j in product(*map(range, shape[:2])):
        prior = market["bidders"][i]["priors"][f"i{j}"]
        value, odds = np.array(prior["values"]), np.array(prior["probabilities"])
        supply[j] += odds @ x[i, j]
        spend[i] += odds @ p[i, j]
        rows += [p[i, j, k] - value[k] * x[i, j, k] + np.diff(value)[:k] @ x[i, j, :k] for k in range(3)]
        rows += [*-np.diff(x[i, j], axis=0), *-np.diff(p[i, j], axis=0)]
    budget = [bidder["budget"] for bidder in market["bidders"]]
    high = np.concatenate([np.ones(np.prod(shape)), np.repeat(budget, shape[1] * 3)])
    return dense_lp(spend.sum(axis=0), [*rows, *supply, *spend], [0] * len(rows) + [1] * shape[1] + budget, high)


def sold_slowly(market, offers):
    """Runs the drawn offers in the order that the paper gives."""
    bidders, stock = {b["id"]: b for b in market["bidders"]}, {item["id"]: 1.0 for item in market["items"]}
    left, bought = {name: b["budget"] for name, b in bidders.items()}, {}

    def worth(offer):
        return bidders[offer.bidder]["values"][int(offer.item[1:])]

    by_bidder = market["order"] == "by-bidder"
    for offer in sorted(offers, key=lambda o: (o.bidder, -worth(o) / o.price) if by_bidder else (o.item, o.bidder)):
        amount = min(offer.quantity, stock[offer.item], left[offer.bidder] / offer.price)
        if worth(offer) >= offer.price and amount > 1e-12:
            bought[offer.bidder, offer.item] = amount
            stock[offer.item] -= amount
            left[offer.bidder] -= amount * offer.price
    return bought


def test_lp2_equals_lpseq():
    for market in listed_markets(40):
        assert mechanisms.design(NAME, market).bound == pytest.approx(lpseq(market))


@pytest.mark.parametrize("order", ["by-bidder", "by-item"])
def test_sales_follow_the_drawn_offers_within_supply_and_budget(order):
    for market, seed in product([posted(3, 6, seed) for seed in range(10)], range(8)):
        market = market | {"order": order, "seed": seed}
        for bidder in market["bidders"]:
            bidder["values"] = [value + 2 for value in bidder["values"]]
        outcome = mechanisms.run(NAME, market)
        assert quantities(outcome.allocations) == pytest.approx(sold_slowly(market, outcome.details.offers))
        assert all(
            p.amount <= min(p.value, b["budget"]) for p, b in zip(outcome.payments, market["bidders"], strict=True)
        )


def test_by_bidder_no_other_values_pay():
    rng = random.Random(0)
    for market in listed_markets(27):
        i = market["seed"] % len(market["bidders"])
        truth = dict(zip((item["id"] for item in market["items"]), market["bidders"][i]["values"], strict=True))

        def utility(request, i=i, truth=truth):
            outcome = mechanisms.run(NAME, request)
            basket = [row for row in outcome.allocations if row.bidder == f"b{i}"]
            return sum(truth[row.item] * row.quantity for row in basket) - outcome.payments[i].amount

        lies = [with_report(market, i, values=[rng.choice([0, v, 12, 99]) for v in truth.values()]) for _ in range(12)]
        assert max(map(utility, lies)) <= utility(market) + 1e-12


@pytest.mark.parametrize("order", ["by-bidder", "by-item"])
def test_paper_reaches_its_proven_share_and_improved_is_never_below(order):
    for seed in range(25):
        market = posted(1 + seed % 3, 1 + seed % 4, seed) | {"order": order}
        paper, improved = (mechanisms.design(NAME, market | {"variant": v}) for v in ("paper", "improved"))
        assert paper.bound / (24 * (4 + 1)) <= paper.expected_revenue <= improved.expected_revenue <= paper.bound
        for design in (paper, improved):
            budget, total = {b["id"]: b["budget"] for b in market["bidders"]}, {}
            for offer in design.offers:
                assert offer.probability > 0 and offer.price * offer.quantity <= budget[offer.bidder] * (1 + 1e-13)
                total[offer.bidder, offer.item] = total.get((offer.bidder, offer.item), 0) + offer.probability
            assert max(total.values()) <= 1


def test_the_five_steps_on_a_market_worked_by_hand():
    """LP2 sells all at 3. With c = 2 that is cut to a third, then halved, then divided by 3."""
    item = {"id": "x", "prior": {"values": [1, 3], "probabilities": [0.5, 0.5]}}
    design = mechanisms.design(NAME, {"items": [item], "bidders": [{"id": "a", "budget": 10}], "variant": "paper"})
    assert [(o.price, o.quantity, o.probability) for o in design.offers] == [(3, pytest.approx(1 / 18), 1)]
    assert design.expected_revenue == pytest.approx(1.5 / 18)


def test_simulated_auctions_earn_the_expected_revenue():
    rng = random.Random(0)
    market = list(listed_markets(9))[-1]
    revenues = []
    for seed in range(800):
        for bidder in market["bidders"]:
            bidder["values"] = [rng.choices(p["values"], p["probabilities"])[0] for p in bidder["priors"].values()]
        revenues.append(mechanisms.run(NAME, market | {"seed": seed}).revenue)
    error = statistics.stdev(revenues) / len(revenues) ** 0.5
    assert mechanisms.design(NAME, market).expected_revenue == pytest.approx(statistics.mean(revenues), abs=4 * error)


def test_whole_items_keep_the_payments_and_list_the_shares():
    market = with_report(posted(3, 4, seed=2), 0, values=[99] * 4)
    shared, drawn = (mechanisms.run(NAME, market | {"divisible": divisible}) for divisible in (True, False))
    assert drawn.details.shares == shared.allocations != []
    assert column(drawn, "amount") == column(shared, "amount")
    assert all(row.quantity == 1 for row in drawn.allocations)
    assert column(drawn, "expected_amount") == [None] * 3


def test_paper_refuses_an_irregular_prior_and_points_to_the_default():
    item = {"id": "x", "prior": {"values": [1, 2, 10], "probabilities": [0.6, 0.1, 0.3]}}
    market = {"items": [item], "bidders": [{"id": "a", "budget": 10}], "variant": "paper"}
    fault = refusal_of(NAME, market, mechanisms.design)
    assert fault.loc == ["items", 0, "prior"] and "improved" in fault.msg


def test_a_value_with_no_prior_is_not_dropped_in_silence():
    market = posted(2, 2)
    del market["bidders"][0]["priors"]["i1"]
    assert [warning.type for warning in mechanisms.run(NAME, market).warnings] == ["no_prior"]
    del market["bidders"][1]["priors"]["i1"]
    assert refusal_of(NAME, market).loc == ["items", 1, "prior"]
