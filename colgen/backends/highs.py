"""A restricted master that stays alive in HiGHS."""

from __future__ import annotations

import re
import signal
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError, SolverError
from ..files import PathLike, replacing
from ..packing import Packed
from ..program import IntegerAnswer, IntegerLimits, LinearAnswer, Program, Verdict
from ..rows import Rows

_Model = highspy.HighsModelStatus
_VERDICTS: dict[Any, Verdict] = {
    _Model.kOptimal: "optimal",
    _Model.kInfeasible: "infeasible",
    _Model.kUnbounded: "unbounded",
    _Model.kTimeLimit: "stopped",
    _Model.kSolutionLimit: "stopped",
    _Model.kInterrupt: "stopped",
}
_DUAL, _PRIMAL = 1, 4
_TOLERANCE = 1e-9
_LARGE = 100_000  # Entries from which a solve is long: it listens for Ctrl-C,
_INTERIOR_ROWS = 10_000  # and rows from which interior point beats all but a short simplex run.


def _checked(status: Any, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS could not {action}. Are all coefficients below 1e15?")


def _new_highs(**options: Any) -> Any:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "small_matrix_value": 1e-12, **options}.items():
        _checked(highs.setOptionValue(name, value), f"set {name}")
    return highs


def _run_listening(highs: Any, hooks: Sequence[Any]) -> bool:
    """Run so that Ctrl-C stops the solver cleanly. Returns whether it did."""
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        highs.run()
        return False
    pressed: list[int] = []

    def poll(event: Any) -> None:
        if pressed:
            event.interrupt()

    signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    for hook in hooks:
        hook.subscribe(poll)
    try:
        highs.run()
    finally:
        for hook in hooks:
            hook.unsubscribe(poll)
        signal.signal(signal.SIGINT, signal.default_int_handler)
    return bool(pressed)


def _load(highs: Any, program: Program, sense: int = 1) -> None:
    matrix = program.matrix
    status = highs.passModel(
        *(matrix.shape[1], matrix.shape[0], matrix.nnz, 1, sense, program.offset),
        *(program.costs, program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        program.integer.astype(np.int32),
    )
    _checked(status, "take the model")


def write_program(path: PathLike, program: Program, families: Sequence[Rows], sense: str) -> None:
    if Path(path).suffix not in (".lp", ".mps"):
        raise InputError(f"Cannot tell the format of {path}: its name must end in .lp or .mps")
    highs = _new_highs()
    _load(highs, program, 1 if sense == "min" else -1)
    for number, family in enumerate(families):
        stem = re.sub(r"\W", "_", family.name, flags=re.ASCII)
        for position in range(family.size):
            highs.passRowName(family.start + position, f"r{number}_{stem}_{position}")
    with replacing(path) as temporary:
        _checked(highs.writeModel(str(temporary)), f"write {path}")


class HighsBackend:
    """Primal simplex follows new columns or costs, and dual simplex new bounds or rows."""

    dual_tolerance = _TOLERANCE

    def __init__(self) -> None:
        self._highs = _new_highs(
            dual_feasibility_tolerance=_TOLERANCE, primal_feasibility_tolerance=_TOLERANCE
        )
        self._strategy = _DUAL
        self._cold = True

    def add_rows(self, lower: Floats, upper: Floats) -> None:
        starts, none = np.zeros(len(lower), np.int32), np.empty(0, np.int32)
        status = self._highs.addRows(len(lower), lower, upper, 0, starts, none, np.empty(0))
        _checked(status, "add rows")

    def add_row(self, lower: float, upper: float, columns: Ints, values: Floats) -> None:
        _checked(self._highs.addRow(lower, upper, len(columns), columns, values), "add a row")
        self._strategy = _DUAL

    def add_columns(self, costs: Floats, lower: Floats, upper: Floats, entries: Packed) -> None:
        matrix = (len(entries.rows), entries.first[:-1], entries.rows, entries.values)
        _checked(self._highs.addCols(len(costs), costs, lower, upper, *matrix), "add columns")

    def delete_columns(self, columns: Ints) -> None:
        _checked(self._highs.deleteCols(len(columns), columns), "delete columns")

    def set_costs(self, costs: Floats) -> None:
        _checked(self._highs.changeColsCost(len(costs), np.arange(len(costs)), costs), "set costs")
        self._strategy = _PRIMAL

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        _checked(self._highs.changeColsBounds(len(columns), columns, lower, upper), "set bounds")
        self._strategy = _DUAL

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        _checked(self._highs.changeRowsBounds(len(rows), rows, lower, upper), "set row bounds")
        self._strategy = _DUAL

    def solve(self, seconds: float) -> LinearAnswer:
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        verdict = None
        if (rows := highs.getNumRow()) < _INTERIOR_ROWS:
            verdict = self._run("simplex", self._strategy)
        else:
            if not self._cold:
                highs.setOptionValue("simplex_iteration_limit", rows // 20)
                verdict = self._run("simplex", self._strategy)
                highs.setOptionValue("simplex_iteration_limit", highspy.kHighsIInf)
            if verdict is None:
                highs.clearSolver()
                verdict = self._run("ipm", _DUAL)
        # A warm start can fail numerically, and presolve may not tell infeasible from unbounded.
        for method, strategy in (("simplex", _DUAL), ("simplex", _PRIMAL), ("ipm", _DUAL)):
            if verdict is None:
                highs.clearSolver()
                highs.setOptionValue("presolve", "off")
                verdict = self._run(method, strategy)
        if verdict is None:
            found = highs.modelStatusToString(highs.getModelStatus())
            raise SolverError(f"HiGHS ended with '{found}' on the master. Is it badly scaled?")
        self._strategy, self._cold = _PRIMAL, False
        if verdict != "optimal":
            return LinearAnswer(verdict)
        solution = highs.getSolution()
        return LinearAnswer(
            verdict, np.array(solution.col_value, float), np.array(solution.row_dual, float)
        )

    def _run(self, method: str, strategy: int) -> Verdict | None:
        highs = self._highs
        highs.setOptionValue("solver", method)
        highs.setOptionValue("simplex_strategy", strategy)
        if highs.getNumNz() < _LARGE:
            highs.run()
        elif _run_listening(highs, [highs.cbSimplexInterrupt, highs.cbIpmInterrupt]):
            raise KeyboardInterrupt
        return _VERDICTS.get(highs.getModelStatus())

    def solve_integer(
        self, program: Program, start: Floats | None, limits: IntegerLimits
    ) -> IntegerAnswer:
        highs = _new_highs(time_limit=limits.seconds, mip_rel_gap=limits.gap, mip_abs_gap=1e-9)
        if limits.nodes is not None:
            highs.setOptionValue("mip_max_nodes", limits.nodes)
        _load(highs, program)
        if start is not None:
            given = highspy.HighsSolution()
            given.col_value = start
            _checked(highs.setSolution(given), "take a first solution")
        interrupted = _run_listening(highs, [highs.cbMipInterrupt])
        verdict = _VERDICTS.get(highs.getModelStatus(), "stopped")
        info = highs.getInfo()
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        values = np.array(highs.getSolution().col_value) if found else None
        if program.integer.any():
            bound = info.mip_dual_bound if highs.getModelStatus() in _VERDICTS else -np.inf
        else:
            bound = info.objective_function_value if verdict == "optimal" else -np.inf
        return IntegerAnswer(verdict, values, bound, interrupted)
