"""A Pyomo model that changes after colgen has read it."""

import itertools
import pickle
import random
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest

import colgen
from colgen.pricing import PyomoSubproblem

pytestmark = pytest.mark.filterwarnings("error::colgen.InputWarning")
BINS, ITEMS = range(2), range(3)


def packing():
    """Two identical bins, each of which is best filled with the items 1 and 2, for 5."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(BINS, ITEMS, domain=pyo.Binary)
    m.room = pyo.Param(BINS, mutable=True, initialize=7)
    m.weight = pyo.Param(ITEMS, mutable=True, initialize={k: k + 2 for k in ITEMS})
    m.worth = pyo.Param(BINS, ITEMS, mutable=True, initialize={(b, k): k + 1 for b, k in m.x})
    m.allowed = pyo.Param(mutable=True, initialize=5)
    m.used, m.fits = pyo.Expression(BINS), pyo.Constraint(BINS)
    for b in BINS:
        m.used[b] = sum(m.weight[k] * m.x[b, k] for k in ITEMS)
        m.fits[b] = m.used[b] <= m.room[b]
    m.total = pyo.Constraint(expr=sum(m.x.values()) <= m.allowed)
    m.more = pyo.ConstraintList()
    m.gain = pyo.Objective(expr=sum(m.worth[at] * m.x[at] for at in m.x), sense=pyo.maximize)
    return m


def solutions(variables, constraints):
    """By enumeration, in Pyomo's own arithmetic. Each is in the variables when it is yielded."""
    free = [each for each in variables if not each.fixed]
    for values in itertools.product(*(range(int(each.lb), int(each.ub) + 1) for each in free)):
        for variable, value in zip(free, values, strict=True):
            variable.value = value
        if all(pyo.value(each.expr) for each in constraints):
            yield [each.value for each in variables]


def optimum(m):
    rows = list(m.component_data_objects(pyo.Constraint, active=True))
    values = [pyo.value(m.gain) for _ in solutions(list(m.x.values()), rows)]
    return (max if m.gain.sense == pyo.maximize else min)(values, default=None)


def set_listing_oracles(problem):
    """Each knows only the solutions that its block has now. Returns the log of their calls."""
    calls = []
    for block in problem.blocks:
        program = block.program
        ranges = map(range, program.lower.astype(int), program.upper.astype(int) + 1)
        points = np.array(list(itertools.product(*ranges)))
        activity = points @ program.matrix.T
        points = points[((program.row_lower <= activity) & (activity <= program.row_upper)).all(1)]

        def listing(costs, points=points):
            calls.append(costs)
            return points[(points @ costs).argmin()] if len(points) else None

        problem.set_oracle(block, listing)
    return calls


def change_at_random(m, rng):
    b, k = rng.choice(BINS), rng.choice(ITEMS)
    row = rng.choice([m.total, m.fits[b], *m.more.values()])
    x, other = m.x[b, k], m.x[rng.choice(BINS), k - 1 if k else 2]
    rng.choice(
        [
            lambda: m.room[b].set_value(rng.randint(3, 9)),
            lambda: m.weight[k].set_value(rng.randint(1, 5)),
            lambda: m.worth[b, k].set_value(rng.randint(-2, 6)),
            lambda: m.allowed.set_value(rng.randint(1, 6)),
            lambda: x.fix(rng.randint(0, 1)),
            lambda: [each.unfix() for each in m.x.values()],
            lambda: (x.setlb(0), x.setub(rng.randint(0, 1))),
            lambda: (setattr(x, "domain", pyo.Integers), x.setlb(0), x.setub(2)),
            lambda: row.deactivate() if row.active else row.activate(),
            lambda: m.more.add(x + other <= 1),
            lambda: m.more.clear(),
            lambda: m.used[b].set_value(m.used[b].expr + x),
            lambda: m.gain.set_value(m.gain.expr - 2 * x),
            lambda: m.gain.set_sense(-m.gain.sense),
        ]
    )()


@pytest.mark.parametrize("seed", range(25))
def test_each_solve_sees_the_model_as_it_is(seed):
    m, rng = packing(), random.Random(seed)
    problem = colgen.decompose(m, master=[m.total] if seed % 2 else None)
    pool = []
    set_listing_oracles(problem)
    for _ in range(6):
        change_at_random(m, rng)
        best = optimum(m)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The oracle listing")
            decomposed = problem.solve(columns=pool)
        pool = decomposed.pool
        for result in (decomposed, colgen.solve(colgen.Master.from_pyomo(m), integer=True)):
            assert result.status == ("infeasible" if best is None else "optimal")
            assert best is None or result.objective == pytest.approx(best)
        if rng.random() < 0.3:
            set_listing_oracles(problem)


@pytest.mark.parametrize(
    "change",
    [
        lambda m: m.allowed.set_value(1),
        lambda m: m.worth[1, 0].set_value(9),
        lambda m: m.worth[0, 0].set_value(0),
        lambda m: m.total.deactivate(),
        lambda m: m.more.add(m.x[0, 2] + m.x[1, 2] <= 1),
        lambda m: m.more.add(m.x[0, 1] + m.x[0, 2] <= 1),
        lambda m: m.room[1].set_value(5),
        lambda m: m.x[1, 0].fix(1),
        lambda m: m.x[0, 2].setub(0),
    ],
)
def test_an_oracle_stays_while_its_block_gains_no_solution(change):
    m = packing()
    problem = colgen.decompose(m, master=[m.total])
    calls = set_listing_oracles(problem)
    change(m)
    assert problem.solve().objective == optimum(m)
    assert calls
    assert all("priced by listing" in line for line in repr(problem).splitlines()[2:])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: m.room[1].set_value(9), "loosened"),
        (lambda m: m.weight[2].set_value(2), "rewritten"),
        (lambda m: m.x[0, 0].unfix(), r"gained the variable 'x\[0,0\]'"),
        (lambda m: setattr(m.x[1, 1], "domain", pyo.RangeSet(0, 2)), r"'x\[1,1\]' can take values"),
    ],
)
def test_an_oracle_that_could_miss_the_best_is_set_aside(change, cause):
    m = packing()
    m.x[0, 0].fix(0)
    m.worth[0, 1] = 4  # Else the blocks could become identical, and share the other's oracle.
    problem = colgen.decompose(m, master=[m.total])
    set_listing_oracles(problem)
    change(m)
    with pytest.warns(colgen.InputWarning, match=f"listing no longer fits block .*{cause}"):
        assert problem.solve().objective == optimum(m)
    set_listing_oracles(problem)
    assert problem.solve().objective == optimum(m)


def test_an_oracle_returns_with_its_block():
    m = packing()
    problem = colgen.decompose(m, master=[m.total])
    set_listing_oracles(problem)
    m.room[0] = m.room[1] = 9
    assert "listing" not in repr(problem)
    m.room[0] = m.room[1] = 7
    assert "listing" in repr(problem)


def test_an_oracle_without_a_block_is_named_once():
    m = packing()
    problem = colgen.decompose(m, master=[m.total])
    set_listing_oracles(problem)
    m.fits.deactivate()
    with pytest.warns(colgen.InputWarning, match="listing is not used, since its block is gone"):
        assert problem.solve().objective == optimum(m)
    assert problem.solve().objective == optimum(m)


def test_the_summary_and_the_blocks_follow():
    m = packing()
    problem = colgen.decompose(m, master=(each for each in [m.total]))
    (both,) = problem.blocks
    m.allowed = 1
    assert "Dantzig-Wolfe bound: 3" in problem.summary()
    m.room[1] = 4
    assert [block.copies for block in problem.blocks] == [1, 1]
    problem.set_oracle(both, lambda costs: 0 * costs)
    m.x[0, 0].fix(0)
    with pytest.raises(colgen.InputError, match="Take the block from `blocks` again"):
        problem.set_oracle(both, lambda costs: 0 * costs)


def test_new_variables_form_a_block_and_a_new_fault_is_named():
    m = packing()
    problem = colgen.decompose(m, master=[m.total])
    m.y = pyo.Var(range(2), domain=pyo.Binary)
    m.third = pyo.Constraint(expr=2 * m.y[0] + 3 * m.y[1] <= 4)
    m.gain.expr += m.y[0] + 4 * m.y[1]
    assert (problem.solve().objective, len(problem.blocks), m.y[1].value) == (14, 2, 1)
    m.curve = pyo.Constraint(expr=m.y[0] * m.y[1] <= 0)
    with pytest.raises(colgen.InputError, match="'curve' is not linear"):
        problem.solve()
    m.del_component(m.curve)
    m.del_component(m.total)
    assert problem.solve().objective == 14


def reduced_gain(m, duals):
    return m.gain.expr


def gain_column(m):
    return colgen.Column(pyo.value(m.gain), {})


def priced(oracle):
    return colgen.solve(colgen.Master("max"), colgen.Block(oracle, upper=1)).objective


@pytest.mark.parametrize(
    ("make", "solve"),
    [
        (lambda m: PyomoSubproblem(m, reduced_gain, gain_column), priced),
        (colgen.Master.from_pyomo, lambda master: colgen.solve(master, integer=True).objective),
    ],
)
def test_a_copy_stays_as_it_was_and_says_so_once(make, solve):
    m = packing()
    first, of_clone = make(m), make(m.clone())
    assert solve(first) == solve(first) == 10
    m.allowed = 1
    second = make(m)
    with pytest.warns(colgen.InputWarning, match=r"has changed since .* copied it"):
        assert solve(first) == 10
    assert (solve(first), solve(of_clone), solve(second)) == (10, 10, 3)


def test_an_oracle_warns_before_it_leaves_for_another_process():
    m = packing()
    oracle = PyomoSubproblem(m, reduced_gain, gain_column)
    m.allowed = 1
    with pytest.warns(colgen.InputWarning, match="has changed"):
        assert priced(pickle.loads(pickle.dumps(oracle))) == 10


@pytest.mark.parametrize("room", [5, 9])
def test_an_oracle_for_an_old_block_is_a_promise_about_that_block(room):
    m = packing()
    problem = colgen.decompose(m, master=[m.total])
    (old,) = problem.blocks
    points = np.array(list(itertools.product((0, 1), repeat=3)))
    points = points[points @ old.program.matrix.toarray()[0] <= 7]

    def listing(costs):
        return points[(points @ costs).argmin()]

    m.room[0] = m.room[1] = room
    problem.set_oracle(old, listing)
    assert ("listing" in repr(problem)) == (room == 5)
    if room == 9:
        with pytest.warns(colgen.InputWarning, match="listing no longer fits .* taken anew"):
            assert problem.solve().objective == optimum(m) == 11
        m.room[0] = m.room[1] = 7
    assert problem.solve().objective == optimum(m)
    assert "listing" in repr(problem)
