"""A restricted master on any Pyomo solver. Pyomo cannot add a column, so each solve restates it."""

from __future__ import annotations

from collections.abc import Callable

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
from ...support.work import charge
from .pyomo_calls import SolverRun, pyomo_solver, run_solver

_WORK_PER_RUN, _WORK_PER_ENTRY = 5e-3, 1e-5  # Most of it is for restating the program.


class PyomoBackend:
    dual_tolerance = 1e-7

    def __init__(self, solver: str | OptSolver) -> None:
        self._solver = pyomo_solver(solver)
        self._name = solver if isinstance(solver, str) else type(solver).__name__

    def make_way(self) -> None:
        """Nothing outlasts a call of the solver."""

    close = make_way

    def load(self, program: Program) -> None:
        self._program = Program(
            program.costs,
            program.matrix,
            program.lower.copy(),
            program.upper.copy(),
            program.row_lower.copy(),
            program.row_upper.copy(),
            np.zeros(len(program.costs), bool),
        )

    def add_rows(self, lower: Floats, upper: Floats, entries: sparse.csr_array) -> None:
        self._program = self._program._replace(
            matrix=sparse.vstack([self._program.matrix, entries], format="csc"),
            row_lower=np.append(self._program.row_lower, lower),
            row_upper=np.append(self._program.row_upper, upper),
        )

    def add_columns(self, costs: Floats, lower: Floats, upper: Floats, entries: Packed) -> None:
        old = self._program
        self._program = old._replace(
            costs=np.append(old.costs, costs),
            matrix=sparse.hstack([old.matrix, entries.matrix(len(old.row_lower))], format="csc"),
            lower=np.append(old.lower, lower),
            upper=np.append(old.upper, upper),
            integer=np.pad(old.integer, (0, len(costs))),
        )

    def delete_columns(self, columns: Ints) -> None:
        kept = np.delete(np.arange(len(self._program.costs)), columns)
        self._program = self._program._replace(
            costs=self._program.costs[kept],
            matrix=self._program.matrix[:, kept],
            lower=self._program.lower[kept],
            upper=self._program.upper[kept],
            integer=self._program.integer[kept],
        )

    def delete_rows(self, rows: Ints) -> None:
        kept = np.delete(np.arange(len(self._program.row_lower)), rows)
        self._program = self._program._replace(
            matrix=sparse.csc_array(self._program.matrix[kept]),
            row_lower=self._program.row_lower[kept],
            row_upper=self._program.row_upper[kept],
        )

    def set_costs(self, costs: Floats) -> None:
        self._program = self._program._replace(costs=costs.copy())

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._program.lower[columns], self._program.upper[columns] = lower, upper

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._program.row_lower[rows], self._program.row_upper[rows] = lower, upper

    def solve(self, clock: Clock) -> LinearAnswer:
        run, model = self._run(self._program, clock)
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
        duals = np.zeros(len(self._program.row_lower))
        for row, constraint in model.rows.items():
            duals[row] = model.dual.get(constraint) or 0.0
        return LinearAnswer("optimal", self._values(model, self._program), duals)

    def probe(self, clock: Clock) -> float | None:
        """Nothing is quick here."""
        return None

    def keep_basis(self) -> Callable[[], None]:
        """Each solve starts anew."""
        return lambda: None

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
        charge(_WORK_PER_RUN + _WORK_PER_ENTRY * program.matrix.nnz)
        return run_solver(self._solver, model, clock), model
