"""Subtrees in threads, in a process pool and on Dask, against brute force."""

import itertools
import math
import multiprocessing
import os
import pickle
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import igraph
import numpy as np
import pytest
from distributed import Client, LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st

import colgen
from colgen.models import classic
from colgen.models.classic import (
    bin_packing,
    generalised_assignment,
    graph_colouring,
    vehicle_routing,
)
from colgen.problem.counts import ColumnCount
from colgen.run import spreading, workers
from colgen.run.spreading import Spreading
from colgen.search.heuristics import OF_METHOD
from tests.path_cases import EFFORTS, NO_START, SHAPES, draw_path_case, with_settings
from tests.problems import cutting_stock
from tests.routing_cases import FROM_NOTHING, draw_routing, least_distance

pytestmark = pytest.mark.filterwarnings("ignore:The rows .* have no upper bound")


def spread_at_once(patch):
    """Each task is one node. It returns the list of the reports that come in."""
    with_settings(patch, **EFFORTS["no listing"])
    for name in ("_LEAST_WORK", "_SHORT_TASK", "_LONG_TASK"):
        patch.setattr(spreading, name, 0.0)
    reports, replace = [], Spreading._replace
    patch.setattr(
        Spreading, "_replace", lambda *given: (reports.append(given[-1]), replace(*given))
    )
    return reports


@pytest.fixture
def reports(monkeypatch):
    return spread_at_once(monkeypatch)


def assert_is_proven(result, optimum):
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    bounds = [step.bound for step in result.history]
    assert bounds == sorted(bounds)
    assert bounds[-1] <= optimum + 1e-9


def tight_assignment(seed):
    """With its optimum, by a walk through all assignments of nine jobs."""
    random = np.random.default_rng(seed)
    weights = random.integers(5, 25, (3, 9))
    costs = 40 - weights + random.integers(0, 4, (3, 9))
    instance = generalised_assignment.Instance(costs, weights, 0.9 * weights.sum(axis=1) // 3)
    every = np.array(list(itertools.product(range(3), repeat=9)))[:, None] == np.arange(3)[:, None]
    fits = ((every * weights).sum(axis=2) <= instance.capacities).all(axis=1)
    return instance, (every * costs).sum(axis=(1, 2))[fits].min()


@pytest.mark.parametrize("cuts", [False, True])
def test_threads_reach_the_optimum(reports, cuts):
    for seed in range(12):
        instance, options = draw_routing(seed), NO_START if cuts else FROM_NOTHING
        result = vehicle_routing.solve(instance, threads=3, **options)
        assert_is_proven(result, least_distance(instance))
    assert reports or cuts
    assert not [each for each in threading.enumerate() if each.name.startswith("colgen")]


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=settings.default.max_examples // 6)
@given(st.integers(0, 10**6), st.booleans())
def test_threads_equal_the_listing_of_all_paths(shape, seed, cuts):
    case = draw_path_case(shape, seed)
    with pytest.MonkeyPatch.context() as patch:
        spread_at_once(patch)
        for module in ("generation.asking", "pricing.labelling.search"):
            patch.setattr(f"colgen.{module}.WORTH_A_THREAD", 0.0)
        for module in ("search.background", "pricing.routes.oracles.route_oracles"):
            patch.setattr(f"colgen.{module}.WORTH_A_DELAY", 0.0)
        with_settings(patch, **EFFORTS["no MIP" if seed % 2 else "no listing"], easy_work=0)
        patch.setattr("colgen.search.trials._WORTH_A_COPY", 0)
        result = case.solve(threads=3, **(NO_START if cuts else FROM_NOTHING))
    assert result.status == ("optimal" if math.isfinite(case.optimum) else "infeasible")
    assert result.objective == pytest.approx(case.optimum)


def test_a_users_functions_are_called_by_the_users_thread_alone(reports):
    callers = set()

    def note(_):
        callers.add(threading.current_thread())

    for seed, option in itertools.product(range(6), ("separate", "branching", "callback")):
        vehicle_routing.solve(draw_routing(seed), threads=3, **FROM_NOTHING, **{option: note})
    assert callers == {threading.current_thread()}
    assert reports


def test_a_gap_leaves_a_true_bound(reports):
    for seed in range(12):
        instance = draw_routing(seed)
        result = vehicle_routing.solve(instance, threads=2, gap=0.01, **FROM_NOTHING)
        assert result.bound - 1e-9 <= least_distance(instance) <= result.objective + 1e-9
        assert result.gap <= 0.01
    assert reports


def test_a_stop_with_tasks_running_leaves_a_true_bound(reports):
    statuses = set()
    for seed in range(12):
        instance = draw_routing(seed)
        reports.clear()
        options = {"threads": 3, "callback": lambda _: len(reports) > 1, **FROM_NOTHING}
        result = vehicle_routing.solve(instance, **options)
        assert result.bound - 1e-9 <= least_distance(instance) <= result.objective + 1e-9
        statuses.add(result.status)
    assert "interrupted" in statuses


@pytest.mark.parametrize("failures", [1, 100])
def test_a_failed_task_loses_no_node(reports, monkeypatch, caplog, failures):
    search, calls = workers.search_subtree, []

    def failing(*given):
        calls.append(None)
        if len(calls) <= failures:
            raise OSError("The worker is gone")
        return search(*given)

    monkeypatch.setattr(workers, "search_subtree", failing)
    for seed in range(8):
        instance = draw_routing(seed)
        calls.clear()
        result = vehicle_routing.solve(instance, threads=2, **FROM_NOTHING)
        assert_is_proven(result, least_distance(instance))
    assert bool(reports) == (failures == 1)
    assert ("goes on alone: OSError" in caplog.text) == (failures > 1)


def test_a_workers_solution_that_fails_the_checks_proves_nothing(reports, monkeypatch):
    search = workers.search_subtree
    monkeypatch.setattr(
        workers,
        "search_subtree",
        lambda *given: search(*given)._replace(open_nodes=[], least_closed=1e9, incumbent=-1.0),
    )
    results = [vehicle_routing.solve(draw_routing(n), threads=2, **FROM_NOTHING) for n in range(8)]
    for seed, result in enumerate(results):
        assert result.bound <= least_distance(draw_routing(seed)) + 1e-9
    assert any("did not pass the checks" in each.message for each in results)


def test_a_process_pool_takes_subtrees_until_it_breaks(reports, caplog):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for seed in range(6):
            instance = draw_routing(seed)
            result = vehicle_routing.solve(instance, executor=pool, **FROM_NOTHING)
            assert_is_proven(result, least_distance(instance))
        assert reports
        assert "goes on alone" not in caplog.text

        def kill_a_worker(_):
            if len(reports) == 1:
                reports.append(None)
                os.kill(next(iter(pool._processes)), signal.SIGKILL)

        reports.clear()
        for seed in range(6):
            instance, options = draw_routing(seed), {"callback": kill_a_worker, **FROM_NOTHING}
            result = vehicle_routing.solve(instance, executor=pool, **options)
            assert_is_proven(result, least_distance(instance))
    assert "BrokenProcessPool" in caplog.text


def test_what_cannot_be_pickled_is_searched_here(reports, caplog):
    with ProcessPoolExecutor(2) as pool:
        for seed in range(6):
            instance, options = draw_routing(seed), {"separate": lambda _: None, **FROM_NOTHING}
            result = vehicle_routing.solve(instance, executor=pool, **options)
            assert_is_proven(result, least_distance(instance))
    assert not reports
    assert "pickle" in caplog.text


def test_dask_takes_a_users_oracles_and_outlives_a_worker(reports, client, tmp_path, monkeypatch):
    class Killing(colgen.DaskExecutor):
        """The worker that runs the second subtree dies in it, once."""

        subtrees = 0

        def submit(self, function, *arguments):
            self.subtrees += function is workers._search_parcel
            doomed, marker = self.subtrees == 2, str(tmp_path / "killed")

            def task(*given):
                if doomed and not Path(marker).exists():
                    Path(marker).touch()
                    os.kill(os.getpid(), signal.SIGKILL)
                return function(*given)

            return super().submit(task, *arguments)

    monkeypatch.setattr(generalised_assignment, "_MOST_LISTED", 0)
    with Killing(client) as executor:
        for seed in range(3):
            instance = draw_routing(seed)
            result = vehicle_routing.solve(instance, executor=executor, **FROM_NOTHING)
            assert_is_proven(result, least_distance(instance))
        assert (tmp_path / "killed").exists()
        reports.clear()
        for seed in range(4):
            instance, optimum = tight_assignment(seed)
            options = {"heuristics": [], "heuristic_share": 0, "ascent_steps": 0}
            result = generalised_assignment.solve(instance, executor=executor, **options)
            assert_is_proven(result, optimum)
    assert reports


def test_counts_and_subclasses_reach_a_worker_whole():
    bound = colgen.OriginalBound("bins", 3, lower=1)
    count = ColumnCount(block="bins", within=(bound,), lower=2)
    marked = Marked(upper=1)
    object.__setattr__(marked, "mark", 5)
    count, marked = pickle.loads(pickle.dumps((count, marked)))
    assert (count.block, count.within, count.lower, marked.mark) == ("bins", (bound,), 2, 5)


class Marked(colgen.Cut):
    mark = 0


def test_dask_branches_on_identical_copies(reports, client, caplog):
    options = {"heuristic_share": 0, "strong_branching": False}
    with colgen.DaskExecutor(client) as executor:
        for seed in range(4):
            instance = bin_packing.Instance(np.random.default_rng(seed).integers(20, 50, 24), 100)
            serial = bin_packing.solve(instance)
            with pytest.MonkeyPatch.context() as patch:
                patch.setitem(OF_METHOD, "branch-and-price", ())
                assert_is_proven(
                    bin_packing.solve(instance, executor=executor, **options), serial.objective
                )
    assert reports
    assert "goes on alone" not in caplog.text


def test_a_pool_that_breaks_in_pricing_is_left(caplog):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        os.kill(pool.submit(os.getpid).result(), signal.SIGKILL)
        instance, optimum = tight_assignment(0)
        assert_is_proven(generalised_assignment.solve(instance, executor=pool), optimum)
    assert "goes on alone: BrokenProcessPool" in caplog.text


def test_a_cluster_without_workers_is_left(monkeypatch, caplog):
    monkeypatch.setattr("colgen.support.executors.PATIENCE_SECONDS", 0.3)
    master, _, oracle = cutting_stock()
    empty = LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None)
    with empty, Client(empty, set_as_default=False) as own, colgen.DaskExecutor(own) as executor:
        assert colgen.solve(master, oracle, executor=executor).objective == pytest.approx(452.25)
    assert "no worker" in caplog.text


def test_the_classic_models_run_on_a_process_pool(reports, caplog):
    orders = np.array([33, 34, 23]), np.full(3, 2), 100
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for model, instance, optimum in (
            (classic.cutting_stock, classic.cutting_stock.Instance(*orders), 2),
            (bin_packing, bin_packing.Instance(orders[0].repeat(2), 100), 2),
            (graph_colouring, graph_colouring.Instance(igraph.Graph.Famous("Grotzsch")), 4),
        ):
            assert_is_proven(model.solve(instance, integer=True, executor=pool), optimum)
    assert reports
    assert "goes on alone" not in caplog.text
