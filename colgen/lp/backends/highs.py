"""A restricted master that stays alive in HiGHS."""

from __future__ import annotations

from collections.abc import Callable

import highspy
import numpy as np
from scipy import sparse

from ...problem.formats.highs_model import pass_program
from ...problem.packing import Packed
from ...problem.program import IntegerAnswer, LinearAnswer, Program, Verdict
from ...support.arrays import Floats, Ints
from ...support.clock import Clock
from ...support.highs_calls import (
    OptionValue,
    Runner,
    checked,
    new_highs,
    set_options,
)
from .highs_work import IntegerWork, LinearWork

_Model = highspy.HighsModelStatus
_VERDICTS: dict[highspy.HighsModelStatus, Verdict] = {
    _Model.kOptimal: "optimal",
    _Model.kInfeasible: "infeasible",
    _Model.kUnbounded: "unbounded",
    _Model.kTimeLimit: "stopped",
    _Model.kSolutionLimit: "stopped",
    _Model.kInterrupt: "stopped",
}
_DUAL, _PRIMAL = 1, 4
_TOLERANCE = 1e-9
_STEEPEST_EDGE, _DEVEX = -1, 1
_PROBE_PIVOTS = 50
_LARGE = 100_000  # Entries from which a solve is long: it listens for Ctrl-C,
_INTERIOR_ROWS = 10_000  # and rows from which interior point beats all but a short simplex run.


def _array(numbers: list[float]) -> Floats:
    return np.fromiter(numbers, float, len(numbers))


class HighsBackend:
    """Primal simplex follows new columns or costs, and dual simplex new bounds or rows."""

    dual_tolerance = _TOLERANCE

    def __init__(
        self, *, steepest_edge: bool = False, seed: int = 0, **mip_options: OptionValue
    ) -> None:
        self._mip_options = {"random_seed": int(seed), **mip_options}
        self._mip: tuple[object, highspy.Highs] | None = None
        self._highs = new_highs(
            dual_feasibility_tolerance=_TOLERANCE,
            primal_feasibility_tolerance=_TOLERANCE,
            infinite_cost=np.inf,
            large_matrix_value=np.inf,
            ipm_iteration_limit=1000,  # It can cycle on a badly scaled program.
            # Steepest edge is slow to start again, and pays only in long runs.
            simplex_dual_edge_weight_strategy=_STEEPEST_EDGE if steepest_edge else _DEVEX,
            random_seed=int(seed),
        )
        self._runner = Runner()
        self._strategy = _DUAL
        self._cold = True
        self._settings: tuple[str, int, int] | None = None

    def __enter__(self) -> HighsBackend:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def make_way(self) -> None:
        self._runner.give_back()

    def close(self) -> None:
        self._runner.close()

    def load(self, program: Program) -> None:
        checked(pass_program(self._highs, program), "take the master")
        self._strategy, self._cold = _DUAL, True

    def add_rows(self, lower: Floats, upper: Floats, entries: sparse.csr_array) -> None:
        matrix = (entries.nnz, entries.indptr[:-1], entries.indices, entries.data)
        checked(self._highs.addRows(len(lower), lower, upper, *matrix), "add rows")
        self._strategy = _DUAL

    def add_columns(self, costs: Floats, lower: Floats, upper: Floats, entries: Packed) -> None:
        matrix = (len(entries.rows), entries.first[:-1], entries.rows, entries.values)
        checked(self._highs.addCols(len(costs), costs, lower, upper, *matrix), "add columns")

    def delete_columns(self, columns: Ints) -> None:
        checked(self._highs.deleteCols(len(columns), columns), "delete columns")

    def delete_rows(self, rows: Ints) -> None:
        checked(self._highs.deleteRows(len(rows), rows), "delete rows")

    def set_costs(self, costs: Floats) -> None:
        checked(self._highs.changeColsCost(len(costs), np.arange(len(costs)), costs), "set costs")
        self._strategy = _PRIMAL

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        checked(self._highs.changeColsBounds(len(columns), columns, lower, upper), "set bounds")
        self._strategy = _DUAL

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        checked(self._highs.changeRowsBounds(len(rows), rows, lower, upper), "set row bounds")
        self._strategy = _DUAL

    def solve(self, clock: Clock) -> LinearAnswer:
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + clock.remaining)
        verdict = None
        if (rows := highs.getNumRow()) < _INTERIOR_ROWS:
            verdict = self._run("simplex", self._strategy, clock)
        else:
            if not self._cold:
                verdict = self._run("simplex", self._strategy, clock, rows // 8)
            if verdict is None:
                highs.clearSolver()
                verdict = self._run("ipm", _DUAL, clock)
        # A warm start can fail numerically, and presolve may not tell infeasible from unbounded.
        for method, strategy in (("simplex", _DUAL), ("simplex", _PRIMAL), ("ipm", _DUAL)):
            if verdict is None:
                highs.clearSolver()
                highs.setOptionValue("presolve", "off")
                verdict = self._run(method, strategy, clock)
        self._strategy, self._cold = _PRIMAL, False
        if verdict != "optimal":
            return LinearAnswer(verdict or "unknown")
        solution = highs.getSolution()
        return LinearAnswer(verdict, _array(solution.col_value), _array(solution.row_dual))

    def solve_centrally(self, clock: Clock) -> LinearAnswer:
        """By interior point without crossover, which ends amid all optimal values and duals."""
        highs = self._highs
        set_options(highs, time_limit=highs.getRunTime() + clock.remaining, presolve="off")
        set_options(highs, run_crossover="off", ipm_optimality_tolerance=_TOLERANCE)
        if self._run("ipm", _DUAL, clock) != "optimal":
            return LinearAnswer("unknown")
        solution = highs.getSolution()
        return LinearAnswer("optimal", _array(solution.col_value), _array(solution.row_dual))

    def probe(self, clock: Clock) -> float | None:
        highs = self._highs
        basis = highs.getBasis()
        highs.setOptionValue("time_limit", highs.getRunTime() + clock.remaining)
        verdict = self._run("simplex", _DUAL, clock, _PROBE_PIVOTS)
        objective = np.inf if verdict == "infeasible" else highs.getObjectiveValue()
        if basis.valid:
            checked(highs.setBasis(basis), "go back to a basis")
        return objective

    def fork(self) -> HighsBackend:
        """Another solver with this LP and this basis."""
        other = HighsBackend()
        other._highs.passOptions(self._highs.getOptions())
        checked(other._highs.passModel(self._highs.getLp()), "copy the master")
        if (basis := self._highs.getBasis()).valid:
            checked(other._highs.setBasis(basis), "copy a basis")
        other._mip_options, other._cold = self._mip_options, self._cold
        return other

    def keep_basis(self) -> Callable[[], None]:
        highs, basis = self._highs, self._highs.getBasis()
        columns, rows = highs.getNumCol(), highs.getNumRow()

        def go_back() -> None:
            nonlocal columns
            if basis.valid and highs.getNumRow() == rows and highs.getNumCol() >= columns:
                more = [highspy.HighsBasisStatus.kLower] * (highs.getNumCol() - columns)
                basis.col_status, columns = basis.col_status + more, highs.getNumCol()
                checked(highs.setBasis(basis), "go back to a basis")
                self._strategy = _DUAL

        return go_back

    def _run(self, method: str, strategy: int, clock: Clock, pivots: int = 0) -> Verdict | None:
        highs = self._highs
        entries = highs.getNumNz()
        if strategy == _PRIMAL and not pivots:  # It can stall for minutes on a degenerate master.
            pivots = 2 ** (highs.getNumRow().bit_length() + 4) + 1000
        # The default is far beyond any sound run, and ends one that cycles.
        pivots = pivots or min(2 ** (17 + entries.bit_length() // 2), highspy.kHighsIInf)
        if self._settings != (method, strategy, pivots):
            self._settings = method, strategy, pivots
            set_options(
                highs, solver=method, simplex_strategy=strategy, simplex_iteration_limit=pivots
            )
        hooks = () if entries < _LARGE else (highs.cbSimplexInterrupt, highs.cbIpmInterrupt)
        if self._runner.run(highs, clock, LinearWork(highs.getNumRow(), entries), hooks):
            raise KeyboardInterrupt
        return _VERDICTS.get(highs.getModelStatus())

    def _holding(self, program: Program) -> highspy.Highs:
        """A HiGHS with this MIP: the last one, if only costs and variables' bounds have changed."""
        if self._mip is not None and self._mip[0] is program.matrix:
            highs, every = self._mip[1], np.arange(len(program.costs))
            checked(highs.changeColsCost(len(every), every, program.costs), "set costs")
            checked(
                highs.changeColsBounds(len(every), every, program.lower, program.upper),
                "set bounds",
            )
            checked(highs.changeObjectiveOffset(program.offset), "set the offset")
            highs.clearSolver()
            return highs
        highs = new_highs(mip_abs_gap=1e-9, **self._mip_options)
        if pass_program(highs, program) == highspy.HighsStatus.kError:
            return None
        self._mip = program.matrix, highs
        return highs

    def solve_integer(
        self, program: Program, start: Floats | None, clock: Clock, gap: float, nodes: int | None
    ) -> IntegerAnswer:
        highs = self._holding(program)
        if highs is None:
            return IntegerAnswer("unknown")
        # Only an LP's limit counts the runs before it.
        seconds = clock.remaining + (0.0 if program.integer.any() else highs.getRunTime())
        most_nodes = int(min(highspy.kHighsIInf if nodes is None else nodes, highspy.kHighsIInf))
        set_options(highs, time_limit=seconds, mip_rel_gap=float(gap), mip_max_nodes=most_nodes)
        set_options(highs, objective_bound=float(program.cutoff))
        if start is not None:
            given = highspy.HighsSolution()
            given.col_value = start
            checked(highs.setSolution(given), "take a first solution")
        work = IntegerWork(highs.getNumRow(), highs.getNumNz())
        interrupted = self._runner.run(highs, clock, work, [highs.cbMipInterrupt])
        verdict = _VERDICTS.get(highs.getModelStatus(), "unknown")
        info = highs.getInfo()
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        values = np.array(highs.getSolution().col_value) if found else None
        if program.integer.any():
            bound = info.mip_dual_bound if verdict in ("optimal", "stopped") else -np.inf
        else:
            bound = info.objective_function_value if verdict == "optimal" else -np.inf
        return IntegerAnswer(verdict, values, bound, interrupted)
