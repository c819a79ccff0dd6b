"""The shortcuts of a path block's search, its vector instructions, and its limits on memory."""

import platform
import re

import igraph
import numba
import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

import colgen
from colgen.models.classic import vehicle_routing
from colgen.pricing import PathBlock
from colgen.pricing.labelling import relaxing
from colgen.pricing.labelling.extension import extend_labels
from colgen.pricing.labelling.search import PathSearch
from tests.path_cases import NO_START
from tests.routing_cases import draw_routing, least_distance


@given(st.integers(0, 10**6), st.booleans())
def test_leaving_the_load_out_loses_no_route(seed, start):
    instance = draw_routing(seed, customers=8)
    result = vehicle_routing.solve(instance, **({} if start else NO_START))
    assert (result.status, result.objective) == ("optimal", pytest.approx(least_distance(instance)))


@pytest.mark.parametrize("load_first", [True, False])
def test_a_relaxation_lists_what_the_plain_search_lists(monkeypatch, load_first):
    """With the load alone, each route is the same in reverse, and with the windows it is not."""
    compared = []

    def within(search, *given):
        both = [PathSearch.within(each, *given) for each in (search, PathSearch(search.rules))]
        if search._for_bounds() is not search and all(each.paths is not None for each in both):
            compared.append([sorted(links.tolist() for links in each.paths) for each in both])
        return both[0]

    monkeypatch.setattr(relaxing.RelaxingSearch, "within", within)
    for seed in range(16):
        instance = draw_routing(seed, customers=10)
        if load_first:
            instance = instance._replace(ready=0 * instance.ready, due=instance.due + 30)
        else:
            instance = instance._replace(capacity=4.5)
        distances, demands, ready, due, service, _, capacity = instance
        tails, heads = np.nonzero(~np.eye(11, dtype=bool))
        graph = igraph.Graph(11, np.column_stack([tails, heads]).tolist(), directed=True)
        master = colgen.Master()
        covers = {master.add_rows("visits", 1, 1, size=10): range(1, 11)}
        vans = PathBlock(graph, 0, 0, costs=distances[tails, heads], covers=covers)
        resources = [
            (demands[heads], 0, capacity),
            ((distances.T + service).T[tails, heads], ready, due),
        ]
        for resource in resources if load_first else resources[::-1]:
            vans.add_resource(*resource)
        result = colgen.solve(master, vans, integer=True, threads=1)
        assert result.objective == pytest.approx(least_distance(instance))
    assert compared
    assert all(relaxed == plain for relaxed, plain in compared)


def test_the_load_is_left_out_only_while_it_does_not_bind(monkeypatch):
    resources, cheapest = [], PathSearch.cheapest

    def counted(search, *given, **options):
        resources.append(search.rules.use.shape[1])
        return cheapest(search, *given, **options)

    monkeypatch.setattr(PathSearch, "cheapest", counted)
    shares = []
    for capacity in (1.1, 9.0):
        resources.clear()
        vehicle_routing.solve(draw_routing(1, customers=25)._replace(capacity=capacity))
        shares.append(resources.count(1) / len(resources))
    assert shares[0] < 0.5 < shares[1]


def test_there_is_a_bound_from_the_first_round_on():
    instance = draw_routing(1)
    first = vehicle_routing.solve(instance, iteration_limit=1)
    nearest = (instance.distances + 1e9 * np.eye(len(instance.due))).min(axis=0)[1:].sum()
    assert nearest - 1e-9 <= first.history[0].bound <= least_distance(instance)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="It reads x86 code")
def test_dominance_compares_whole_vectors():
    vehicle_routing.solve(draw_routing(0, customers=4))
    fresh = numba.jit(**extend_labels.targetoptions)(extend_labels.py_func)  # A cache has no text.
    fresh.compile(signature := extend_labels.signatures[0])
    packed_comparisons = re.findall(r"\bv?cmp\w*pd\b", fresh.inspect_asm(signature))
    assert len(packed_comparisons) >= 3


def wide_windows():
    instance = draw_routing(2, customers=40)
    return instance._replace(ready=0 * instance.ready, due=0 * instance.due + 200, capacity=30)


def test_a_search_that_would_pass_its_cap_ends_with_a_true_bound(monkeypatch):
    monkeypatch.setattr(relaxing, "SETTINGS", relaxing.SETTINGS._replace(most_bytes=1e5))
    result = vehicle_routing.solve(wide_windows())
    assert result.status == "memory_limit"
    assert "would pass its cap" in result.message
    assert 0 < result.bound < result.objective < np.inf


def test_the_memory_limit_is_heeded_before_labels_grow(monkeypatch):
    monkeypatch.setattr("colgen.pricing.labelling.directions.bytes_in_use", lambda _: 2**30)
    monkeypatch.setattr(relaxing, "SETTINGS", relaxing.SETTINGS._replace(most_bytes=np.inf))
    held = psutil.Process().memory_info().rss / 2**30
    result = vehicle_routing.solve(wide_windows(), memory_limit=held + 0.6)
    assert result.status == "memory_limit"
    assert "memory limit" in result.message
    assert result.bound < result.objective < np.inf


def test_a_process_beyond_the_memory_limit_stops_at_once():
    result = vehicle_routing.solve(draw_routing(1), memory_limit=0.001)
    assert result.status == "memory_limit"
    assert result.bound <= least_distance(draw_routing(1))
