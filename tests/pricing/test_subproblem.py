import pyomo.environ as pyo
from hypothesis import strategies as st

import colgen
from colgen import testing
from colgen.pricing import PyomoSubproblem
from tests.problems import WIDTHS, cutting_stock, patterns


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
