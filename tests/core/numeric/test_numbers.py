from decimal import Decimal
from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mechanisms.core.numeric.decimals import scaled_whole, sum_by, tidy, whole_units
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.numeric.ranking import falling

digits = st.integers(1, 999)
exponents = st.integers(-12, 9)


@given(digits, digits, exponents)
def test_a_sum_prints_as_its_decimals(a, b, exponent):
    assert tidy(float(f"{a}e{exponent}") + float(f"{b}e{exponent}")) == float(f"{a + b}e{exponent}")


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9)), max_size=60), exponents)
def test_products_that_tie_as_decimals_keep_their_order(pairs, exponent):
    keys = np.array([float(f"{a}e{exponent}") * (b / 10) for a, b in pairs])
    assert falling(keys).tolist() == sorted(range(len(pairs)), key=lambda k: -pairs[k][0] * pairs[k][1])


@given(st.lists(st.tuples(digits, st.integers(-4, 2)), min_size=2, max_size=6), st.integers(-30, 9))
def test_whole_units_fit_exactly_when_the_decimals_do(numbers, shift):
    limit, *sizes = (Decimal(a).scaleb(exponent + shift) for a, exponent in numbers)
    units, room = whole_units(np.array(sizes, float), float(limit))
    assert (units.sum() <= room) == (sum(map(Fraction, sizes)) <= Fraction(limit))


def test_one_computed_number_does_not_spoil_the_typed_ones():
    scaled, scale = scaled_whole(np.array([0.07, 1 / 3, 1.1]))
    assert (scaled[[0, 2]].tolist(), scale) == ([7, 110], 100)


def test_a_long_sum_gathers_no_error():
    assert sum_by(np.zeros(10**6, int), np.full(10**6, 0.1), 1)[0] == 100_000


def test_draws_have_their_distributions():
    draws = Draws(1)
    singles = [Draws(seed).uniform("a") for seed in range(200_000)]
    for numbers in (draws.uniforms("a", 200_000), draws.uniforms_at("a", np.arange(200_000)), singles):
        assert stats.kstest(numbers, "uniform").pvalue > 0.001
    assert stats.kstest(draws.normals("a", 200_000), "norm").pvalue > 0.001


def test_a_draw_depends_on_its_purpose_and_not_on_how_many_are_drawn():
    draws = Draws(1)
    assert (draws.normals("a", 5) == draws.normals("a", 5000)[:5]).all()
    assert draws.uniforms_at("a", np.array([7]))[0] == draws.uniforms_at("a", np.arange(9))[7]
    assert (draws.uniforms("a", 5) != draws.uniforms("b", 5)).all()
