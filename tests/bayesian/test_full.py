"""The variant `full` of the two lotteries, which takes none of the shortcuts of `tuned`."""

from itertools import product

import numpy as np
import pytest

import mechanisms
from benchmarks.bayesian import covering, lottery
from mechanisms.bayesian.covering import plan as covering_plan
from mechanisms.bayesian.lottery import plan as lottery_plan
from mechanisms.bayesian.plans import forget_plans
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.errors import refusal
from mechanisms.core.numeric import lp
from tests.bayesian import test_covering, test_lottery
from tests.bayesian.test_nasty_priors import objective
from tests.support import dense_lp, refusal_of

LOTTERY, COVERING = "sequential-lottery", "covering-lottery"


@pytest.fixture
def all_large(monkeypatch):
    """Makes `tuned` guess on every market."""
    monkeypatch.setattr(lottery_plan, "_MOST_QUEUED", 0)
    monkeypatch.setattr(covering_plan, "_queue_is_quick", lambda *_: False)
    forget_plans()
    yield
    forget_plans()


def earned(name, market, variant):
    return objective(market, mechanisms.design(name, market | {"variant": variant}))


def best_queue(market):
    """The queue LP written out, for public budgets. Each type has variables for her odds of each item and a payment."""
    items = len(market["items"])
    rows_of_menus = [(i, bidder, kind) for i, bidder in enumerate(market["bidders"]) for kind in bidder["types"]]
    eye = np.eye(len(rows_of_menus) * (items + 1)).reshape(len(rows_of_menus), items + 1, -1)
    odds, payment, rows, high = eye[:, :-1], eye[:, -1], [], []
    for k, (i, bidder, kind) in enumerate(rows_of_menus):
        utility = [np.array(kind["values"]) @ odds[o] - payment[o] for o in range(len(eye))]
        envy = [utility[o] - utility[k] for o, (other, *_) in enumerate(rows_of_menus) if other == i]
        earlier = sum(t["probability"] * odds[o] for o, (other, _, t) in enumerate(rows_of_menus) if other < i)
        rows += [*envy, -utility[k], payment[k], *(odds[k] + earlier)]
        high += [0] * (len(envy) + 1) + [bidder["budget"]] + [1] * items
    return dense_lp(sum(t["probability"] * payment[k] for k, (*_, t) in enumerate(rows_of_menus)), rows, high)


def test_the_lottery_earns_all_of_the_queue_lp_if_max_items_does_not_bind(all_large):
    gains = []
    for seed in range(8):
        market = lottery(2 + seed % 3, 1 + seed % 3, 3, seed)
        market["bidders"] = [bidder | {"max_items": 3} for bidder in market["bidders"]]
        assert earned(LOTTERY, market, "full") == pytest.approx(best_queue(market))
        gains.append(earned(LOTTERY, market, "full") / earned(LOTTERY, market, "tuned"))
    assert max(gains) > 1.02


def test_covering_earns_all_of_the_queue_lp_if_no_slots_overlap(all_large):
    """With a segment for each slot, a bid is a type who values each slot at that bid for each person there."""
    for seed in range(6):
        market, sizes = covering(2 + seed % 3, 2, 2, 3, seed), (3, 5)
        market["audience"] = [{"id": j, "size": size} for j, size in enumerate(sizes)]
        market["items"] = [{"id": j, "reach": {str(j): 1}} for j in range(len(sizes))]
        as_types = [
            bidder | {"types": [{"probability": p, "values": bid * np.array(sizes)} for bid, p in points]}
            for bidder, points in zip(market["bidders"], map(test_covering.points, market["bidders"]), strict=True)
        ]
        assert earned(COVERING, market, "full") == pytest.approx(best_queue(market | {"bidders": as_types}))


def test_no_lie_pays_in_the_lottery_and_it_deals_its_menu(all_large):
    for market in (*test_lottery.markets(6), *test_lottery.markets(6, private=True)):
        market["variant"] = "full"
        test_lottery.assert_truthful(market, mechanisms.design(LOTTERY, market))
        test_lottery.assert_deals_the_menu(market)
        assert earned(LOTTERY, market, "full") >= earned(LOTTERY, market, "tuned")


def test_no_lie_pays_in_covering_and_it_deals_its_menu(all_large):
    for market in (*test_covering.markets(6), *map(test_covering.by_type, test_covering.markets(6))):
        market["variant"] = "full"
        test_covering.assert_truthful(market)
        test_covering.assert_deals_the_menu(market)
        assert earned(COVERING, market, "full") >= earned(COVERING, market, "tuned")


@pytest.mark.parametrize("name", [LOTTERY, COVERING])
def test_only_tuned_guesses_and_warns_and_never_for_a_lone_bidder(all_large, name):
    example = CATALOGUE[name].example
    for variant, count in product(("improved", "tuned", "full"), (1, 2)):
        request = example | {"variant": variant, "bidders": example["bidders"][:count]}
        for reply in (mechanisms.design(name, request), mechanisms.run(name, request)):
            named = ["`full`" in warning.msg for warning in reply.warnings if warning.type == "estimated_queue"]
            assert named == ([True] if (variant, count) == ("tuned", 2) else [])


@pytest.mark.parametrize("name", [LOTTERY, COVERING])
def test_the_plan_with_token_payments_is_kept_if_it_is_better(all_large, monkeypatch, name):
    """A queue's plan is nearly always better still, so here the solver gives up on that."""

    def give_up(*_, **__):
        raise refusal("unsolvable", [], "")

    monkeypatch.setattr(lottery_plan, "_queued", give_up)
    monkeypatch.setattr(covering_plan._Planner, "queued", give_up)
    kinds = {
        LOTTERY: [[(0.5, 2, 5), (0.5, 20, 2)], [(0.25, 5, 5), (0.25, 10, 5), (0.5, 5, 20)]],
        COVERING: [[(0.25, 10, 2), (0.25, 1, 8), (0.5, 1, 0)], [(0.5, 2, 5), (0.5, 1, 5)]],
    }[name]
    market = {"items": [{"id": "x"}], "bidders": [{"id": i, "types": []} for i in range(2)], "welfare_weight": 1}
    for bidder, own_kinds in zip(market["bidders"], kinds, strict=True):
        for t, (odds, budget, value) in enumerate(own_kinds):
            worth = {"values": [value]} if name == LOTTERY else {"bid": value}
            bidder["types"].append({"id": t, "probability": odds, "budget": budget} | worth)
    if name == COVERING:
        market |= {"items": [{"id": "x", "reach": {"u": 1}}], "audience": [{"id": "u"}]}
    assert earned(name, market, "full") > 1.05 * earned(name, market, "tuned")


@pytest.mark.parametrize(
    ("name", "request_"),
    [(LOTTERY, lottery(40, 20, 16)), (LOTTERY, lottery(2, 1, 151)), (COVERING, covering(5, 300, 30, 2))],
)
def test_past_its_limits_it_is_refused_before_any_lp(monkeypatch, name, request_):
    monkeypatch.delattr(lp, "maximize")
    fault = refusal_of(name, request_ | {"variant": "full"}, mechanisms.design)
    assert (fault.type, fault.loc) == ("too_large", ["variant"]) and "Use `tuned`" in fault.msg
