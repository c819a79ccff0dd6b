"""The oracles that honour branching decisions, against all subsets."""

import itertools
import math

import igraph
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from colgen import Column, InputError, OriginalBound, Pairing, Rows
from colgen.pricing import IndependentSets, knapsacks_within, restricted_knapsack

ROWS = Rows("items", 0, 7)
SUBSETS = np.array(list(itertools.product([0, 1], repeat=7)))
item = st.integers(0, 6)
pair = st.lists(item, min_size=2, max_size=2, unique=True)
values = st.lists(st.integers(-3, 9), min_size=7, max_size=7).map(np.array)
weights = st.lists(st.integers(0, 6), min_size=7, max_size=7).map(np.array)
pairings = st.builds(lambda two, both: Pairing(ROWS, *two, both), pair, st.booleans())
fixings = st.builds(lambda at, to: OriginalBound(None, at, to, to), item, st.integers(0, 1))
more = settings(max_examples=3 * settings.default.max_examples)


def obeys(chosen, decisions):
    column = Column(0, {ROWS: chosen}, originals=dict.fromkeys(np.flatnonzero(chosen), 1))
    return all(each.allows(column) for each in decisions)


@more
@given(values, weights, st.integers(0, 18), st.lists(pairings | fixings, max_size=5))
def test_restricted_knapsack(worth, size, capacity, decisions):
    allowed = [each for each in SUBSETS if each @ size <= capacity and obeys(each, decisions)]
    chosen = restricted_knapsack(worth, size, capacity, decisions=decisions)
    assert (chosen is None) == (not allowed)
    if allowed:
        assert any((chosen == each).all() for each in allowed)
        assert chosen @ worth == max(each @ worth for each in allowed)


@more
@given(values, weights, st.integers(0, 18), st.lists(fixings, max_size=3), st.integers(-2, 20))
def test_knapsacks_within(worth, size, capacity, decisions, least):
    allowed = [each for each in SUBSETS if each @ size <= capacity and obeys(each, decisions)]
    good = [tuple(each) for each in allowed if each @ worth >= least]
    bounds, listed, losses = knapsacks_within(
        worth, size, capacity, least, decisions=decisions, most=128
    )
    assert sorted(map(tuple, listed)) == good
    if good:
        assert (bounds.lower == np.min(good, axis=0)).all()
        assert (bounds.upper == np.max(good, axis=0)).all()
        with_each = [[each @ worth if taken else -math.inf for taken in each] for each in allowed]
        assert (losses == max(each @ worth for each in allowed) - np.max(with_each, axis=0)).all()
    assert (restricted_knapsack(worth, size, capacity, decisions=[bounds]) is None) == (not good)


def test_knapsacks_within_claims_nothing_that_it_cannot_work_out():
    assert knapsacks_within([1, 1, 1], [1, 1, 1], 3, 0, most=7).listed is None
    bounds, listed, _ = knapsacks_within([1, 1], [0.5, 0.7], 1, 5, most=9)
    assert (bounds.lower.tolist(), bounds.upper.tolist(), listed) == ([0, 0], [1, 1], None)


@more
@given(values, st.lists(pair, max_size=12), st.lists(pairings, max_size=3), st.booleans())
def test_independent_sets(worth, edges, decisions, exact):
    apart = [Pairing(ROWS, *edge, False) for edge in edges]
    allowed = [each for each in SUBSETS if obeys(each, apart + decisions)]
    found = IndependentSets(igraph.Graph(7, edges))(worth, decisions=decisions, exact=exact)
    assert obeys(np.isin(range(7), found), apart + decisions)
    assert not exact or worth[found].sum() == max(each @ worth for each in allowed)


def test_a_large_independent_set_equals_igraphs():
    random = np.random.default_rng(0)
    graph = igraph.Graph.Adjacency(np.triu(random.random((70, 70)) < 0.5, 1).tolist(), "upper")
    worth = random.random(70)
    best = max(worth[list(each)].sum() for each in graph.maximal_independent_vertex_sets())
    assert worth[IndependentSets(graph)(worth)].sum() == pytest.approx(best)


def test_an_unknown_decision_is_refused():
    with pytest.raises(InputError, match="neither a Pairing nor"):
        restricted_knapsack([1], [1], 1, decisions=[OriginalBound(None, "x", upper=0)])
