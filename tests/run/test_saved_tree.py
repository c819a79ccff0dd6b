"""Checkpoints that hold the open nodes."""

import json
import math
from pathlib import Path

import igraph
import numba
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import colgen
from colgen.models.classic import graph_colouring, vehicle_routing
from colgen.pricing import OwnResources, PathBlock
from colgen.pricing.routes.branching import PathBranching
from tests.path_cases import EFFORTS, SHAPES, draw_path_case, with_settings
from tests.routing_cases import FROM_NOTHING, draw_routing, least_distance
from tests.run.test_subtrees import spread_at_once

pytestmark = pytest.mark.filterwarnings("ignore:The rows .* have no upper bound")


@pytest.fixture(autouse=True)
def _without_listing(monkeypatch):
    with_settings(monkeypatch, **EFFORTS["no listing"])


def tree_text(path):
    with np.load(path) as arrays:
        return json.dumps(json.loads(arrays["text"].tobytes())["tree"])


def in_stages(solve, path, nodes=2):
    """No run gets more nodes, so only a tree that is kept can end. It returns all results."""
    results = [solve(node_limit=nodes, checkpoint=path)]
    while results[-1].status == "iteration_limit" and len(results) < 200:
        results.append(solve(node_limit=nodes, checkpoint=path, resume=path))
    return results


@pytest.mark.parametrize("last", ["_by_group", "_by_pairs_of_items", "_by_counts"])
def test_routes_go_on_where_they_stopped(tmp_path, monkeypatch, last):
    for earlier in {"_by_group": [], "_by_pairs_of_items": ["_by_group"]}.get(
        last, ["_by_group", "_by_pairs_of_items"]
    ):
        monkeypatch.setattr(PathBranching, earlier, lambda *_: iter(()))
    runs = []
    for seed in range(8):
        instance, optimum = draw_routing(seed), least_distance(draw_routing(seed))
        results = in_stages(
            lambda at=instance, **more: vehicle_routing.solve(at, **FROM_NOTHING, **more),
            tmp_path / "run.npz",
        )
        bounds = [each.bound for each in results]
        assert (results[-1].status, results[-1].objective) == ("optimal", pytest.approx(optimum))
        assert bounds == pytest.approx(sorted(bounds))
        runs.append(len(results))
    assert max(runs) > 2


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=settings.default.max_examples // 10)
@given(seed=st.integers(0, 10**6))
def test_any_block_of_paths_goes_on(tmp_path, shape, seed):
    case = draw_path_case(shape, seed)
    last = in_stages(lambda **more: case.solve(**FROM_NOTHING, **more), tmp_path / "run.npz", 2)[-1]
    assert last.status == ("optimal" if math.isfinite(case.optimum) else "infeasible")
    assert last.objective == pytest.approx(case.optimum)


def test_pairings_go_on(tmp_path, data):
    graph = graph_colouring.read(data / "colouring" / "myciel3.col")
    results = in_stages(
        lambda **more: graph_colouring.solve(graph, **more), tmp_path / "run.npz", 2
    )
    assert (results[-1].status, results[-1].objective) == ("optimal", 4)
    assert len(results) > 2


def test_nodes_that_workers_hold_are_saved(tmp_path, monkeypatch):
    reports, path, texts = spread_at_once(monkeypatch), tmp_path / "run.npz", []
    for seed in range(10):
        instance = draw_routing(seed)
        reports.clear()
        options = {"threads": 3, "callback": lambda _: len(reports) > 1, **FROM_NOTHING}
        vehicle_routing.solve(instance, checkpoint=path, **options)
        texts.append(tree_text(path))
        result = vehicle_routing.solve(instance, resume=path, **FROM_NOTHING)
        assert (result.status, result.objective) == (
            "optimal",
            pytest.approx(least_distance(instance)),
        )
    assert any("nodes" in text for text in texts)


def test_nodes_within_the_gap_are_saved_for_a_stricter_run(tmp_path):
    statuses = set()
    for seed in range(10):
        instance, path = draw_routing(seed), tmp_path / "run.npz"
        first = vehicle_routing.solve(instance, gap=0.03, checkpoint=path, **FROM_NOTHING)
        result = vehicle_routing.solve(instance, resume=path, **FROM_NOTHING)
        assert (result.status, result.objective) == (
            "optimal",
            pytest.approx(least_distance(instance)),
        )
        statuses.add(first.status)
    assert "feasible" in statuses


@pytest.fixture
def stopped(tmp_path):
    """An instance, and a checkpoint with some open nodes of it."""
    for seed in range(20):
        instance, path = draw_routing(seed), tmp_path / "run.npz"
        vehicle_routing.solve(instance, node_limit=4, checkpoint=path, **FROM_NOTHING)
        if "nodes" in tree_text(path):
            return instance, path
    raise AssertionError("No instance needs a tree")


def test_a_run_that_stops_in_the_root_keeps_the_saved_tree(stopped):
    instance, path = stopped
    before = tree_text(path)
    vehicle_routing.solve(instance, resume=path, checkpoint=path, iteration_limit=0, **FROM_NOTHING)
    assert tree_text(path).count("barred") == before.count("barred")
    assert "nodes" in tree_text(path)


@pytest.mark.parametrize("change", ["distances", "capacity"])
def test_changed_paths_start_anew(stopped, change):
    instance, path = stopped
    changed = instance._replace(**{change: (0.5 * getattr(instance, change)).round(1) + 0.5})
    with pytest.warns(colgen.InputWarning, match="data have changed"):
        result = vehicle_routing.solve(changed, resume=path)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least_distance(changed)))


def test_other_bounds_on_a_block_start_a_new_tree(stopped):
    instance, path = stopped
    with pytest.warns(colgen.InputWarning, match="other options or bounds"):
        result = vehicle_routing.solve(instance._replace(vehicles=20), resume=path)
    assert result.objective == pytest.approx(least_distance(instance))


def triangles(pair_cost, **options):
    """Twice three rows, with a column for each one and each two of three. The LP takes each pair
    by half."""
    master = colgen.Master()
    rows = master.add_rows("rows", 1, 1, size=6)
    columns = [colgen.Column(1, {rows: {at: 1}}) for at in range(6)]
    columns += [
        colgen.Column(pair_cost, {rows: each}) for each in np.kron(np.eye(2), 1 - np.eye(3))
    ]

    def allowed(duals):
        return [each for each in columns if all(d.allows(each) for d in duals.decisions)]

    defaults = {"integer": True, "branching": colgen.RyanFoster(rows)}
    return colgen.solve(master, allowed, **defaults | options)


def test_an_oracle_that_finds_better_columns_starts_a_new_tree(tmp_path):
    path = tmp_path / "run.npz"
    triangles(1.2, node_limit=1, checkpoint=path)
    assert "pairing" in tree_text(path)
    with pytest.warns(colgen.InputWarning, match="root's bound"):
        assert triangles(0.4, resume=path).objective == pytest.approx(2.8)


def test_a_users_own_decision_leaves_no_tree(tmp_path):
    class Own(colgen.Pairing):
        """Only its author knows what else it means."""

    def rule(solution):
        pair = colgen.RyanFoster(solution.pool.families[0])(solution)
        return [Own(each.rows, each.first, each.second, each.together) for each in pair]

    path = tmp_path / "run.npz"
    assert triangles(1.2, node_limit=1, checkpoint=path, branching=rule).status != "optimal"
    assert tree_text(path) == "null"
    assert triangles(1.2, resume=path, branching=rule).objective == pytest.approx(4.4)


def test_format_3_opens_with_its_tree():
    saved = Path(__file__).parents[1] / "saved" / "checkpoint-3.npz"
    result = triangles(1.2, resume=saved, node_limit=3)
    assert (result.status, result.objective) == ("optimal", pytest.approx(4.4))
    assert triangles(1.2, node_limit=3).status != "optimal"


@numba.njit
def has_room(state, edge, tail, head, data):
    state[0] += head > 0
    return state[0] <= data[2500]


@numba.njit
def has_less(one, other, data):
    return one[0] <= other[0]


def three_stops(room=3, **stated):
    master, graph = colgen.Master(), igraph.Graph.Full(4, directed=True)
    covers = {master.add_rows("visits", 1, 1, size=3): [1, 2, 3]}
    data = np.insert(np.zeros(5000), 2500, room)  # An array's text would hide its middle.
    vans = PathBlock(graph, 0, 0, costs=np.ones(12), covers=covers, **stated)
    vans.add_resource(OwnResources(np.zeros(1), has_room, has_less, data))
    return master, vans


@pytest.mark.parametrize("change", [{"room": 1}, {"keys": range(12)}, {"data": "stops"}])
def test_all_that_a_path_block_is_given_counts(tmp_path, change):
    path = tmp_path / "run.npz"
    colgen.solve(*three_stops(), integer=True, checkpoint=path)
    with pytest.warns(colgen.InputWarning, match="data have changed"):
        result = colgen.solve(*three_stops(**change), integer=True, resume=path)
    assert result.objective == (6 if "room" in change else 4)


def test_a_changed_block_of_a_decomposition_starts_anew(tmp_path):
    def bins(capacity):
        model, sizes = pyo.ConcreteModel(), [6, 5, 5, 4]
        model.put = pyo.Var(range(4), range(4), domain=pyo.Binary)
        model.used = pyo.Var(range(4), domain=pyo.Binary)
        model.once = pyo.Constraint(range(4), rule=lambda m, i: sum(m.put[i, :]) == 1)
        model.fits = pyo.Constraint(
            range(4),
            rule=lambda m, b: sum(sizes[i] * m.put[i, b] for i in range(4)) <= capacity * m.used[b],
        )
        model.bins = pyo.Objective(expr=sum(model.used.values()))
        return colgen.decompose(model)

    assert bins(10).solve(checkpoint=tmp_path / "run.npz").objective == 2
    with pytest.warns(colgen.InputWarning, match="data have changed"):
        assert bins(9).solve(resume=tmp_path / "run.npz").objective == 3
