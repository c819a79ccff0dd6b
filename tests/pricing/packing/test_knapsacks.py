import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from colgen import InputError
from colgen.pricing import knapsack

items = st.tuples(st.integers(-2, 9), st.integers(1, 9), st.sampled_from([0, 1, 2, math.inf]))


@settings(max_examples=300)
@given(
    st.lists(items, min_size=1, max_size=4), st.integers(0, 15), st.sampled_from([1, 0.1, 10**9])
)
def test_equals_brute_force(drawn, capacity, unit):
    values, weights, upper = map(np.array, zip(*drawn, strict=True))
    counts = knapsack(values, weights * unit, capacity * unit, upper=upper)
    ranges = [
        range(int(min(most, capacity // weight)) + 1)
        for weight, most in zip(weights, upper, strict=True)
    ]
    assert counts @ weights <= capacity
    assert (counts <= upper).all()
    assert counts @ values == max(
        values @ each for each in itertools.product(*ranges) if weights @ each <= capacity
    )


@pytest.mark.parametrize("upper", [1, 3, math.inf])
def test_correlated_items_equal_a_mip(upper):
    random = np.random.default_rng(0)
    weights = 2 * random.integers(20, 90, 25)
    values = weights + random.random(25)
    best = optimize.milp(
        -values,
        constraints=(weights[None], 0, 501),
        bounds=(0, upper),
        integrality=1,
        options={"mip_rel_gap": 0},
    )
    assert knapsack(values, weights, 501, upper=upper) @ values == pytest.approx(-best.fun)


def test_weightless_items():
    assert knapsack([1, 1], [0, 2], 3, upper=4).tolist() == [4, 1]
    with pytest.raises(InputError, match="unbounded"):
        knapsack([1], [0], 3)
    with pytest.raises(InputError, match="NaN"):
        knapsack([math.nan], [1], 3)


@settings(max_examples=200)
@given(
    st.lists(st.tuples(st.integers(3, 60), st.integers(0, 3)), min_size=2, max_size=12),
    st.integers(30, 400),
    st.sampled_from([0.1, 1e-9]),
)
def test_unbounded_near_ties_equal_the_textbook_recursion(drawn, capacity, step):
    weights, extra = np.array(drawn).T
    values, best = weights / 7 + step * extra, np.zeros(capacity + 1)
    for room in range(capacity + 1):
        fits = weights <= room
        best[room] = (best[room - weights[fits]] + values[fits]).max(initial=0.0)
    counts = knapsack(values, weights, capacity)
    assert counts @ weights <= capacity
    assert counts @ values == pytest.approx(best[-1], rel=1e-13)
