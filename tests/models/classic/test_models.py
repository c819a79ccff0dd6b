import ast
import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import colgen
from colgen.models import classic
from colgen.models.classic import (
    cutting_stock,
    generalised_assignment,
    multicommodity_flow,
    vehicle_routing,
)
from tests.problems import partitions


def test_cutting_stock(tmp_path):
    (tmp_path / "orders").write_text("4\n100\n45 97\n36 610\n31 395\n14 211\n")
    instance = cutting_stock.read(tmp_path / "orders")
    assert cutting_stock.solve(instance).objective == pytest.approx(452.25)
    result = cutting_stock.solve(instance, integer=True)
    assert (result.status, result.objective) == ("optimal", 453)
    (tmp_path / "items").write_text("3\n10\n6\n6\n4\n")
    assert cutting_stock.solve(cutting_stock.read(tmp_path / "items"), integer=True).objective == 2
    assert cutting_stock.solve(cutting_stock.Instance([11], [1], 10)).status == "infeasible"


@pytest.mark.parametrize("name", ["grid1", "grid4", "grid7", "planar30", "planar100"])
def test_multicommodity_optima(data, reference, name):
    result = multicommodity_flow.solve(multicommodity_flow.read(data / "multicommodity" / name))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(reference["multicommodity_lp_optimum"][name], rel=1e-9)


@pytest.mark.parametrize("name", ["gap1-0", "gap12-4", "c05100", "c10100"])
def test_assignment_optima(data, reference, name):
    result = generalised_assignment.solve(generalised_assignment.read(data / "gap" / name))
    assert (result.status, result.objective) == ("optimal", reference["gap_minimum"][name])


@given(st.integers(0, 10**6), st.sampled_from([1, 0.37]))
def test_assignment_equals_brute_force(seed, unit):
    random = np.random.default_rng(seed)
    costs, weights = random.integers(-3, 20, (3, 6)) * unit, random.integers(2, 9, (3, 6))
    capacities, jobs = random.integers(7, 14, 3), np.arange(6)
    fitting = [
        a
        for a in itertools.product(range(3), repeat=6)
        if (np.bincount(a, weights[a, jobs], 3) <= capacities).all()
    ]
    result = generalised_assignment.solve(
        generalised_assignment.Instance(costs, weights, capacities)
    )
    assert result.status == ("optimal" if fitting else "infeasible")
    assert result.objective == pytest.approx(
        min((costs[a, jobs].sum() for a in fitting), default=math.inf)
    )


@pytest.mark.parametrize("name", ["C101", "R101"])
def test_solomon_optima(data, reference, name):
    result = vehicle_routing.solve(vehicle_routing.read(data / "solomon" / f"{name}.txt"))
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(reference["solomon_optimum"][name]),
    )
    assert sorted(stop for route in result.solution.data for stop in route) == list(range(1, 101))


def test_rc101_has_a_solution_and_a_true_bound(data, reference):
    result = vehicle_routing.solve(
        vehicle_routing.read(data / "solomon" / "RC101.txt"), node_limit=2
    )
    best = reference["solomon_optimum"]["RC101"]
    assert 0.95 * best < result.bound <= best <= result.objective + 1e-6 < 1.1 * best


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_routing_equals_brute_force(seed):
    random = np.random.default_rng(seed)
    points, ready = random.integers(0, 20, (7, 2)), np.append(0, random.integers(0, 30, 6))
    distances = np.hypot(*(points[:, None] - points).T)
    due = np.append(200, ready[1:] + random.integers(15, 60, 6))
    demands = np.append(0, random.integers(2, 6, 6))

    def length(order):
        time, stops = 0.0, [0, *order, 0]
        for tail, head in itertools.pairwise(stops):
            time = max(ready[head], time + 2 + distances[tail, head])
            if time > due[head] or demands[stops].sum() > 10:
                return math.inf
        return distances[stops[:-1], stops[1:]].sum()

    splits = [split for split in partitions(list(range(1, 7))) if len(split) <= 3]
    parts = {part for split in splits for part in split}
    cost = {part: min(map(length, itertools.permutations(part))) for part in parts}
    best = min(sum(cost[part] for part in split) for split in splits)
    result = vehicle_routing.solve(
        vehicle_routing.Instance(distances, demands, ready, due, np.full(7, 2), 3, 10)
    )
    assert (result.status, result.objective) == (
        "optimal" if best < math.inf else "infeasible",
        pytest.approx(best),
    )


@pytest.mark.parametrize(
    ("model", "text", "cause"),
    [
        (cutting_stock, "2\n10\n3 1\n", "cut off"),
        (generalised_assignment, "1 1\n2\nx\n3", "line 3: 'x'"),
        (generalised_assignment, "1 1\n2\n-1\n3", "line 3: a negative"),
        (multicommodity_flow, "2 1 1\n1 3 1 1\n1 2 1", "node 3"),
        (vehicle_routing, "X\n1 10\n0 0 0 0 0 9 0\n1 2 3", "cut off"),
    ],
)
def test_bad_files(tmp_path, model, text, cause):
    (tmp_path / "instance").write_text(text)
    with pytest.raises(colgen.InputError, match=cause):
        model.read(tmp_path / "instance")


def test_the_models_use_the_public_api_alone():
    for path in Path(classic.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("colgen"):
                assert node.module in ("colgen", "colgen.pricing")
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "colgen":
                assert node.attr in colgen.__all__
