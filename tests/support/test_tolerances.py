"""Every search agrees with exact arithmetic on decimal data that meets its bounds."""

import itertools
import math

import igraph
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import colgen
from colgen.pricing import (
    ResourceConstrainedPaths,
    knapsack,
    knapsacks_within,
    restricted_knapsack,
)

UNITS = st.sampled_from([0.1, 0.001, 1 / 3, 0.7e-6, 1.1e7])
AMOUNTS = st.lists(st.integers(1, 999), min_size=1, max_size=8)


@given(AMOUNTS, UNITS, st.booleans())
def test_knapsacks_fit_their_exact_total_and_no_less(amounts, unit, short):
    weights, capacity = np.array(amounts) * unit, (sum(amounts) - 1e-5 * short) * unit
    ones = np.ones(len(amounts))
    assert knapsack(ones, weights, capacity, upper=1).sum() == len(amounts) - short
    assert (restricted_knapsack(ones, weights, capacity, lower=1) is None) == short


@given(AMOUNTS, UNITS, st.integers(-3000, 50), st.sampled_from([0, 1e4, 1e7]), st.booleans())
def test_paths_that_arrive_when_due_are_found_and_kept(amounts, unit, start, horizon, late):
    """Each vertex of a chain is due just when it is reached, so one step late is too late."""
    count = len(amounts) + 2
    chain = igraph.Graph(count, list(itertools.pairwise(range(count))), directed=True)
    due = start + np.cumsum([0, *amounts, 1 + horizon]) - 1e-4 * late * (np.arange(count) == 1)
    lower = np.append(start, np.full(count - 1, -math.inf))
    use = np.array([*amounts, 1]) * unit
    search = ResourceConstrainedPaths(chain, use, lower=lower * unit, upper=due * unit)
    weights = np.zeros(count - 1)
    assert len(search(weights, 0, count - 1)[1]) == (not late)
    edges, paths = search.within(weights, 0, count - 1, 1.0, listing_labels=100)
    assert (edges.all(), len(paths)) == (not late, not late)


def test_a_limit_just_below_a_whole_number_allows_that_number():
    three = 0.3 / 0.1
    assert three < 3
    assert knapsack([1], [1], three).tolist() == [3]
    assert knapsack([1], [1], 9, upper=three).tolist() == [3]
    assert restricted_knapsack([-1], [1], 9, lower=0.1 * 3 * 10, upper=9).tolist() == [3]
    assert knapsacks_within([1], [3], three, 1).bounds.upper.tolist() == [1]


@pytest.mark.parametrize(("upper", "best"), [(0.3 / 0.1, 3), (3 - 1e-8, 2), (-5e-17, 0)])
def test_bounds_of_integer_variables(upper, best):
    master = colgen.Master("max")
    rows = master.add_rows("rows", upper=9)
    master.add_variables("x", 1, {rows: [[1]]}, lower=-1, upper=upper, integer=True)
    assert colgen.solve(master, integer=True).objective == best
    assert colgen.solve(master, lambda duals: None, integer=True).objective == best
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Integers, bounds=(-1, upper))
    model.row = pyo.Constraint(expr=model.x <= 9)
    model.gain = pyo.Objective(expr=model.x, sense=pyo.maximize)
    assert colgen.decompose(model).solve().objective == best


def test_large_whole_numbers_get_no_extra_unit():
    limit = 1.7e12  # Such as a time in milliseconds.
    assert limit < colgen.with_margin(limit) < colgen.with_margin(limit, pruning=True) < limit + 1
    assert knapsack([1], [limit + 1], limit).tolist() == [0]
    assert colgen.with_margin([math.inf, -math.inf, 0]).tolist() == [math.inf, -math.inf, 0]


def test_what_is_whole():
    assert colgen.is_whole(np.array([2 - 1e-7, 2.00001, -1e-7])).tolist() == [True, False, True]
    assert (colgen.is_whole(3), colgen.is_whole(0.5)) == (True, False)
