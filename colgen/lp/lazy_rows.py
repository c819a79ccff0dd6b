"""A back end that shows its solver the lazy rows only while they matter."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..problem.packing import Packed
from ..problem.program import LinearAnswer, Program
from ..support.arrays import Bools, Floats, Ints
from ..support.clock import Clock
from .backends import LinearBackend

FEW_ROWS = 500
"""Holding back no more rows than this costs more solves than it saves."""
_VIOLATION = 1e-9
_NEAR = 0.3  # Rows with less slack, for their activity, are the next to be violated.
_IDLE_SOLVES = 5


class LazyRows:
    """Each answer obeys all rows, and has the dual 0 on those that the solver does not hold."""

    def __init__(self, solver: LinearBackend, lazy: Bools) -> None:
        self._solver, self._declared = solver, lazy

    def load(self, program: Program) -> None:
        self._matrix = sparse.csc_array(program.matrix)
        self._lower, self._upper = program.row_lower.copy(), program.row_upper.copy()
        self._lazy = np.pad(self._declared, (0, len(self._lower) - len(self._declared)))
        self._held: Ints = (~self._lazy).nonzero()[0]  # In the solver's order.
        self._idle = np.zeros(len(self._held), np.int64)
        held = self._held
        self._solver.load(
            program._replace(
                matrix=self._matrix[held], row_lower=self._lower[held], row_upper=self._upper[held]
            )
        )

    def _positions(self) -> Ints:
        """Of each row in the solver, or -1."""
        positions = np.full(len(self._lower), -1)
        positions[self._held] = np.arange(len(self._held))
        return positions

    def _hold(self, rows: Ints) -> None:
        self._solver.add_rows(self._lower[rows], self._upper[rows], self._matrix[rows].tocsr())
        self._held, self._idle = np.append(self._held, rows), np.append(self._idle, 0 * rows)

    def expect(self, rows: Bools) -> None:
        """Hold these rows before they are violated."""
        self._hold((rows & (self._positions() < 0)).nonzero()[0])

    def _release(self, leaving: Bools) -> None:
        self._solver.delete_rows(leaving.nonzero()[0])
        self._held, self._idle = self._held[~leaving], self._idle[~leaving]

    def add_rows(self, lower: Floats, upper: Floats, entries: sparse.csr_array) -> None:
        self._matrix = sparse.vstack([self._matrix, entries], "csc")
        self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)
        self._lazy = np.pad(self._lazy, (0, len(lower)))
        self._hold(np.arange(len(self._lower) - len(lower), len(self._lower)))

    def add_columns(self, costs: Floats, lower: Floats, upper: Floats, entries: Packed) -> None:
        self._matrix = sparse.hstack([self._matrix, entries.matrix(len(self._lower))], "csc")
        positions = self._positions()
        held = entries.only_rows(positions >= 0)
        self._solver.add_columns(
            costs, lower, upper, held._replace(rows=positions[positions >= 0][held.rows])
        )

    def delete_columns(self, columns: Ints) -> None:
        self._matrix = self._matrix[:, np.delete(np.arange(self._matrix.shape[1]), columns)]
        self._solver.delete_columns(columns)

    def delete_rows(self, rows: Ints) -> None:
        kept = ~np.isin(np.arange(len(self._lower)), rows)
        self._release(~kept[self._held])
        self._held, self._matrix = (kept.cumsum() - 1)[self._held], self._matrix[kept.nonzero()[0]]
        self._lower, self._upper = self._lower[kept], self._upper[kept]
        self._lazy = self._lazy[kept]

    def set_costs(self, costs: Floats) -> None:
        self._solver.set_costs(costs)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._solver.set_bounds(columns, lower, upper)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._lower[rows], self._upper[rows] = lower, upper
        held = self._held
        self._solver.set_row_bounds(np.arange(len(held)), self._lower[held], self._upper[held])

    def solve(self, clock: Clock) -> LinearAnswer:
        if (leaving := self._idle >= _IDLE_SOLVES).any():
            self._release(leaving)
        while True:
            answer, missing = self._solver.solve(clock), self._positions() < 0
            if answer.verdict == "optimal":
                activity = self._matrix @ answer.values
                slack = np.minimum(activity - self._lower, self._upper - activity)
                spare = slack - _NEAR * np.abs(activity)
                is_violated = (missing & (slack < -_VIOLATION)).any()
                missing &= is_violated & (spare < -_VIOLATION)
            if answer.verdict in ("infeasible", "stopped") or not missing.any():
                break
            self._hold(missing.nonzero()[0])
        if answer.verdict != "optimal":
            return answer
        idle = self._lazy[self._held] & (spare[self._held] > 1e3 * _VIOLATION)
        self._idle, duals = (self._idle + 1) * idle, np.zeros(len(self._lower))
        duals[self._held] = answer.duals
        return answer._replace(duals=duals)

    def probe(self, clock: Clock) -> float | None:
        return self._solver.probe(clock)
