"""A `sequential-lottery` whose LPs take too much work goes over to the interior method, unless it is an old one."""

import pytest

import mechanisms
from benchmarks.bayesian import lottery, papers_lp
from mechanisms.bayesian.lottery.plan import read_types
from mechanisms.bayesian.plans import forget_plans
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.numeric import lp
from tests.bayesian.test_lottery import assert_truthful

NAME = "sequential-lottery"


@pytest.fixture
def solves(monkeypatch):
    """The method, the rows and the work allowed of each LP. Past 8 types, envy rows are added round by round."""
    found, maximize = [], lp.maximize

    def noting(objective, rows, x_high, method, max_work):
        found.append((method, rows.count, max_work))
        return maximize(objective, rows, x_high, method, max_work)

    monkeypatch.setattr(lp, "maximize", noting)
    monkeypatch.setattr("mechanisms.bayesian.envy._MANY_TYPES", 8)
    monkeypatch.setattr("mechanisms.bayesian.envy._NEIGHBOURS", 2)
    forget_plans()
    yield found
    forget_plans()


@pytest.fixture
def little_work(monkeypatch):
    monkeypatch.setattr("mechanisms.bayesian.lottery.program.SIMPLEX_WORK", 0.004)


def with_private_budgets(market):
    for bidder in market["bidders"]:
        for k, kind in enumerate(bidder["types"]):
            kind["budget"] = 1 + k % 7
    return market


@pytest.mark.parametrize("variant", ["paper", "improved", "tuned", "full"])
@pytest.mark.parametrize("private", [False, True])
def test_after_the_switch_a_design_keeps_its_promises(solves, little_work, variant, private):
    market = (with_private_budgets if private else dict)(lottery(2, 3, 20)) | {"variant": variant}
    design = mechanisms.design(NAME, market)
    methods = [method for method, _, _ in solves]
    assert set(methods[methods.index("interior") :]) == {"interior"} and methods[0] == "dual"
    assert_truthful(market, design)
    assert design.expected_revenue >= design.bound * (0.25 if variant == "paper" else 0.5) * (1 - 1e-8)
    if not private:
        assert solves[-1][1] > 2 * 20 * 19
        assert design.bound == pytest.approx(papers_lp(read_types(CATALOGUE[NAME].read(market))))
    forget_plans()
    assert mechanisms.design(NAME, market) == design


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0", "0.3.0"])
def test_an_older_release_never_switches_nor_gets_the_cached_design_of_one_that_did(solves, little_work, version):
    mechanisms.design(NAME, lottery(2, 3, 20))
    assert solves[-1][0] == "interior"
    solves.clear()
    mechanisms.design(NAME, lottery(2, 3, 20) | {"version": version})
    assert {(method, max_work) for method, _, max_work in solves} == {("dual", None)}


def test_a_quick_market_has_the_design_that_it_had(solves):
    now, before = (mechanisms.design(NAME, lottery(2, 3, 20) | {"version": each}) for each in (None, "0.3.0"))
    assert now.to_dict() | {"version": "0.3.0"} == before.to_dict()
    assert [max_work for _, _, max_work in solves[:3]] == pytest.approx([10, 5, 10 / 3])
