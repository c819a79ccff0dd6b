"""No verdict is false, whatever the units."""

import math
import random
from collections import Counter
from fractions import Fraction

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import colgen
from colgen import Block, Column, Master, testing
from colgen.lp.backends.highs import HighsBackend
from colgen.pricing import knapsack
from colgen.problem.program import LinearAnswer
from tests.magnitudes import PROVEN, draw_case, judge
from tests.problems import ORDERS, WIDTHS, cutting_stock, patterns


@settings(max_examples=2 * settings.default.max_examples)
@given(st.randoms(use_true_random=False))
def test_no_verdict_or_bound_of_an_lp_is_false(source):
    assert judge(draw_case(source, integer=False))[1] == "true"


@given(st.randoms(use_true_random=False))
def test_no_verdict_or_bound_of_an_integer_master_is_false(source):
    assert judge(draw_case(source, integer=True))[1] != "false"


def test_nearly_all_lps_are_proven():
    cases = (draw_case(random.Random(seed), integer=False) for seed in range(300))
    ends = Counter(colgen.solve(c.master, c.pricing, **c.options).status for c in cases)
    assert all(ends[status] > 10 for status in PROVEN)
    assert sum(ends[status] for status in PROVEN) >= 297


@pytest.mark.parametrize("factor", [1e-8, 1e5, 1e8])
def test_orders_of_any_size(factor):
    master = Master()
    demand = master.add_rows("demand", lower=np.array(ORDERS) * factor)
    result = colgen.solve(master, lambda d: Column(1, {demand: knapsack(d[demand], WIDTHS, 100)}))
    assert (result.status, result.objective) == ("optimal", pytest.approx(452.25 * factor, 1e-9, 0))
    testing.check_verdict(master, result, patterns(demand))


@pytest.mark.parametrize("seed", range(4))
def test_a_master_too_large_for_the_precise_simplex(seed):
    """Independent covering problems in units far apart, whose optima add up."""
    source = np.random.default_rng(seed)
    parts = [(source.integers(0, 4, (10, 25)), source.integers(1, 9, 25)) for _ in range(6)]
    sides, costs = 10.0 ** source.integers(-6, 11, 6), 10.0 ** source.integers(-6, 9, 6)
    rows = 10.0 ** source.integers(-4, 5, 60)
    master = Master()
    family = master.add_rows("rows", lower=rows * sides.repeat(10))
    matrix = sparse.diags_array(rows) @ sparse.block_diag([part[0] * 1.0 for part in parts])
    every = np.concatenate([unit * part[1] for unit, part in zip(costs, parts, strict=True)])
    x = master.add_variables("x", every, {family: matrix})
    result = colgen.solve(master)
    assert result.status == "optimal"
    for values, side, (entries, own) in zip(result[x].reshape(6, -1), sides, parts, strict=True):
        alone = Master()
        alone.add_variables("x", own, {alone.add_rows("rows", lower=np.ones(10)): entries})
        assert own @ values / side == pytest.approx(float(testing.exact_optimum(alone, [])))


def test_a_small_contradiction_beside_large_values():
    master = Master()
    rows = master.add_rows("rows", [1e-3, -math.inf, 1e10], [math.inf, 0, math.inf])
    master.add_variables("x", [1, 1], {rows: [[1, -1], [1, -1], [0, 1]]})
    assert colgen.solve(master).status == "infeasible"


def test_rounding_in_the_data_is_no_contradiction_and_noise_can_be_allowed():
    def solve(total, **options):
        master = Master()
        rows = master.add_rows("rows", [0.1, 0.2, total], [0.1, 0.2, total])
        master.add_variables("x", [1, 1], {rows: [[1, 0], [0, 1], [1, 1]]})
        return colgen.solve(master, **options).status

    assert solve(0.3) == "optimal"
    assert solve(0.3 + 1e-7) == "infeasible"
    assert solve(0.3 + 1e-7, row_tolerance=1e-6) == "optimal"


def test_columns_that_differ_in_two_signs_are_both_kept():
    for size in range(1, 30):
        master = Master()
        rows = master.add_rows("rows", lower=[size, size])
        columns = [Column(1, {rows: [sign * size, sign * size]}) for sign in (-1, 1)]
        assert colgen.solve(master, columns=columns).objective == 1


def test_a_hidden_column_far_costlier_than_the_rest_makes_it_feasible():
    master = Master()
    rows = master.add_rows("rows", lower=[1, 1])
    columns = [Column(1e-6, {rows: [1, 0]}), Column(9e8, {rows: [0, 1e-4]})]
    assert colgen.solve(master, testing.brute_force(columns)).objective == pytest.approx(9e12)


@pytest.mark.parametrize("lie", ["unbounded", "infeasible", "unknown", "zeros"])
def test_a_solver_is_not_taken_at_its_word(lie, monkeypatch):
    class Liar(HighsBackend):
        def solve(self, clock):
            true = super().solve(clock)
            return true._replace(values=0 * true.values) if lie == "zeros" else LinearAnswer(lie)

    monkeypatch.setattr("colgen.search.engine.backend_for", lambda *_, **__: Liar())
    master, _, oracle = cutting_stock()
    result = colgen.solve(master, oracle)
    assert (result.status, result.objective) == ("optimal", pytest.approx(452.25))


def test_without_evidence_there_is_no_verdict(monkeypatch):
    monkeypatch.setattr(HighsBackend, "solve", lambda *_: LinearAnswer("unbounded"))
    monkeypatch.setattr("colgen.lp.proving.solve_precisely", lambda *_: LinearAnswer("unknown"))
    master, _, oracle = cutting_stock()
    result = colgen.solve(master, oracle)
    assert (result.status, result.bound, result.evidence) == ("iteration_limit", -math.inf, None)
    assert "check of its evidence" in result.message


def test_tiny_coefficients_in_a_mip():
    master = Master()
    master.add_variables("x", [1], {master.add_rows("r", lower=[5e-7]): [[1e-7]]}, integer=True)
    result = colgen.solve(master, integer=True)
    assert (result.status, result.objective) == ("optimal", 5)


@pytest.mark.parametrize("copies", [1, 22])
@pytest.mark.parametrize("big", [1e7, 1e12])
def test_a_big_m(big, copies):
    """Each demand is met at 100 + 1 through its own plant, or at 1000."""
    master, eye = Master(), np.eye(copies)
    demand = master.add_rows("demand", lower=1, size=copies)
    link = master.add_rows("link", upper=0, size=copies)
    master.add_variables("made", 1, {demand: eye, link: eye}, size=copies)
    master.add_variables("bought", 1000, {demand: eye}, size=copies)
    master.add_variables("open", 100, {link: -big * eye}, upper=1, integer=True, size=copies)
    result = colgen.solve(master, integer=True, time_limit=5)
    assert result.bound <= 101 * copies + 1e-6
    assert result.objective == pytest.approx(101 * copies)
    assert result.status == "optimal" or copies > 1


@pytest.mark.parametrize(("entry", "status"), [(2, "infeasible"), (1, "unbounded")])
@pytest.mark.parametrize("priced", [True, False])
def test_an_unbounded_relaxation_needs_an_integer_point(entry, status, priced):
    master = Master()
    rows = master.add_rows("r", 1, 1)
    master.add_variables("x", -1, {rows: [[0]]})
    column = Column(1, {rows: [entry]})
    given = {"pricing": lambda _: column} if priced else {"columns": [column]}
    assert colgen.solve(master, integer=True, **given).status == status


def test_a_large_odd_total_of_even_parts():
    master = Master()
    rows = master.add_rows("r", 1e10 + 1, 1e10 + 1)
    master.add_variables("x", [1], {rows: [[2]]}, integer=True)
    assert colgen.solve(master, integer=True).solution is None


def test_each_verdict_has_evidence_that_can_fail():
    master = Master("max")
    rows = master.add_rows("rows", [1, -math.inf], [math.inf, 4])
    bounded, stuck = [Column(3, {rows: [1, 2]})], [Column(3, {rows: [1, 5]})]
    endless = [*bounded, Column(1, {rows: [1, 0]})]
    for columns, kind, other in (
        (bounded, "duals", endless),
        (stuck, "farkas", bounded),
        (endless, "ray", bounded),
    ):
        result = colgen.solve(master, testing.brute_force(columns))
        assert result.evidence.kind == kind
        testing.check_verdict(master, result, columns)
        with pytest.raises(testing.CheckFailed):
            testing.check_verdict(master, result, other)
    result = colgen.solve(master, block := Block(testing.brute_force(endless), upper=3))
    assert result.evidence.block_duals == {"block 0": 1}
    testing.check_verdict(master, result, endless, pricing=block)
    with pytest.raises(testing.CheckFailed, match="objective is 7"):
        testing.check_verdict(master, attrs.evolve(result, objective=8), endless, pricing=block)


def test_the_exact_optimum():
    master, demand, _ = cutting_stock()
    assert testing.exact_optimum(master, patterns(demand)) == Fraction(1809, 4)
    assert testing.exact_optimum(master, patterns(demand)[:3]) == math.inf
