import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from distributed import Client
from hypothesis import strategies as st

import colgen
from colgen import testing
from colgen.pricing import PyomoSubproblem, knapsack
from tests.problems import WIDTHS, cutting_stock, market_split, patterns


def test_a_pyomo_knapsack_prices_cutting_stock():
    master, demand, _ = cutting_stock()
    model = pyo.ConcreteModel()
    model.count = pyo.Var(range(4), domain=pyo.NonNegativeIntegers)
    model.fits = pyo.Constraint(expr=sum(WIDTHS[i] * model.count[i] for i in range(4)) <= 100)

    def column(solved):
        counts = [solved.count[i].value for i in range(4)]
        return colgen.Column(1, {demand: counts}, originals=dict(enumerate(counts)))

    oracle = PyomoSubproblem(
        model,
        lambda m, duals: 1 - sum(duals[demand][i] * m.count[i] for i in range(4)),
        column,
        branch=lambda m, decision: m.count[decision.key] <= decision.upper,
    )
    every = [
        colgen.Column(1, c.entries, originals=dict(enumerate(c.entries[demand])))
        for c in patterns(demand)
    ]
    assert testing.check_solve(master, oracle, every).status == "optimal"
    bounds = st.builds(colgen.OriginalBound, st.none(), st.integers(0, 3), upper=st.integers(0, 2))
    testing.check_oracle(master, oracle, every, decisions=st.lists(bounds, max_size=2), examples=25)


WEIGHTS = np.random.default_rng(0).integers(1000, 2000, 12).tolist()
VALUES = [100 * weight + (weight * weight) % 47 for weight in WEIGHTS]


def worth(model):
    return sum(value * model.x[at] for at, value in enumerate(VALUES))


def reduced_worth(model, duals):
    return worth(model) - duals["one"][0]


def worth_column(model):
    return colgen.Column(pyo.value(worth(model)), {"one": [1]})


def close_knapsack(solver="highs"):
    """Many fillings lie within a solver's usual gap. Returns the master, oracle and optimum."""
    model, room = pyo.ConcreteModel(), sum(WEIGHTS) // 2
    model.x = pyo.Var(range(12), within=pyo.Binary)
    model.fits = pyo.Constraint(expr=sum(w * model.x[at] for at, w in enumerate(WEIGHTS)) <= room)
    master = colgen.Master("max")
    master.add_rows("one", upper=1)
    oracle = PyomoSubproblem(model, reduced_worth, worth_column, solver=solver)
    return master, oracle, knapsack(VALUES, WEIGHTS, room, upper=1) @ VALUES


@pytest.mark.parametrize("name", ["highs", "appsi_highs"])
@pytest.mark.parametrize("form", ["name", "object", "loose object"])
def test_the_bound_is_true_however_the_solver_is_named(name, form):
    solver = name if form == "name" else pyo.SolverFactory(name)
    if form == "loose object":
        solver.options["mip_rel_gap"] = 0.05
    master, oracle, best = close_knapsack(solver)
    result = colgen.solve(master, colgen.Block(oracle, upper=1))
    assert result.objective <= best <= result.bound < 1.06 * best
    assert result.status == ("feasible" if form == "loose object" else "optimal")


@pytest.mark.parametrize("solver", ["highs", "glpk"])
@pytest.mark.parametrize("penalties", [1, 9])
def test_a_penalty_hides_no_small_cost(solver, penalties, request):
    if solver == "glpk":
        request.getfixturevalue("glpk")
    values, weights = [0.06, 0.03, 0.02, 0.05, 0.08, 0.07], [5, 9, 4, 7, 10, 8]
    model = pyo.ConcreteModel()
    model.x, model.over = (
        pyo.Var(range(6), domain=pyo.Binary),
        pyo.Var(range(penalties), bounds=(0, 100)),
    )
    load = sum(weight * model.x[at] for at, weight in enumerate(weights))
    model.fits = pyo.Constraint(expr=load <= 25 + sum(model.over.values()))

    def cost(m, _=None):
        return 1e10 * sum(m.over.values()) - sum(v * m.x[at] for at, v in enumerate(values))

    oracle = PyomoSubproblem(
        model, cost, lambda m: colgen.Column(pyo.value(cost(m)), {}), solver=solver
    )
    result = colgen.solve(colgen.Master(), colgen.Block(oracle, lower=1, upper=1))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-0.21))


def test_at_the_limit_it_gives_its_column_and_its_bound():
    model = market_split().to_pyomo(integer=True)
    slack = lambda m, _=None: sum(m.slack.values())  # noqa: E731
    oracle = PyomoSubproblem(model, slack, lambda m: colgen.Column(pyo.value(slack(m)), {}))
    result = colgen.solve(colgen.Master(), colgen.Block(oracle, lower=1, upper=1), time_limit=1)
    assert (result.status, len(result.pool)) == ("time_limit", 1)
    assert result.bound <= 0 < result.pool[0].cost


@pytest.mark.parametrize("kind", ["threads", "forked", "dask threads"])
@pytest.mark.parametrize("tuned", [False, True])
def test_it_works_on_executors(kind, tuned):
    solver = pyo.SolverFactory("appsi_highs")
    if tuned:
        solver.options["mip_rel_gap"] = 0.0
    master, oracle, best = close_knapsack(solver)
    blocks = [colgen.Block(each, upper=1) for each in (oracle, oracle, close_knapsack()[1])]
    with ExitStack() as stack:
        if kind == "threads":
            executor = ThreadPoolExecutor(3)
        elif kind == "forked":
            own = highspy.Highs()  # A scheduler with threads, as on a larger machine.
            own.setOptionValue("output_flag", False)
            own.setOptionValue("threads", 4)
            own.addVariable(0, 1)
            own.run()
            executor = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
        else:
            options = {"n_workers": 1, "threads_per_worker": 3, "dashboard_address": None}
            client = Client(
                processes=False, host="127.0.0.1", protocol="tcp", set_as_default=False, **options
            )
            executor = colgen.DaskExecutor(stack.enter_context(client))
        result = colgen.solve(master, blocks, executor=stack.enter_context(executor), time_limit=20)
    assert (result.status, result.objective) == ("optimal", best)
