"""Gurobi, CPLEX and Xpress through each of Pyomo's interfaces."""

import os
import signal
import sys
import threading
import time

import numpy as np
import pyomo.environ as pyo
import pytest

import colgen
from colgen.lp.backends.highs import HighsBackend
from colgen.lp.backends.pyomo import PyomoBackend
from colgen.lp.backends.pyomo_calls import run_solver
from colgen.pricing import PyomoSubproblem
from colgen.problem.packing import pack_columns
from colgen.support.clock import Clock
from tests.commercial import require
from tests.pricing.programs.test_subproblem import close_knapsack
from tests.problems import cutting_stock

INTERFACES = {
    "gurobipy": "gurobi gurobi_direct gurobi_persistent appsi_gurobi gurobi_direct_v2 "
    "gurobi_persistent_v2 gurobi_direct_minlp",
    "cplex": "cplex_direct cplex_persistent appsi_cplex",
    "xpress": "xpress xpress_direct xpress_persistent xpress_direct_v2 xpress_persistent_v2",
}
PACKAGE_OF = {name: package for package, names in INTERFACES.items() for name in names.split()}
LIMIT, BACKSTOP = 0.1, 60  # The market split below takes hours.

pytestmark = pytest.mark.filterwarnings("ignore:Using the Community", "ignore:ModelChangeDetector")


NAMES = [name for name in PACKAGE_OF if name in pyo.SolverFactory]  # Older Pyomos have fewer.


@pytest.fixture(params=NAMES)
def name(request):
    require(PACKAGE_OF[request.param])
    return request.param


def market_split():
    weights = np.random.default_rng(0).integers(0, 100, (6, 50)).tolist()
    m = pyo.ConcreteModel()
    m.x, m.miss = pyo.Var(range(50), domain=pyo.Binary), pyo.Var(range(6), bounds=(0, 5000))
    m.split = pyo.ConstraintList()
    for row, miss in zip(weights, m.miss.values(), strict=True):
        m.split.add(sum(w * m.x[at] for at, w in enumerate(row)) + miss == sum(row) // 2)
    m.total = pyo.Objective(expr=sum(m.miss.values()))
    return m


def price_market_split(solver, **options):
    oracle = PyomoSubproblem(
        market_split(),
        lambda m, duals: m.total.expr,
        lambda m: colgen.Column(pyo.value(m.total), {}),
        solver=solver,
    )
    return colgen.solve(colgen.Master(), colgen.Block(oracle, lower=1, upper=1), **options)


def test_it_solves_masters_and_subproblems(name):
    solver = pyo.SolverFactory(name)
    master, _, oracle = cutting_stock()
    for whole, best in ((False, 452.25), (True, 453)):
        result = colgen.solve(master, oracle, solver=solver, integer=whole)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    master, oracle, best = close_knapsack(solver)
    result = colgen.solve(master, colgen.Block(oracle, upper=1))
    assert result.objective <= best <= result.bound + 1e-6 < 1.001 * best
    assert result.status == "feasible" or result.objective == best


@pytest.mark.parametrize("has_own_limit", [False, True])
def test_the_limit_reaches_a_subproblem(name, has_own_limit):
    solver = pyo.SolverFactory(name)
    if has_own_limit:
        solver.options["TimeLimit" if "gurobi" in name else "timelimit"] = BACKSTOP
    options, started = dict(solver.options), time.perf_counter()
    result = price_market_split(solver, time_limit=LIMIT)
    assert time.perf_counter() - started < BACKSTOP / 2
    assert (result.status, dict(solver.options)) == ("time_limit", options)
    assert result.bound < 1


def test_the_limit_reaches_an_integer_master(name):
    master, started = colgen.Master.from_pyomo(market_split()), time.perf_counter()
    result = colgen.solve(master, solver=name, integer=True, time_limit=LIMIT)
    assert time.perf_counter() - started < BACKSTOP / 2
    assert result.status == "time_limit"


def test_a_limit_does_not_outlast_its_call(name):
    solver, model = pyo.SolverFactory(name), market_split()
    assert run_solver(solver, model, Clock(0)).verdict == "stopped"
    for at in range(14, 50):
        model.x[at].bounds = (int(at % 3 == 0),) * 2
    assert run_solver(solver, model, Clock()).verdict == "optimal"


@pytest.mark.parametrize("name", ["gurobi_direct", "cplex_direct"])
@pytest.mark.parametrize("primal", [False, True])
def test_an_lp_that_is_broken_off_proves_nothing(name, primal):
    require(PACKAGE_OF[name])
    options = {
        "gurobi_direct": {"IterationLimit": 1, "Presolve": 0, "Method": 0 if primal else 1},
        "cplex_direct": {
            "simplex_limits_iterations": 1,
            "preprocessing_presolve": 0,
            "lpmethod": 1 if primal else 2,
        },
    }
    model = market_split()
    model.x.domain = pyo.UnitInterval
    run = run_solver(pyo.SolverFactory(name, options=options[name]), model, Clock())
    assert (run.verdict, run.gap) == ("stopped", np.inf)
    assert not run.loaded or all(abs(row.slack()) < 1e-2 for row in model.split.values())


def test_an_interrupt_does_not_end_later_runs_of_highs():
    program = colgen.Master.from_pyomo(market_split()).statement.program(pack_columns([], {}), True)
    cancelled = Clock()
    cancelled.cancel()
    with HighsBackend() as backend:
        assert backend.solve_integer(program, None, cancelled, 0.0, None).interrupted
        later = backend.solve_integer(program, None, Clock(), 0.0, nodes=1)
    assert later.values is not None
    assert later.bound == pytest.approx(0)


@pytest.mark.skipif(sys.platform == "win32", reason="There the signal ends the process")
@pytest.mark.parametrize("in_master", [False, True])
@pytest.mark.parametrize("name", [n for n in NAMES if PACKAGE_OF[n] != "xpress"], indirect=True)
def test_ctrl_c_ends_the_solve(name, in_master, monkeypatch):
    """Xpress lets the signal kill the process."""
    solver, press = (
        pyo.SolverFactory(name),
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)),
    )
    solve = solver.solve

    def solve_and_press(model, **options):
        if not press.ident and any(x.is_integer() for x in model.component_data_objects(pyo.Var)):
            press.start()
        return solve(model, **options)

    monkeypatch.setattr(solver, "solve", solve_and_press)
    try:
        if in_master:
            statement = colgen.Master.from_pyomo(market_split()).statement
            program = statement.program(pack_columns([], {}), True)
            assert (
                PyomoBackend(solver).solve_integer(program, None, Clock(10), 0.0, None).interrupted
            )
        else:
            assert price_market_split(solver, time_limit=10).status == "interrupted"
    finally:
        press.cancel()


def test_a_callback_that_ends_a_run_is_no_ctrl_c():
    require("gurobipy")
    solver, model = pyo.SolverFactory("gurobi_persistent"), market_split()
    solver.set_instance(model)
    solver.set_callback(lambda _, own, where: own._solver_model.terminate())
    assert not run_solver(solver, model, Clock(BACKSTOP)).interrupted
