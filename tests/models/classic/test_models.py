import ast
import itertools
import math
from pathlib import Path

import igraph
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import colgen
from colgen.models import classic
from colgen.models.classic import (
    bin_packing,
    cutting_stock,
    generalised_assignment,
    graph_colouring,
    multicommodity_flow,
    vehicle_routing,
)
from tests.problems import partitions


@pytest.mark.parametrize(
    ("widths", "orders", "rolls"), [([33, 34, 23], [2, 2, 2], 2), ([33, 25], [8, 1], 3)]
)
def test_whole_rolls_that_need_branching(widths, orders, rolls):
    instance = cutting_stock.Instance(np.array(widths), np.array(orders), 100)
    result = cutting_stock.solve(instance, integer=True)
    assert (result.status, result.objective) == ("optimal", rolls)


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


@given(st.lists(st.integers(0, 12), max_size=8), st.sampled_from([1, 0.1]))
def test_bin_packing_equals_brute_force(sizes, unit):
    splits = partitions(sizes)
    best = min(len(split) for split in splits if all(sum(part) <= 12 for part in split))
    result = bin_packing.solve(bin_packing.Instance(np.array(sizes) * unit, 12 * unit))
    assert (result.status, result.objective) == ("optimal", best)


@given(st.integers(0, 8), st.integers(0, 10**6), st.booleans())
def test_colouring_equals_brute_force(count, seed, start):
    pairs = list(itertools.combinations(range(count), 2))
    edges = {*itertools.compress(pairs, np.random.default_rng(seed).random(len(pairs)) < 0.5)}
    best = min(
        len(split)
        for split in partitions(list(range(count)))
        if all(edges.isdisjoint(itertools.combinations(part, 2)) for part in split)
    )
    instance = graph_colouring.Instance(igraph.Graph(count, list(edges)))
    result = graph_colouring.solve(instance, **({} if start else {"start_columns": None}))
    assert (result.status, result.objective) == ("optimal", best)


@pytest.mark.parametrize(
    ("model", "file", "key"),
    [
        (bin_packing, "binpacking/Falkenauer_t60_00.txt", "bin_packing_optimum"),
        (bin_packing, "binpacking/Falkenauer_u120_00.txt", "bin_packing_optimum"),
        (graph_colouring, "colouring/myciel3.col", "chromatic_number"),
        (graph_colouring, "colouring/queen6_6.col", "chromatic_number"),
    ],
)
def test_packing_and_colouring_optima(data, reference, model, file, key):
    result = model.solve(model.read(data / file))
    assert (result.status, result.objective) == ("optimal", reference[key][Path(file).stem])


@pytest.mark.parametrize(
    ("model", "text", "cause"),
    [
        (cutting_stock, "2\n10\n3 1\n", "cut off"),
        (generalised_assignment, "1 1\n2\nx\n3", "line 3: 'x'"),
        (generalised_assignment, "1 1\n2\n-1\n3", "line 3: a negative"),
        (multicommodity_flow, "2 1 1\n1 3 1 1\n1 2 1", "node 3"),
        (bin_packing, "3\n10\n3\n4\n", "cut off"),
        (graph_colouring, "p edge 3 3\ne 1 2\n", "cut off"),
        (graph_colouring, "p edge 3 2\ne 1 2\ne 2 3\ne 1 3\n", "3 edges, not 2.* too few"),
        (graph_colouring, "p edge 2 1\ne 1 3\n", "line 2"),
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


@pytest.mark.parametrize("stated", [4, 2, 1])
def test_a_dimacs_loop_is_left_out_with_a_warning(tmp_path, stated):
    (tmp_path / "g.col").write_text(f"p edge 2 {stated}\ne 1 2\ne 2 1\ne 2 2\ne 2 2\n")
    with pytest.warns(colgen.InputWarning, match="left out, at 2$"):
        instance = graph_colouring.read(tmp_path / "g.col")
    assert graph_colouring.solve(instance).objective == 2
