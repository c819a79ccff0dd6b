"""The solvers behind a restricted master. All of them minimise, and none is taken at its word."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from scipy import sparse

from ...problem.packing import Packed
from ...problem.program import IntegerAnswer, LinearAnswer, Program
from ...support.arrays import Floats, Ints
from ...support.clock import Clock

if TYPE_CHECKING:
    from pyomo.opt import OptSolver


class LinearBackend(Protocol):
    """A linear program that is changed and solved again."""

    def load(self, program: Program) -> None:
        """Start again from this program."""

    def add_rows(self, lower: Floats, upper: Floats, entries: sparse.csr_array) -> None: ...

    def add_columns(self, costs: Floats, lower: Floats, upper: Floats, entries: Packed) -> None: ...

    def delete_columns(self, columns: Ints) -> None: ...

    def delete_rows(self, rows: Ints) -> None: ...

    def set_costs(self, costs: Floats) -> None: ...

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None: ...

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None: ...

    def solve(self, clock: Clock) -> LinearAnswer:
        """Only ``optimal`` comes with evidence."""

    def probe(self, clock: Clock) -> float | None:
        """A quick guess at the objective after a change of bounds, which leaves the basis alone."""


class Backend(LinearBackend, Protocol):
    """A whole solver, which also takes MIPs and has resources to give back."""

    dual_tolerance: float
    """How wrong in sign a reduced cost may be at an optimum, for costs near 1."""

    def solve_integer(
        self, program: Program, start: Floats | None, clock: Clock, gap: float, nodes: int | None
    ) -> IntegerAnswer:
        """Solve a separate program, leaving the linear one as it is."""

    def keep_basis(self) -> Callable[[], None]:
        """What goes back to the present basis, if only columns have been added by then."""

    def make_way(self) -> None:
        """Let an oracle that is about to run set up the solver library in its own way."""

    def close(self) -> None: ...


def backend_for(
    solver: str | OptSolver | None, seed: int = 0, *, has_cuts: bool = False
) -> Backend:
    """The built-in HiGHS for ``None``, else the Pyomo solver of that name or object."""
    if solver is None:
        from .highs import HighsBackend

        return HighsBackend(seed=seed, steepest_edge=has_cuts)
    from .pyomo import PyomoBackend

    return PyomoBackend(solver)
