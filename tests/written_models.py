"""Random models, and their files as five libraries write them."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

INF = math.inf
AWKWARD_NAMES = [
    *("bin", "binary", "gen", "general", "st", "max", "min", "end", "bounds", "free", "inf"),
    *("infinity", "sos", "semi", "int", "e1", "E2x", "nan", "subject", "to", "lazy", "RHS"),
    *("BOUNDS", "MARKER", "NAME", "x[0,1]", "x[a-b,2]", "y(1,2)", "a.b", "flow#3", "N", "UP"),
]
BOUNDS = [
    *((0, INF), (0, 1), (0, 7), (2, INF), (-3, 4), (-INF, INF), (-INF, -2), (-INF, 0), (-INF, 5)),
    *((-6, -1), (-4, INF), (0, 0), (1, 1), (3, 3)),
]


class Model(NamedTuple):
    """A variable is binary if it is whole and lies within 0 and 1."""

    maximise: bool
    constant: float
    names: list
    costs: list
    bounds: list
    integer: list
    row_names: list
    rows: list
    sides: list

    def is_binary(self, at):
        return self.integer[at] and self.bounds[at][0] >= 0 and self.bounds[at][1] <= 1

    def variables(self):
        for at, name in enumerate(self.names):
            kind = "B" if self.is_binary(at) else "I" if self.integer[at] else "C"
            yield name, *self.bounds[at], kind

    def optimum(self):
        """From the arrays, with no file between."""
        sign = -1 if self.maximise else 1
        found = optimize.milp(
            sign * np.array(self.costs),
            constraints=(self.rows, *zip(*self.sides, strict=True)),
            bounds=optimize.Bounds(*zip(*self.bounds, strict=True)),
            integrality=self.integer,
            options={"mip_rel_gap": 0, "presolve": False},
        )
        assert found.success, found.message
        return sign * found.fun + self.constant


def draw_model(seed):
    """It has an optimum: all rows hold at one point, and a row limits each variable."""
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 8))

    def numbers(zeros):
        return (random.integers(-36, 37, count) / 4 * (random.random(count) > zeros)).tolist()

    def names(stem, size):
        awkward = random.permutation(AWKWARD_NAMES).tolist()
        return [awkward[at] if random.random() < 0.4 else f"{stem}{at}" for at in range(size)]

    bounds = [BOUNDS[at] for at in random.integers(len(BOUNDS), size=count)]
    point = np.clip(random.integers(-5, 6, count), *zip(*bounds, strict=True))
    rows, sides = np.eye(count).tolist(), [(-10.5, 12.5)] * count
    for _ in range(random.integers(1, 5)):
        rows.append(numbers(zeros=0.4))
        value = float(rows[-1] @ point)
        low, high = value - int(random.integers(9)) / 2, value + int(random.integers(9)) / 2
        sides.append([(low, INF), (-INF, high), (low, high), (value, value)][random.integers(4)])
    return Model(
        maximise=bool(random.integers(2)),
        constant=float(random.choice([0, 7.5, -3])),
        names=names("v", count),
        costs=numbers(zeros=0.2),
        bounds=bounds,
        integer=(random.random(count) < 0.5).tolist(),
        row_names=names("row", len(rows)),
        rows=rows,
        sides=sides,
    )


def _finite(value):
    return value if math.isfinite(value) else None


def _terms(coefficients, variables):
    return (c * x for c, x in zip(coefficients, variables, strict=True) if c)


def _constraints(model):
    return zip(model.row_names, model.rows, model.sides, strict=True)


def write_with_pyomo(model, path, variant):
    import pyomo.environ as pyo

    written, variables = pyo.ConcreteModel(), []
    domains = {"B": pyo.Binary, "I": pyo.Integers, "C": pyo.Reals}
    for name, low, high, kind in model.variables():
        variables.append(pyo.Var(domain=domains[kind], bounds=(_finite(low), _finite(high))))
        written.add_component(name, variables[-1])
    written.rows = pyo.ConstraintList()
    for _, row, (low, high) in _constraints(model):
        if any(row):
            written.rows.add((_finite(low), sum(_terms(row, variables)), _finite(high)))
    written.goal = pyo.Objective(
        expr=sum(_terms(model.costs, variables)) + model.constant,
        sense=pyo.maximize if model.maximise else pyo.minimize,
    )
    written.write(str(path), io_options={"symbolic_solver_labels": variant})


def write_with_pulp(model, path, variant):
    """PuLP writes no constant, so a variable that is fixed at 1 carries it."""
    import pulp

    written = pulp.LpProblem("random", pulp.LpMaximize if model.maximise else pulp.LpMinimize)
    new_variable = getattr(written, "add_variable", pulp.LpVariable)
    variables = [
        new_variable(name, _finite(low), _finite(high), "Continuous" if kind == "C" else "Integer")
        for name, low, high, kind in model.variables()
    ]
    one = new_variable("one", 1, 1)
    written += pulp.lpSum(_terms(model.costs, variables)) + model.constant * one
    for name, row, (low, high) in _constraints(model):
        body = pulp.lpSum(_terms(row, variables))
        if low == high:
            written += body == low, name
            continue
        if low > -INF:
            written += body >= low, name
        if high < INF:
            written += body <= high
    if path.suffix == ".lp":
        written.writeLP(str(path))
    else:
        written.writeMPS(str(path), with_objsense=variant)


def write_with_highs(model, path, variant):
    import highspy

    written = highspy.Highs()
    written.silent()
    for at, (name, low, high, kind) in enumerate(model.variables()):
        written.addCol(model.costs[at], low, high, 0, [], [])
        if kind != "C":
            written.changeColIntegrality(at, highspy.HighsVarType.kInteger)
        if variant:
            written.passColName(at, name)
    for at, (name, row, (low, high)) in enumerate(_constraints(model)):
        used = np.flatnonzero(row)
        written.addRow(low, high, len(used), used, np.array(row)[used])
        if variant:
            written.passRowName(at, name)
    written.changeObjectiveOffset(model.constant)
    if model.maximise:
        written.changeObjectiveSense(highspy.ObjSense.kMaximize)
    written.writeModel(str(path))


def write_with_scip(model, path, variant):
    import pyscipopt

    written = pyscipopt.Model()
    written.hideOutput()
    variables = [
        written.addVar(name, kind, _finite(low), _finite(high))
        for name, low, high, kind in model.variables()
    ]
    for name, row, (low, high) in _constraints(model):
        body = pyscipopt.quicksum(_terms(row, variables))
        written.addCons(pyscipopt.ExprCons(body, _finite(low), _finite(high)), name)
    goal = pyscipopt.quicksum(_terms(model.costs, variables)) + model.constant
    written.setObjective(goal, "maximize" if model.maximise else "minimize")
    written.writeProblem(str(path), genericnames=variant, verbose=False)


def write_with_gurobi(model, path, variant):
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as written:
        variables = [
            written.addVar(low, high, vtype=kind, name=name)
            for name, low, high, kind in model.variables()
        ]
        for at, (name, row, (low, high)) in enumerate(_constraints(model)):
            body = gurobipy.quicksum(_terms(row, variables))
            if -INF < low < high < INF:
                written.addRange(body, low, high, name)
                continue
            relation = "=" if low == high else "<" if low == -INF else ">"
            added = written.addLConstr(body, relation, high if low == -INF else low, name)
            added.Lazy = at % 4 * variant
        goal = gurobipy.quicksum(_terms(model.costs, variables)) + model.constant
        written.setObjective(goal, -1 if model.maximise else 1)
        written.write(str(path))


WRITERS = {
    "pyomo": write_with_pyomo,
    "pulp": write_with_pulp,
    "highspy": write_with_highs,
    "pyscipopt": write_with_scip,
    "gurobipy": write_with_gurobi,
}
"""By package. Each takes a model, a path, and whether to write in the library's other way."""
