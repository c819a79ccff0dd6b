"""A Pyomo model is read whole, or refused."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import colgen
from colgen import Column, InputError, InputWarning, Master
from colgen.pricing import PyomoSubproblem

pytestmark = pytest.mark.filterwarnings("error::colgen.InputWarning")


def least_x(**domain):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 100), **domain)
    model.floor = pyo.Constraint(expr=model.x >= 3)
    model.cost = pyo.Objective(expr=10 * model.x)
    return model


def piecewise(form="SOS2"):
    model = least_x()
    model.y = pyo.Var()
    model.cost.expr = model.y
    model.curve = pyo.Piecewise(
        model.y, model.x, pw_pts=[0, 3, 100], f_rule=[0, 50, 100], pw_constr_type="EQ", pw_repn=form
    )
    return model


def disjunctive():
    model = least_x()
    model.either = Disjunction(expr=[[model.x <= 2], [model.x >= 8]])
    return model


def logical():
    model = least_x()
    model.inner = pyo.Block()
    model.inner.on = pyo.BooleanVar()
    model.inner.must = pyo.LogicalConstraint(expr=model.inner.on.implies(~model.inner.on))
    return model


def abstract():
    model = pyo.AbstractModel()
    model.x = pyo.Var()
    return model


@pytest.mark.parametrize(
    ("build", "named"),
    [
        (piecewise, "SOSConstraint 'curve"),
        (disjunctive, "Disjunction 'either'"),
        (logical, "LogicalConstraint 'inner.must'"),
        (lambda: least_x(within=pyo.RangeSet(0, 10, 5)), "domain of 'x'"),
        (lambda: least_x(within=pyo.RangeSet(0.5, 10.5, 1)), "domain of 'x'"),
        (lambda: least_x(within=pyo.Set(initialize=[1, 4, 9])), "domain of 'x'"),
        (abstract, "AbstractModel"),
        (dict, "not dict"),
    ],
)
def test_what_is_not_read_is_named(build, named):
    with pytest.raises(InputError, match=named):
        Master.from_pyomo(build())
    if build is not piecewise:
        with pytest.raises(InputError, match=named):
            PyomoSubproblem(build(), print, print)


def test_the_advised_restatements_are_read():
    model = disjunctive()
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    for stated, optimum in ((model, 80), (piecewise("INC"), 50)):
        result = colgen.solve(Master.from_pyomo(stated), integer=True)
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


def test_a_reference_adds_no_rows():
    model = pyo.ConcreteModel()
    model.part = pyo.Block([0, 1])
    for number, part in model.part.items():
        part.x = pyo.Var(bounds=(0, None))
        part.need = pyo.Constraint(expr=part.x >= 2 + number)
        part.room = pyo.Constraint(expr=part.x <= 9)
    model.needs = pyo.Reference(model.part[:].need)
    model.parts = pyo.Reference(model.part[:])
    model.cost = pyo.Objective(expr=10 * (model.part[0].x + model.part[1].x))
    master = Master.from_pyomo(model)
    assert sum(family.size for family in master.rows) == 4
    for entries in ({model.needs: [1, 1]}, {model.part[0].need: 1, model.part[1].need: 1}):
        result = colgen.solve(master, lambda _, entries=entries: Column(1, entries))
        assert (result.objective, result.duals[model.needs].tolist()) == (3, [0, 1])


def with_row(rule):
    model = pyo.ConcreteModel()
    model.x, model.free = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(1, 1))
    model.fixed, model.p = pyo.Var(initialize=1), pyo.Param(initialize=3, mutable=True)
    model.fixed.fix()
    model.named = pyo.Expression(expr=model.p)
    model.row = pyo.Constraint(rule=rule)
    model.cost = pyo.Objective(expr=10 * model.x)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


@pytest.mark.parametrize(
    "rule",
    [
        lambda m: m.x >= 3 * m.fixed,
        lambda m: m.x >= m.named,
        lambda m: m.named == m.x,
        lambda m: m.p <= m.x,
        lambda m: (m.p, m.x, None),
        lambda m: (3 * m.fixed, m.x, 9),
        lambda m: m.x - 3 * m.free >= 0,
    ],
)
def test_a_side_without_variables_is_the_bound(rule):
    model = with_row(rule)
    result = colgen.solve(Master.from_pyomo(model), lambda _: Column(1, {model.row: [1]}))
    assert (result.status, result.objective) == ("optimal", 3)
    colgen.solve(Master.from_pyomo(model))
    ours = model.dual[model.row]
    pyo.SolverFactory("highs").solve(model)
    assert ours == model.dual[model.row]


def test_variables_on_both_sides_draw_a_warning_only_with_a_column():
    model = with_row(lambda m: m.x >= 3 * m.free)
    master = Master.from_pyomo(model)
    assert colgen.solve(master).objective == 30
    with pytest.warns(InputWarning, match=r"entry\*column \+ 3\*free - 1\*x <= 0"):
        assert colgen.solve(master, lambda _: Column(1, {model.row: [-1]})).objective == 3


def test_sparse_entries_are_not_off_by_one_in_silence():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 0))
    model.need = pyo.Constraint([1, 2], rule=lambda m, at: m.x >= 2 - at)
    model.town = pyo.Constraint(["a", "b"], rule=lambda m, _: m.x >= 0)
    master = Master.from_pyomo(model)

    def solve(entries):
        return colgen.solve(master, lambda _: Column(1, entries))

    with pytest.warns(InputWarning, match=r"0 is need\[1\]"):
        assert "uncovered" in solve({model.need: {1: 1}}).message
    with pytest.raises(colgen.OracleError, match="not by the Pyomo index 2"):
        solve({model.need: {2: 1}})
    result = solve({model.need[1]: 1, model.town: {"b": 2}})
    assert list(result.pool[0].entries.values()) == [{0: 1}, {1: 2}]
    assert colgen.solve(master, lambda _: None, columns=result.pool).objective == 1


@pytest.mark.parametrize("in_row", [False, True])
@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        (lambda m: m.x + 2 * m.unset, "'unset' in .* is fixed but has no value"),
        (lambda m: m.x + m.unset, "'unset' in .* is fixed but has no value"),
        (lambda m: m.x * m.unset, "'unset' in .* is fixed but has no value"),
        (lambda m: m.unset, "'unset' in .* is fixed but has no value"),
        (lambda m: m.x + float("inf") * m.y, "of 'y' in (the objective|'row') is infinite"),
        (lambda m: m.x + float("nan") * m.y, "of 'y' in (the objective|'row') is NaN"),
    ],
)
def test_a_term_without_a_finite_value_is_named(terms, cause, in_row):
    m = pyo.ConcreteModel()
    m.x, m.y, m.unset = pyo.Var(), pyo.Var(), pyo.Var()
    m.unset.fix()
    m.row = pyo.Constraint(expr=(terms(m) if in_row else m.x) >= 1)
    m.cost = pyo.Objective(expr=m.x if in_row else terms(m))
    with pytest.raises(InputError, match=cause):
        Master.from_pyomo(m)
