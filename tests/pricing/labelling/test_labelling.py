"""Labelling against all paths, with each technique on and off."""

import itertools
import math

import igraph
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from colgen import InputError
from colgen.pricing import OwnResources, ResourceConstrainedPaths, SubsetRow
from colgen.pricing.labelling import completions as buckets

COUNT = 6
EDGES = list(itertools.permutations(range(COUNT), 2))
GRAPH = igraph.Graph(COUNT, EDGES, directed=True)


@numba.njit
def extend(state, edge, tail, head, data):
    """Vertex 1 is a pickup for vertex 2, and a path needs so many edges at least."""
    state[0] += (head == 1) - (head == 2)
    state[1] = min(state[1] + 1, data[0])
    return 0 <= state[0] <= 1 and (head != data[1] or (state[0] == 0 and state[1] == data[0]))


@numba.njit
def dominates(one, other, data):
    return one[0] == other[0] and one[1] >= other[1]


def paid(stops, cuts):
    total = 0
    for (members, memory), amount in cuts:
        runs = itertools.groupby(stops, lambda stop, m=memory: stop in m)
        total += amount * sum(sum(stop in members for stop in run) // 2 for _, run in runs)
    return total


class Case:
    def __init__(self, seed, memory, shape, cut_count, own):
        random = np.random.default_rng(seed)
        self.target = COUNT - 1 if shape == "open" else 0
        tables = random.integers(
            [[[-6]], [[1]], [[0]], [[1]]], [[[5]], [[4]], [[3]], [[4]]], (4, COUNT, COUNT)
        )
        tables = tables + tables.transpose(0, 2, 1) if shape == "symmetric" else 2 * tables
        self.weights, time, load, self.true = (each[tuple(np.array(EDGES).T)] for each in tables)
        self.use = np.column_stack([time, load])
        self.lower, self.upper = np.zeros((COUNT, 2)), np.tile([20.0, 12.0], (COUNT, 1))
        if shape != "symmetric":
            self.lower[1:, 0] = random.integers(0, 8, COUNT - 1)
            self.upper[1:, 0] = self.lower[1:, 0] + random.integers(6, 16, COUNT - 1)
        if shape == "unbounded":
            self.upper[0] = math.inf
        everyone = [set(range(COUNT))] * COUNT
        some = [set(random.choice(COUNT, 3).tolist()) for _ in range(COUNT)]
        self.near = {"walk": None, "ng": some, "elementary": everyone}[memory]
        self.cuts = []
        for _ in range(cut_count):
            members = tuple(random.choice(range(1, COUNT - 1), 3, replace=False).tolist())
            memory = frozenset({*members, int(random.integers(1, COUNT - 1))})
            self.cuts.append((SubsetRow(members, memory), random.integers(0, 9) / cut_count))
        self.own = own
        data = np.array([3, self.target])
        self.search = ResourceConstrainedPaths(
            GRAPH,
            self.use,
            lower=self.lower,
            upper=self.upper,
            neighbours=self.near,
            own=OwnResources([0, 0], extend, dominates, data) if own else None,
        )
        self.costs = {path: self._cost(path) for path in self._walks() if self._obeys_own(path)}

    def _walks(self):
        stack = [(0, (), self.lower[0], {0} if self.target else set())]
        while stack:
            node, path, used, memory = stack.pop()
            if path and node == self.target:
                yield path
                continue
            for head in set(range(COUNT)) - {node} - (memory if self.near else set()):
                edge = EDGES.index((node, head))
                after = np.maximum(self.lower[head], used + self.use[edge])
                if (after <= self.upper[head]).all():
                    remembered = self.near and memory & self.near[head] | {head}
                    stack.append((head, (*path, edge), after, remembered))

    def _obeys_own(self, path):
        handled = [stop for stop in stops_of(path) if stop in (1, 2)]
        return not self.own or (len(path) >= 3 and handled == [1, 2] * (len(handled) // 2))

    def _cost(self, path):
        return self.weights[list(path)].sum() + paid(stops_of(path)[:-1], self.cuts)


def stops_of(path):
    return [EDGES[edge][1] for edge in path]


cases = st.builds(
    Case,
    st.integers(0, 10**6),
    st.sampled_from(["walk", "ng", "elementary"]),
    st.sampled_from(["round trip", "open", "symmetric", "unbounded"]),
    st.sampled_from([0, 2, 70]),
    st.booleans(),
)


@pytest.fixture(autouse=True, scope="module")
def _buckets_for_few_labels():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(buckets, "SETTINGS", buckets.SETTINGS._replace(labels_per_bucket=1))
        yield


@settings(max_examples=settings.default.max_examples * 2)
@given(cases)
def test_the_cheapest_path_is_found(case):
    for exact in (True, True, False):  # The second meets at another point.
        costs, paths = case.search(
            case.weights, 0, case.target, count=4, exact=exact, subset_rows=case.cuts
        )
        assert costs == pytest.approx([case.costs[tuple(path)] for path in paths])
        least = min(case.costs.values(), default=math.inf)
        assert not exact or costs.min(initial=math.inf) == pytest.approx(least)


@settings(max_examples=settings.default.max_examples * 2)
@given(cases, st.sampled_from([0.01, 4.01, 12.01]), st.booleans())
def test_all_edges_and_paths_below_a_cost_are_kept(case, gap, by_true_cost):
    below = min(case.costs.values(), default=0) + gap
    edges, paths = case.search.within(
        case.weights,
        0,
        case.target,
        below,
        subset_rows=case.cuts,
        listing_labels=10**5,
        true_costs=case.true if by_true_cost else None,
    )
    cheap = [path for path, cost in case.costs.items() if cost < below]
    needed = {edge for path in cheap for edge in path}
    assert needed <= set(edges.nonzero()[0])
    assert case.own or needed == set(edges.nonzero()[0])
    starts = {0} if case.target else set()
    elementary = {path for path in cheap if len({*stops_of(path)} - starts) == len(path)}
    listed = [tuple(path) for path in paths]
    assert len(set(listed)) == len(listed)
    assert set(listed) <= elementary
    for path in elementary - set(listed):
        rivals = [each for each in case.costs if sorted(stops_of(each)) == sorted(stops_of(path))]
        assert by_true_cost
        assert min(case.true[list(each)].sum() for each in rivals) < case.true[list(path)].sum()


def test_too_much_work_gives_no_answer():
    graph = igraph.Graph.Full(14, directed=True)
    weights = -np.random.default_rng(0).random(graph.ecount())
    search = ResourceConstrainedPaths(graph, np.ones(graph.ecount()), upper=8, elementary=True)
    assert search.within(weights, 0, 0, 0.0, max_labels=10) is None
    assert search.within(weights, 0, 0, 0.0, listing_labels=10).paths is None


def test_own_resources_must_be_compiled():
    with pytest.raises(InputError, match=r"numba\.njit"):
        ResourceConstrainedPaths(GRAPH, np.ones(len(EDGES)), own=OwnResources([0], max, max))


def test_a_tie_with_the_limit_does_not_hide_the_cuts_that_are_still_to_pay():
    """Both cuts are paid where the searches meet, and the first brings the path to the limit."""
    graph = igraph.Graph([(0, 1), (1, 2), (2, 3), (3, 4)], directed=True)
    search = ResourceConstrainedPaths(graph, [1, 1, 2, 1], upper=5)
    cut = SubsetRow((1, 3), frozenset({1, 2, 3}))
    for first, last, amount in itertools.product(np.arange(1, 9) / 10, repeat=3):
        cuts, limit = [(cut, amount), (cut, 5.0)], first + last + amount
        for below in (limit, np.nextafter(limit, 9)):
            assert not len(search([first, 0, 0, last], 0, 4, below=below, subset_rows=cuts)[0])
