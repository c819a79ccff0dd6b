"""Ways to minimise a linear cost over one block."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..lp.backends.highs import HighsBackend
from ..lp.mip import Mip
from ..pricing.programs.rays import Minimum, proven_minimum
from ..problem.program import Program
from ..problem.statement import Statement
from ..support.arrays import Floats
from ..support.clock import Clock, check_time
from ..support.tolerances import with_margin

if TYPE_CHECKING:
    from ..pricing.programs.small_mips import SmallMip

_ENUMERATED_BITS = 11  # A block with up to 2 ** 11 points is one small matrix product per call.
_MOST_DENSE_CELLS = 20_000  # A pivot touches every cell, so a sparse solver wins on larger blocks.
_MOST_CREDIT = 8  # So many failures in a row always end the use of our own branch and bound.
# On a block, HiGHS's own heuristics and restarts take most of its time.
_FOR_SMALL_MIPS = {
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
    },
    "mip_heuristic_effort": 0.0,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
}


class BlockSolver(Protocol):
    name: str

    def minimum(self, costs: Floats, lower: Floats, upper: Floats, clock: Clock) -> Minimum: ...

    def close(self) -> None:
        """End any threads. The solver can be used again."""
        return None


class HighsSolver:
    """The block stays in HiGHS between calls, in each process that has a copy of this."""

    name = "HiGHS"

    def __init__(self, program: Program) -> None:
        self._program = program
        self._idle: list[tuple[HighsBackend, Mip]] = []  # One for each thread that calls at once.

    def __reduce__(self) -> tuple[object, ...]:
        return HighsSolver, (self._program,)

    def close(self) -> None:
        for backend, _ in self._idle:
            backend.close()

    def _take(self) -> tuple[HighsBackend, Mip]:
        try:
            return self._idle.pop()
        except IndexError:
            backend = HighsBackend(steepest_edge=False, seed=0, **_FOR_SMALL_MIPS)
            return backend, Mip(backend, self._program)

    def minimum(self, costs: Floats, lower: Floats, upper: Floats, clock: Clock) -> Minimum:
        backend, mip = self._take()
        answer = mip.solve(clock, costs=costs, bounds=(lower, upper))
        self._idle.append((backend, mip))
        if answer.interrupted:
            check_time()
            raise KeyboardInterrupt
        if answer.verdict == "infeasible":
            return Minimum(None)
        gap = math.inf if answer.values is None else float(costs @ answer.values) - answer.bound
        if clock.expired or gap <= 0:
            return Minimum(answer.values, max(gap, 0.0))
        program = self._program._replace(costs=costs, lower=lower, upper=upper)
        return proven_minimum(Statement.of_program(program), clock.limit)


class SmallMipSolver:
    """Our compiled branch and bound, for blocks on which HiGHS would mostly be setting up.

    It falls back to HiGHS when the search finds no proof, and uses HiGHS alone once that happens on
    most calls: each proof earns a credit, each failure costs one, and at 0 the search is dropped.
    """

    name = "branch and bound, or else HiGHS"

    def __init__(self, program: Program) -> None:
        self._program, self._highs, self._credit = program, HighsSolver(program), _MOST_CREDIT
        self._idle: list[SmallMip] = []  # One for each thread that calls at once.

    @staticmethod
    def fits(program: Program) -> bool:
        return math.prod(program.matrix.shape) <= _MOST_DENSE_CELLS

    def close(self) -> None:
        self._highs.close()

    def _take(self) -> SmallMip:
        try:
            return self._idle.pop()
        except IndexError:
            from ..pricing.programs.small_mips import SmallMip  # It loads numba.

            return SmallMip(self._program)

    def minimum(self, costs: Floats, lower: Floats, upper: Floats, clock: Clock) -> Minimum:
        if self._credit > 0:
            mip = self._take()
            answer = mip.solve(costs, lower, upper)
            self._idle.append(mip)
            if answer.verdict != "unknown":
                self._credit = min(self._credit + 1, _MOST_CREDIT)
                return Minimum(answer.values)
            self._credit -= 1
        return self._highs.minimum(costs, lower, upper, clock)


class KnapsackSolver(BlockSolver):
    """For one inequality over integer variables. Each is counted from its lighter bound."""

    name = "knapsack"

    def __init__(self, program: Program) -> None:
        weights, self._limit = program.matrix.toarray()[0], program.row_upper[0]
        if self._limit == np.inf:
            weights, self._limit = -weights, -program.row_lower[0]
        self._weights, self._sizes, self._direction = weights, np.abs(weights), np.sign(weights)
        self._is_heavier_above = weights > 0
        lightest = np.where(weights > 0, program.lower, program.upper)
        terms = abs(self._limit) + np.abs(weights * lightest).sum()
        self._limit = with_margin(self._limit, size=terms)

    @staticmethod
    def fits(program: Program) -> bool:
        bounds = np.append(program.lower, program.upper)
        one_sided = np.isfinite([*program.row_lower, *program.row_upper]).sum() == 1
        single = one_sided and program.matrix.shape[0] == 1
        return bool(single and program.integer.all() and np.abs(bounds).max() < 1e9)

    def minimum(self, costs: Floats, lower: Floats, upper: Floats, clock: Clock) -> Minimum:
        from ..pricing.packing.knapsacks import unchecked_knapsack  # It loads numba.

        lightest = np.where(self._is_heavier_above, lower, upper)
        room = self._limit - self._weights @ lightest
        if room < 0:
            return Minimum(None)
        counts = unchecked_knapsack(-costs * self._direction, self._sizes, room, upper - lower)
        return Minimum(lightest + self._direction * counts)


class EnumerationSolver(BlockSolver):
    """For integer variables with few combinations, which a MIP solver takes longer to set up."""

    name = "enumeration"

    def __init__(self, program: Program) -> None:
        widths = (program.upper - program.lower + 1).astype(np.int64)
        moving, count = (widths > 1).nonzero()[0], int(widths.prod())
        points = np.tile(program.lower, (count, 1))
        points[:, moving] += np.indices(widths[moving].tolist()).reshape(len(moving), count).T
        activity = points @ program.matrix.T
        terms = np.abs(points) @ abs(program.matrix).T
        feasible = activity <= with_margin(program.row_upper, size=terms)
        feasible &= -activity <= with_margin(-program.row_lower, size=terms)
        self._points = points[feasible.all(axis=1)]

    @staticmethod
    def fits(program: Program) -> bool:
        bits = np.log2(program.upper - program.lower + 1).sum()
        return bool(program.integer.all() and bits <= _ENUMERATED_BITS)

    def minimum(self, costs: Floats, lower: Floats, upper: Floats, clock: Clock) -> Minimum:
        points = self._points[((lower <= self._points) & (self._points <= upper)).all(axis=1)]
        return Minimum(points[(points @ costs).argmin()] if len(points) else None)


def solver_for(program: Program) -> BlockSolver:
    for solver in (KnapsackSolver, EnumerationSolver, SmallMipSolver):
        if solver.fits(program):
            return solver(program)
    return HighsSolver(program)
