import itertools
import math

import igraph
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from colgen import InputError, SolverError, testing
from colgen.pricing import ResourceConstrainedPaths, ShortestPaths, TightPaths
from tests.enumeration import simple_paths, total

small = st.integers(0, 3)


@given(testing.graphs(weight=small, one=small, other=small), st.data(), st.integers(0, 2))
def test_shortest_and_tight_paths_equal_brute_force(graph, data, criteria):
    count = graph.vcount()
    through = data.draw(
        st.lists(st.sampled_from([True, True, False]), min_size=count, max_size=count)
    )
    pairs = data.draw(st.permutations(list(itertools.permutations(range(count), 2))))
    lengths = [graph.es["one"], graph.es["other"]][:criteria]
    kind = TightPaths if lengths else ShortestPaths
    costs, paths = kind(graph, *zip(*pairs, strict=True), *lengths, through=through)(
        graph.es["weight"]
    )
    for pair, cost, path in zip(pairs, costs, paths, strict=True):
        every = simple_paths(graph.get_edgelist(), *pair, through)
        best = [
            p
            for p in every
            if all(total(each, p) == min(total(each, q) for q in every) for each in lengths)
        ]
        assert cost == min((total(graph.es["weight"], p) for p in best), default=math.inf)
        assert tuple(path) in best or (not best and not len(path))


def test_negative_weights_are_refused():
    with pytest.raises(InputError, match="edge 0 has -1"):
        ShortestPaths(igraph.Graph([(0, 1)], directed=True), [0], [1])([-1])


@given(
    testing.graphs(weight=st.integers(-4, 4), time=st.integers(1, 3), load=small),
    st.data(),
    st.sampled_from(["walk", "ng", "elementary"]),
    st.booleans(),
)
def test_resource_constrained_paths_equal_brute_force(graph, data, kind, round_trip):
    count, edges = graph.vcount(), graph.get_edgelist()
    each = {"min_size": count, "max_size": count}
    opens = data.draw(st.lists(small, **each))
    closes = [
        start + width
        for start, width in zip(opens, data.draw(st.lists(st.integers(2, 6), **each)), strict=True)
    ]
    near = data.draw(st.lists(st.sets(st.integers(0, count - 1)), **each))
    target = 0 if round_trip else count - 1
    near = {"ng": near, "elementary": [set(range(count))] * count, "walk": None}[kind]
    feasible, stack = [], [(0, (), opens[0], 0, set() if round_trip else {0})]
    while stack:
        node, path, time, load, memory = stack.pop()
        if node == target and path:
            feasible.append(path)
            continue
        for edge, (tail, head) in enumerate(edges):
            later = max(opens[head], time + graph.es[edge]["time"])
            more = load + graph.es[edge]["load"]
            if (
                tail == node
                and later <= closes[head]
                and more <= 5
                and not (near and head in memory)
            ):
                stack.append(
                    (head, (*path, edge), later, more, near and memory & near[head] | {head})
                )
    oracle = ResourceConstrainedPaths(
        graph,
        np.array([graph.es["time"], graph.es["load"]]).T,
        lower=[[start, 0] for start in opens],
        upper=[[stop, 5] for stop in closes],
        elementary=kind == "elementary",
        neighbours=near if kind == "ng" else None,
    )
    costs, paths = oracle(graph.es["weight"], 0, target, count=3)
    assert costs.min(initial=np.inf) == min(
        (total(graph.es["weight"], p) for p in feasible), default=math.inf
    )
    assert costs.tolist() == sorted(total(graph.es["weight"], path) for path in paths)
    assert {tuple(path) for path in paths} <= set(feasible)
    assert {tuple(path) for path in oracle(graph.es["weight"], 0, target, exact=False)[1]} <= set(
        feasible
    )


def test_an_endless_negative_cycle_is_reported():
    graph = igraph.Graph([(0, 1), (1, 0), (1, 2)], directed=True)
    with pytest.raises(SolverError, match="negative cycle"):
        ResourceConstrainedPaths(graph, [1, 1, 1], max_labels=1000)([-1, -1, 0], 0, 2)
