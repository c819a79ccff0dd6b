"""A restricted master on any Pyomo solver. Pyomo cannot add a column, so each solve restates it."""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import OptSolver
from scipy import sparse

from ...errors import SolverError
from ...problem.formats.pyomo_writer import build_model
from ...problem.packing import Packed
from ...problem.program import IntegerAnswer, LinearAnswer, Program
from ...problem.rows import Rows, Variables
from ...support.arrays import Floats, Ints
from ...support.clock import Clock
from .pyomo_calls import SolverRun, pyomo_solver, run_solver


class PyomoBackend:
    dual_tolerance = 1e-7

    def __init__(self, solver: str | OptSolver) -> None:
        self._solver = pyomo_solver(solver)
        self._name = solver if isinstance(solver, str) else type(solver).__name__

    def make_way(self) -> None:
        """Nothing outlasts a call of the solver."""

    close = make_way

    def load(self, program: Program) -> None:
        self._costs, self._matrix = program.costs, program.matrix
        self._lower, self._upper = program.lower.copy(), program.upper.copy()
        self._row_lower, self._row_upper = program.row_lower.copy(), program.row_upper.copy()

    def add_rows(self, lower: Floats, upper: Floats, entries: sparse.csr_array) -> None:
        self._matrix = sparse.vstack([self._matrix, entries], format="csc")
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

    def delete_rows(self, rows: Ints) -> None:
        kept = np.delete(np.arange(len(self._row_lower)), rows)
        self._matrix = sparse.csc_array(self._matrix[kept])
        self._row_lower, self._row_upper = self._row_lower[kept], self._row_upper[kept]

    def set_costs(self, costs: Floats) -> None:
        self._costs = costs.copy()

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._lower[columns], self._upper[columns] = lower, upper

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._row_lower[rows], self._row_upper[rows] = lower, upper

    def solve(self, clock: Clock) -> LinearAnswer:
        bounds = (self._lower, self._upper, self._row_lower, self._row_upper)
        program = Program(self._costs, self._matrix, *bounds, np.zeros(len(self._costs), bool))
        run, model = self._run(program, clock)
        if run.interrupted:
            raise KeyboardInterrupt
        if run.verdict == "stopped" and not clock.expired:  # By an option of the solver's own.
            return LinearAnswer("unknown")
        if run.verdict != "optimal":
            return LinearAnswer(run.verdict)
        if model.anchored not in model.dual:
            raise SolverError(
                f"The solver {self._name} gives no duals, which pricing needs. Name another, or "
                "leave solver= out for the built-in HiGHS"
            )
        duals = np.zeros(len(self._row_lower))
        for row, constraint in model.rows.items():
            duals[row] = model.dual.get(constraint) or 0.0
        return LinearAnswer("optimal", self._values(model, program), duals)

    def probe(self, clock: Clock) -> float | None:
        """Nothing is quick here."""
        return None

    def solve_integer(
        self, program: Program, start: Floats | None, clock: Clock, gap: float, nodes: int | None
    ) -> IntegerAnswer:
        """Solvers' own tolerances differ, so the answer serves as a solution and not as a bound."""
        run, model = self._run(program, clock)
        values = self._values(model, program) if run.loaded else None
        return IntegerAnswer("unknown", values, interrupted=run.interrupted)

    @staticmethod
    def _values(model: pyo.ConcreteModel, program: Program) -> Floats:
        values = np.array([variable.value or 0.0 for variable in model.x.values()])
        return np.clip(values, program.lower, program.upper)

    def _run(self, program: Program, clock: Clock) -> tuple[SolverRun, pyo.ConcreteModel]:
        rows, columns = program.matrix.shape
        model = build_model(program, [Rows("rows", 0, rows)], [Variables("x", 0, columns)])
        # Some solvers refuse a model without rows, or one in which all rows are constant, and
        # some report no dual that is zero.
        model.anchor = pyo.Var(bounds=(0, 2))
        model.anchored = pyo.Constraint(expr=model.anchor <= 1)
        empty = np.bincount(program.matrix.indices, minlength=rows) == 0
        if (program.row_lower[empty] > 0).any() or (program.row_upper[empty] < 0).any():
            return SolverRun("infeasible"), model
        for row in np.flatnonzero(empty).tolist():
            if row in model.rows:
                del model.rows[row]
        if not program.integer.any():
            model.objective.expr -= model.anchor
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        return run_solver(self._solver, model, clock), model
