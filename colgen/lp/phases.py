"""An LP that, while it is infeasible, yields Farkas vectors to price. There is no big-M."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..problem.packing import Packed, pack_matrix
from ..problem.program import LinearAnswer, Program
from ..support.arrays import Bools, Floats, Ints
from ..support.clock import Clock
from .backends import LinearBackend

_FEASIBLE = 1e-9


class TwoPhaseLP:
    """Phase one minimises the sum of artificial variables, and phase two the costs.

    Callers never see the artificial variables, and number the others without them.
    ``current`` gives the program as it now stands, and ``current_costs`` just its costs.
    """

    def __init__(
        self,
        backend: LinearBackend,
        current: Callable[[], Program],
        current_costs: Callable[[], Floats],
    ) -> None:
        self._backend, self._current, self._current_costs = backend, current, current_costs

    def fork(
        self,
        backend: LinearBackend,
        current: Callable[[], Program],
        current_costs: Callable[[], Floats],
    ) -> TwoPhaseLP:
        """The same on a copy of the backend."""
        other = TwoPhaseLP(backend, current, current_costs)
        vars(other).update(_real=self._real, _relaxed={*self._relaxed}, _phase_one=self._phase_one)
        return other

    def load(self, program: Program) -> None:
        self._backend.load(program)
        self._real: Bools = np.ones(len(program.costs), bool)
        self._relaxed: set[tuple[int, float]] = set()
        self._phase_one = False
        # HiGHS does not solve a model without columns, so one empty column is always there.
        self._add_artificials(sparse.csc_array((len(program.row_lower), 1)))

    def add_columns(self, costs: Floats, entries: Packed) -> None:
        zeros = np.zeros(len(costs))
        self._backend.add_columns(
            zeros if self._phase_one else costs, zeros, zeros + np.inf, entries
        )
        self._real = np.concatenate([self._real, zeros == 0])

    def delete_columns(self, columns: Ints) -> None:
        positions = self._real.nonzero()[0][columns]
        self._backend.delete_columns(positions)
        self._real = np.delete(self._real, positions)

    def add_rows(self, lower: Floats, upper: Floats, entries: Floats) -> None:
        every = np.zeros((len(lower), len(self._real)))
        every[:, self._real] = entries
        self._backend.add_rows(lower, upper, sparse.csr_array(every))

    def keep_rows(self, kept: Bools) -> None:
        self._backend.delete_rows((~kept).nonzero()[0])
        new_row = (kept.cumsum() - 1).tolist()
        self._relaxed = {(new_row[row], sign) for row, sign in self._relaxed if kept[row]}

    def set_bounds(
        self, lower: Floats, upper: Floats, row_lower: Floats, row_upper: Floats
    ) -> None:
        self._backend.set_row_bounds(np.arange(len(row_lower)), row_lower, row_upper)
        bounds = np.zeros((2, len(self._real)))
        bounds[:, self._real] = lower, upper
        self._backend.set_bounds(np.arange(len(self._real)), *bounds)
        if self._phase_one:
            self._phase_one = False
            self.send_costs()

    def send_costs(self) -> None:
        """Give the solver the costs of the present phase."""
        costs = np.zeros(len(self._real))
        if self._phase_one:
            costs[~self._real] = 1.0
        else:
            costs[self._real] = self._current_costs()
        self._backend.set_costs(costs)

    def _add_artificials(self, matrix: sparse.csc_array) -> None:
        zeros = np.zeros(matrix.shape[1])
        self._backend.add_columns(zeros, zeros, zeros, pack_matrix(zeros, matrix, None))
        self._real = np.append(self._real, zeros != 0)

    def _switch(self, phase_one: bool, artificial_upper: Floats | float) -> None:
        artificial = (~self._real).nonzero()[0]
        zeros = np.zeros(len(artificial))
        self._backend.set_bounds(artificial, zeros, zeros + artificial_upper)
        self._phase_one = phase_one
        self.send_costs()

    def _start_phase_one(self) -> None:
        """Relax the rows that are violated when every variable is as near zero as it may be."""
        program = self._current()
        activity = program.matrix @ np.clip(0.0, program.lower, program.upper)
        needed = {(row, 1.0) for row in (activity < program.row_lower).nonzero()[0].tolist()}
        needed |= {(row, -1.0) for row in (activity > program.row_upper).nonzero()[0].tolist()}
        if missing := sorted(needed - self._relaxed):
            rows, signs = zip(*missing, strict=True)
            first = np.arange(len(rows) + 1)
            self._add_artificials(
                sparse.csc_array((signs, rows, first), (len(activity), len(rows)))
            )
            self._relaxed |= needed
        self._switch(True, np.inf)

    def _solve_phase_two(self, clock: Clock) -> LinearAnswer:
        answer = self._backend.solve(clock)
        if answer.verdict != "optimal":
            return answer
        return LinearAnswer("optimal", answer.values[self._real], answer.duals)

    def solve(self, clock: Clock, allowed_miss: float) -> LinearAnswer:
        if not self._phase_one:
            answer = self._solve_phase_two(clock)
            if answer.verdict != "infeasible":
                return answer
            self._start_phase_one()
        answer = self._backend.solve(clock)
        if answer.verdict != "optimal":
            return LinearAnswer("stopped" if answer.verdict == "stopped" else "unknown")
        misses = answer.values[~self._real]
        if misses.max() > _FEASIBLE + allowed_miss:
            return LinearAnswer("infeasible", answer.values[self._real], answer.duals)
        self._switch(False, np.maximum(misses, 0.0))  # They keep the rounding error they hold.
        answer = self._solve_phase_two(clock)
        return LinearAnswer("unknown") if answer.verdict == "infeasible" else answer
