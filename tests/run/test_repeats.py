"""With one thread and one seed, the clock decides nothing in a solve that ends before its limit."""

import itertools
import time

import numpy as np
import pytest

import colgen
from colgen.models import traffic
from colgen.models.classic import bin_packing, generalised_assignment, vehicle_routing
from colgen.support import clock
from colgen.support.work import charge
from tests.problems import market_split
from tests.routing_cases import draw_routing


def on_a_slow_and_uneven_machine(patch):
    """Thirty times as slow, with a jump now and then."""
    start, calls = time.perf_counter(), itertools.count()
    patch.setattr(
        clock, "perf_counter", lambda: 30 * (time.perf_counter() - start) + next(calls) // 997 / 10
    )


def course(result):
    history = [step._replace(seconds=0) for step in result.history]
    return result.status, result.objective, result.nodes, history, result.solution.data


def routes(seed):
    instance = draw_routing(3, customers=30)._replace(capacity=3.3)
    return vehicle_routing.solve(instance, threads=1, seed=seed, time_limit=10_000)


def assignment(seed):
    weights = np.random.default_rng(0).integers(1, 60, (4, 24))
    costs = 70 - weights + np.random.default_rng(1).integers(0, 9, (4, 24))
    instance = generalised_assignment.Instance(costs, weights, weights.sum(axis=1) // 5)
    return generalised_assignment.solve(instance, threads=1, seed=seed, time_limit=10_000)


def packing(seed):
    instance = bin_packing.Instance(np.random.default_rng(2).integers(20, 60, 70), 120)
    return bin_packing.solve(instance, threads=1, seed=seed, time_limit=10_000)


@pytest.mark.parametrize("solve", [routes, assignment, packing])
def test_the_engine_repeats(solve, monkeypatch):
    first = course(solve(7))
    on_a_slow_and_uneven_machine(monkeypatch)
    assert course(solve(7)) == first
    assert first[0] == "optimal"


def test_another_seed_takes_another_course():
    one, other = routes(1), routes(2)
    assert one.objective == pytest.approx(other.objective)
    assert course(one) != course(other)


def test_a_mip_that_its_work_ends_repeats(monkeypatch):
    def solve():
        limit = clock.WorkClock(10_000).allowing(0.5).limit
        result = colgen.solve(market_split(), integer=True, time_limit=limit)
        return result.status, result.objective, result.bound

    first = solve()
    on_a_slow_and_uneven_machine(monkeypatch)
    assert solve() == first
    assert first[0] == "time_limit"


@pytest.mark.parametrize(
    "solve",
    [
        lambda **options: traffic.minimum_revenue("nine-node", 0.05, **options),
        lambda **options: traffic.partial_control("braess", 0.3, **options),
    ],
    ids=["jcp", "partial"],
)
def test_path_control_repeats(solve, monkeypatch):
    def outcome():
        policy = solve(threads=1, seed=3, time_limit=100_000)
        steps = [step[1:] for step in policy.history]
        return policy.status, policy.objective, policy.bound, policy.paths.flow.tolist(), steps

    first = outcome()
    on_a_slow_and_uneven_machine(monkeypatch)
    assert outcome() == first
    assert first[0] != "time_limit"


def test_a_share_of_work_ends_by_work_and_passes_through_a_limit():
    whole = clock.WorkClock(1000)
    part = whole.share(0.01)
    charge(6)
    inner = clock.WorkClock(part.limit)
    assert (inner.budget, inner.expired) == (4, False)
    charge(4)
    assert (inner.expired, part.expired, whole.expired) == (True, True, False)
    charge(5000)
    assert (whole.budget, whole.expired) == (100, False)


@pytest.mark.parametrize("kind", [clock.Clock, clock.WorkClock])
def test_no_share_of_an_endless_clock_is_nothing(kind):
    assert kind().share(0.0).expired


@pytest.mark.parametrize("option", [{"threads": 0}, {"threads": 1.5}, {"seed": -1}, {"seed": "a"}])
def test_bad_threads_and_seeds(option):
    with pytest.raises(colgen.InputError, match=next(iter(option))):
        colgen.solve(market_split(), **option)
