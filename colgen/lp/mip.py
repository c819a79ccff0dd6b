"""A whole MIP on a solver: scaled, with its solution checked and its bound weighed."""

from __future__ import annotations

import numpy as np

from ..problem.program import IntegerAnswer, LinearAnswer, Program
from ..support.arrays import Floats, owners
from ..support.clock import Clock
from ..support.tolerances import whole_at_least, whole_at_most
from .backends import Backend
from .certificates import is_integer_solution
from .proving import prove
from .scaling import cost_unit, integer_scales, magnitudes

_SOLVER_TOLERANCE, _NOISE = 1e-6, 1e-11
_LARGEST_INTEGER = 1e9  # Beyond 2 ** 31, HiGHS can loop without heeding its time limit.


def with_whole_bounds(program: Program) -> Program:
    """HiGHS goes wrong on an integer variable whose bound is not whole."""
    lower = np.where(program.integer, whole_at_least(program.lower), program.lower)
    upper = np.where(program.integer, whole_at_most(program.upper), program.upper)
    return program._replace(lower=lower, upper=upper)


def _completed(program: Program, values: Floats, clock: Clock) -> Floats | None:
    """The best point with these values of the integer variables."""
    if program.integer.all() or ((values < program.lower) | (values > program.upper)).any():
        return None
    fixed = program._replace(
        lower=np.where(program.integer, values, program.lower),
        upper=np.where(program.integer, values, program.upper),
        integer=np.zeros(len(values), bool),
    )
    answer = prove(fixed, LinearAnswer("unknown"), clock)
    if answer.verdict not in ("optimal", "unbounded"):
        return None
    values = answer.values.clip(fixed.lower, fixed.upper)
    return values if is_integer_solution(program, values) else None


def rounded_solution(program: Program, values: Floats, clock: Clock) -> Floats | None:
    """The point with its integer variables rounded, and the others solved again if they must be.

    Where rounding breaks a row, a tiny fraction may have opened a big-M. It is then rounded up too.
    """
    inside = values.clip(program.lower, program.upper)
    nearest = np.where(program.integer, values.round() + 0.0, inside)
    if is_integer_solution(program, nearest):
        return nearest
    tried = [nearest]
    if (tiny := program.integer & (values > 0) & (values <= _SOLVER_TOLERANCE)).any():
        tried.append(np.where(tiny, 1.0, nearest))
    found = (_completed(program, each, clock) for each in tried)
    return min((each for each in found if each is not None), key=program.costs.dot, default=None)


def _rows_suit_solver(scaled: Program, has_own_tolerance: bool) -> bool:
    matrix = scaled.matrix
    sizes, column = np.abs(matrix.data), owners(matrix.indptr)
    visible = sizes * (scaled.upper - scaled.lower)[column] > 10 * _SOLVER_TOLERANCE
    if (sizes[visible] < 1e-4).any() and not has_own_tolerance:
        return False
    # A big-M turns the tolerance on integrality into a whole unit of the row's other variables.
    big, small = np.zeros(matrix.shape[0]), np.full(matrix.shape[0], np.inf)
    np.maximum.at(big, matrix.indices, sizes * scaled.integer[column])
    np.minimum.at(small, matrix.indices[visible], sizes[visible])
    if (big * 10 * _SOLVER_TOLERANCE > small).any():
        return False
    bounds = magnitudes(scaled.row_lower, scaled.row_upper, scaled.lower, scaled.upper)
    return has_own_tolerance or bounds.min(initial=1.0) >= 1e-3


def _forced_sizes(program: Program) -> Floats:
    """Of the bounds that keep a row or a variable away from zero."""
    rows = np.clip(0.0, program.row_lower, program.row_upper)
    return magnitudes(rows, np.clip(0.0, program.lower, program.upper))


def _suits_solver(scaled: Program, values: Floats | None, has_own_tolerance: bool) -> bool:
    """Whether a solver's absolute tolerances are small beside all that matters in this MIP."""
    known = np.empty(0) if values is None else values
    largest_value = magnitudes(_forced_sizes(scaled), known).max(initial=1.0)
    costs = magnitudes(scaled.costs)
    if largest_value > 1e7 or not _rows_suit_solver(scaled, has_own_tolerance):
        return False
    if values is None or not len(costs):
        return True
    objective = abs(scaled.costs @ values)
    sees_small_costs = costs.min() >= 1e-4 or objective >= 1e-2 * largest_value
    return bool(sees_small_costs and costs.max() <= 1e12 * max(costs.min(), objective))


class Mip:
    """A MIP that is scaled once, and solved with any costs and bounds on its variables.

    An answer's values are checked. A solver's search cannot be, so its verdict and bound count only
    on a program that suits its tolerances, and only if its own solution holds.
    """

    def __init__(self, backend: Backend, program: Program) -> None:
        self._backend, self._program = backend, program
        self._scales = integer_scales(program)
        self._scaled = self._scales.apply(program)
        self._own_tolerance = program.row_tolerance >= _SOLVER_TOLERANCE

    def _for_solver(self, program: Program, cost: float) -> Program:
        columns = self._scales.columns
        lower, upper = program.lower / columns, program.upper / columns
        return self._scaled._replace(
            costs=(program.costs * columns / cost).clip(-1e18, 1e18),
            lower=np.where(lower < -_LARGEST_INTEGER, -np.inf, lower),
            upper=np.where(upper > _LARGEST_INTEGER, np.inf, upper),
            offset=program.offset / cost,
            cutoff=program.cutoff / cost,
        )

    def solve(
        self,
        clock: Clock,
        *,
        start: Floats | None = None,
        gap: float = 0.0,
        nodes: int | None = None,
        costs: Floats | None = None,
        bounds: tuple[Floats, Floats] | None = None,
    ) -> IntegerAnswer:
        program, columns = self._program, self._scales.columns
        program = program if costs is None else program._replace(costs=costs)
        program = program if bounds is None else program._replace(lower=bounds[0], upper=bounds[1])
        program = with_whole_bounds(program)
        if (program.lower > program.upper).any():
            return IntegerAnswer("infeasible", bound=np.inf)
        cost = cost_unit(program.costs * columns)
        scaled = self._for_solver(program, cost)
        largest_entry = magnitudes(scaled.matrix.data).max(initial=1.0)
        if _forced_sizes(scaled).max(initial=0.0) > _LARGEST_INTEGER * largest_entry / 16:
            return IntegerAnswer("unknown")
        if nodes is not None and not _suits_solver(scaled, None, self._own_tolerance):
            # On such numbers, a single node can take for ever.
            clock = clock.allowing(0.25 + 1e-3 * scaled.matrix.nnz)
        first = None if start is None else start / columns
        answer = self._backend.solve_integer(scaled, first, clock, gap, nodes)
        credible = _suits_solver(scaled, answer.values, self._own_tolerance)
        if answer.verdict == "infeasible" and credible and start is None:
            return IntegerAnswer("infeasible", bound=program.cutoff)
        values, bound = None, answer.bound * cost
        if answer.values is not None:
            patience = clock.lasting(clock.remaining + 0.5)
            cleaned = np.where(np.abs(answer.values) > _NOISE, answer.values, 0.0)
            values = rounded_solution(program, cleaned * columns, patience)
        if values is not None:
            objective = float(program.costs @ values + program.offset)
            least_cost = magnitudes(scaled.costs).min(initial=1.0) * cost
            # Where the solver has closed its gap, the two differ only by its tolerance. A search
            # that it has cut short may be as near, and still hide a solution that is better by 1.
            is_closed = (answer.verdict == "optimal" and not gap) or bound > objective
            tolerance = _SOLVER_TOLERANCE * (abs(objective) + least_cost)
            if is_closed and abs(objective - bound) <= tolerance:
                bound = objective
            credible &= bound <= objective
        if credible and answer.verdict in ("optimal", "stopped"):
            return answer._replace(values=values, bound=min(bound, program.cutoff))
        return IntegerAnswer("unknown", values, interrupted=answer.interrupted)
