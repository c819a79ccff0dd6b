"""A restricted master on any Pyomo solver. Pyomo cannot add a column, so each solve restates it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.opt import TerminationCondition as Ending
from scipy import sparse

from ..arrays import Floats, Ints
from ..errors import InputError, SolverError
from ..packing import Packed
from ..program import IntegerAnswer, IntegerLimits, LinearAnswer, Program, Verdict
from ..rows import Rows, Variables

_VERDICTS: dict[Any, Verdict] = {
    Ending.optimal: "optimal",
    Ending.infeasible: "infeasible",
    Ending.unbounded: "unbounded",
    Ending.maxTimeLimit: "stopped",
    Ending.maxIterations: "stopped",
    Ending.feasible: "stopped",
    Ending.intermediateNonInteger: "stopped",
}


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _add(model: Any, name: str, component: Any) -> Any:
    while hasattr(model, name):
        name += "_"
    model.add_component(name, component)
    return component


def build_model(
    program: Program, rows: Sequence[Rows], variables: Sequence[Variables], sense: str = "min"
) -> Any:
    """State a program in Pyomo, with one component per family."""
    model = pyo.ConcreteModel()
    flat = []
    for family in variables:
        flat += _add(model, family.name, pyo.Var(range(family.size))).values()
    for variable, low, high, whole in zip(
        flat, program.lower, program.upper, program.integer, strict=True
    ):
        variable.domain = pyo.Integers if whole else pyo.Reals
        variable.bounds = (_finite(low), _finite(high))

    def linear(columns: Ints, values: Floats) -> Any:
        pairs = zip(values.tolist(), columns.tolist(), strict=True)
        terms = [MonomialTermExpression((value, flat[column])) for value, column in pairs]
        return LinearExpression(terms or [0 * flat[0] if flat else 0])

    matrix = program.matrix.tocsr()
    for group in rows:
        constraints = _add(model, group.name, pyo.Constraint(range(group.size)))
        for position, row in enumerate(range(group.start, group.start + group.size)):
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            low, high = _finite(program.row_lower[row]), _finite(program.row_upper[row])
            body = linear(matrix.indices[span], matrix.data[span])
            if low is not None or high is not None:
                constraints[position] = (body, low) if low == high else (low, body, high)
    objective = linear(np.arange(len(flat)), program.costs) + program.offset
    goal = pyo.minimize if sense == "min" else pyo.maximize
    _add(model, "objective", pyo.Objective(expr=objective, sense=goal))
    return model


def pyomo_solver(solver: Any) -> Any:
    """A usable Pyomo solver, from a name or a solver object."""
    found = pyo.SolverFactory(solver) if isinstance(solver, str) else solver
    if not hasattr(found, "available") or not found.available(exception_flag=False):
        raise InputError(f"Pyomo cannot find the solver {solver!r}. Is it installed and on PATH?")
    return found


class PyomoBackend:
    dual_tolerance = 1e-7

    def __init__(self, solver: Any) -> None:
        self._solver = pyomo_solver(solver)
        self._matrix = sparse.csc_array((0, 0))
        self._costs, self._lower, self._upper = np.empty(0), np.empty(0), np.empty(0)
        self._row_lower, self._row_upper = np.empty(0), np.empty(0)

    def add_rows(self, lower: Floats, upper: Floats) -> None:
        self._append_rows(sparse.csc_array((len(lower), len(self._costs))), lower, upper)

    def add_row(self, lower: float, upper: float, columns: Ints, values: Floats) -> None:
        row = sparse.csr_array((values, columns, [0, len(values)]), (1, len(self._costs)))
        self._append_rows(row, np.array([lower]), np.array([upper]))

    def _append_rows(self, rows: Any, lower: Floats, upper: Floats) -> None:
        self._matrix = sparse.vstack([self._matrix, rows], format="csc")
        self._row_lower = np.append(self._row_lower, lower)
        self._row_upper = np.append(self._row_upper, upper)

    def add_columns(self, costs: Floats, lower: Floats, upper: Floats, entries: Packed) -> None:
        added = entries.matrix(len(self._row_lower))
        self._matrix = sparse.hstack([self._matrix, added], format="csc")
        self._costs = np.append(self._costs, costs)
        self._lower = np.append(self._lower, lower)
        self._upper = np.append(self._upper, upper)

    def delete_columns(self, columns: Ints) -> None:
        kept = np.delete(np.arange(len(self._costs)), columns)
        self._matrix, self._costs = self._matrix[:, kept], self._costs[kept]
        self._lower, self._upper = self._lower[kept], self._upper[kept]

    def set_costs(self, costs: Floats) -> None:
        self._costs = costs.copy()

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._lower[columns], self._upper[columns] = lower, upper

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._row_lower[rows], self._row_upper[rows] = lower, upper

    def solve(self, seconds: float) -> LinearAnswer:
        bounds = (self._lower, self._upper, self._row_lower, self._row_upper)
        program = Program(self._costs, self._matrix, *bounds, np.zeros(len(self._costs), bool))
        verdict, model = self._run(program, seconds)
        if verdict is None:  # Infeasible or unbounded: without costs only the first is left.
            free, _ = self._run(program._replace(costs=0 * program.costs), seconds)
            verdict = "unbounded" if free == "optimal" else free or "infeasible"
        if verdict != "optimal":
            return LinearAnswer(verdict)
        duals = np.zeros(len(self._row_lower))
        for row, constraint in model.rows.items():
            duals[row] = model.dual.get(constraint, 0.0)
        return LinearAnswer(verdict, self._values(model, program), duals)

    def solve_integer(
        self, program: Program, start: Floats | None, limits: IntegerLimits
    ) -> IntegerAnswer:
        """Solvers' own gaps differ, so the answer serves as a solution and not as a bound."""
        verdict, model = self._run(program, limits.seconds)
        if verdict != "optimal":
            return IntegerAnswer("stopped")
        return IntegerAnswer("stopped", self._values(model, program))

    @staticmethod
    def _values(model: Any, program: Program) -> Floats:
        values = np.array([variable.value or 0.0 for variable in model.x.values()])
        return np.clip(values, program.lower, program.upper)

    def _run(self, program: Program, seconds: float) -> tuple[Verdict | None, Any]:
        rows, columns = program.matrix.shape
        model = build_model(program, [Rows("rows", 0, rows)], [Variables("x", 0, columns)])
        # Some solvers refuse a model without rows, or one in which all rows are constant.
        model.anchor = pyo.Var(bounds=(0, 1))
        model.anchored = pyo.Constraint(expr=model.anchor <= 1)
        empty = np.bincount(program.matrix.indices, minlength=rows) == 0
        if (program.row_lower[empty] > 0).any() or (program.row_upper[empty] < 0).any():
            return "infeasible", model
        for row in np.flatnonzero(empty).tolist():
            if row in model.rows:
                del model.rows[row]
        if not program.integer.any():
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        limit = {"timelimit": math.ceil(seconds) + 1} if math.isfinite(seconds) else {}
        results = self._solver.solve(model, load_solutions=False, **limit)
        ending = results.solver.termination_condition
        if ending == Ending.optimal:
            model.solutions.load_from(results)
        elif ending not in (*_VERDICTS, Ending.infeasibleOrUnbounded, Ending.other):
            raise SolverError(f"The Pyomo solver ended with '{ending}' on the master")
        return _VERDICTS.get(ending), model
