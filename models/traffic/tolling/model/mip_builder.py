"""States a MIP by the numbers of its rows and variables, and hands it to the engine."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

import colgen
from colgen.problem.program import Program
from colgen.support.arrays import Floats, Ints
from colgen.support.clock import Clock

_NOISE = 1e-5  # In a row, from the assignment's gap. The plan that results is checked more closely.


class MipBuilder:
    """Every variable lies between 0 and a finite bound."""

    def __init__(self) -> None:
        self._variables: list[tuple[Floats, Floats, Floats]] = []
        self._rows: list[tuple[Floats, Floats]] = []
        self._entries: list[Sequence[np.ndarray]] = []
        self._variable_count = self._row_count = 0

    def variables(
        self, upper: Floats, cost: Floats | float = 0.0, *, integer: bool = False
    ) -> Ints:
        zeros = np.zeros(len(upper))
        self._variables.append((cost + zeros, upper + zeros, integer + zeros))
        self._variable_count += len(upper)
        return np.arange(self._variable_count - len(upper), self._variable_count)

    def rows(
        self, count: int, lower: Floats | float = -np.inf, upper: Floats | float = np.inf
    ) -> Ints:
        self._rows.append((lower + np.zeros(count), upper + np.zeros(count)))
        self._row_count += count
        return np.arange(self._row_count - count, self._row_count)

    def add(self, rows: Ints, variables: Ints, values: Floats | float = 1.0) -> None:
        self._entries.append(np.broadcast_arrays(rows, variables, values))

    def program(self) -> Program:
        costs, upper, integer = map(np.concatenate, zip(*self._variables, strict=True))
        row_lower, row_upper = map(np.concatenate, zip(*self._rows, strict=True))
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_array((value, (row, column)), (self._row_count, self._variable_count))
        matrix.eliminate_zeros()
        return Program(costs, matrix, 0 * upper, upper, row_lower, row_upper, integer > 0)


def solve_mip(
    program: Program, start: Floats, clock: Clock, gap: float, nodes: int | None
) -> tuple[colgen.Result, Floats | None]:
    """Solve by branch and bound from a start. Returns the result, and its solution's values.

    It goes through ``colgen.solve``, so the bound gets the engine's checks. Cancelling the clock
    ends it from another thread.
    """
    master = colgen.Master()
    rows = master.add_rows("rows", program.row_lower, program.row_upper)
    families = {}
    for integer in np.unique(program.integer).tolist():
        own = np.flatnonzero(program.integer == integer)
        family = master.add_variables(
            "levels" if integer else "flows",
            program.costs[own],
            {rows: program.matrix[:, own]},
            upper=program.upper[own],
            integer=integer,
        )
        families[family] = own
    starts = {family: start[own] for family, own in families.items()}
    with clock.in_force():
        result = colgen.solve(
            master,
            integer=True,
            start=starts,
            row_tolerance=_NOISE,
            time_limit=clock.limit,
            gap=gap,
            node_limit=nodes,
        )
    if result.solution is None:
        return result, None
    values = np.empty(len(start))
    for family, own in families.items():
        values[own] = result[family]
    return result, values
