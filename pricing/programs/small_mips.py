"""Depth-first branch and bound, for MIPs that it solves before HiGHS would have set them up.

The LPs are those of ``dense_simplex``. A node is closed only by a bound that is worked out again
from the program itself. If that fails, or the search takes too long, the answer is "unknown", and
the caller turns to HiGHS.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colgen.lp.scaling import integer_scales
from colgen.problem.program import IntegerAnswer, Program
from colgen.support.arrays import Floats, Ints
from colgen.support.tolerances import INTEGRALITY

from ..compiling import in_place, inner_in_place
from .dense_simplex import (
    INFEASIBLE,
    OPTIMAL,
    STUCK,
    Tableau,
    is_feasible,
    objective_of,
    proven_bound,
    reoptimise,
    start_from_slacks,
    tableau_of,
)

_MOST_WORK = 30_000_000  # Pivots times cells, which take about as long as a run of HiGHS.
_GAP = 1e-10  # Of the best point's terms: a node whose bound is this close to it is closed.
_CLOSED, _UNPROVEN = -1, -2
"""What a node comes to, where that is no variable to branch on."""


class _Search(NamedTuple):
    """The state of the search. ``branched`` and ``undo`` have a row for each depth."""

    integers: Ints
    branched: Ints  # The variable, and whether its second child is still to come.
    undo: Floats  # Its bounds before, and those of the second child.
    best: Floats  # The best point,
    best_cost: Floats  # with its cost and the gap that is left to rounding error.


@inner_in_place
def _keep_if_better(tableau: Tableau, search: _Search) -> None:
    """Take the tableau's point as the best, if it is cheaper and meets the program's own rows."""
    cost, size = objective_of(tableau)
    if cost < search.best_cost[0] and is_feasible(tableau):
        search.best_cost[0], search.best_cost[1] = cost, _GAP * size
        for variable in range(len(search.best)):
            search.best[variable] = tableau.values[variable]


@inner_in_place
def _is_cut_off(tableau: Tableau, search: _Search) -> bool:
    """Whether the tableau's duals prove that the node has no better point than the best."""
    bound, noise = proven_bound(tableau, 1.0)
    return bound + noise >= search.best_cost[0] - search.best_cost[1]


@inner_in_place
def _judge(tableau: Tableau, search: _Search, verdict: int) -> int:
    """What to do with a node whose LP has this verdict.

    A whole point is offered as the best. The node is ``_CLOSED`` if its duals prove it infeasible
    or cut off. Otherwise this is the most fractional variable, or ``_UNPROVEN`` if there is none.
    """
    if verdict == INFEASIBLE:
        bound, noise = proven_bound(tableau, 0.0)
        return _CLOSED if bound > noise else _UNPROVEN
    chosen, farthest = _UNPROVEN, INTEGRALITY
    if verdict == OPTIMAL:
        for variable in search.integers:
            distance = abs(tableau.values[variable] - np.rint(tableau.values[variable]))
            if distance > farthest:
                chosen, farthest = variable, distance
        if chosen == _UNPROVEN:
            for variable in search.integers:
                tableau.values[variable] = np.rint(tableau.values[variable])
            _keep_if_better(tableau, search)
    may_close = chosen < 0 or objective_of(tableau)[0] >= search.best_cost[0] - search.best_cost[1]
    return _CLOSED if verdict != STUCK and may_close and _is_cut_off(tableau, search) else chosen


@inner_in_place
def _descend(tableau: Tableau, search: _Search, depth: int, variable: int) -> None:
    """Branch on a variable, and enter the child on the side to which its value is nearer."""
    value, undo = tableau.values[variable], search.undo[depth]
    search.branched[depth, 0], search.branched[depth, 1] = variable, 1
    undo[0] = undo[2] = tableau.lower[variable]
    undo[1] = undo[3] = tableau.upper[variable]
    if value - np.floor(value) < 0.5:
        tableau.upper[variable], undo[2] = np.floor(value), np.ceil(value)
    else:
        tableau.lower[variable], undo[3] = np.ceil(value), np.floor(value)


@inner_in_place
def _backtrack(tableau: Tableau, search: _Search, depth: int) -> int:
    """Undo bounds up to the deepest second child that is left, and enter it.

    It returns that child's depth, or 0 if there is none.
    """
    while depth > 0:
        variable, has_second = search.branched[depth - 1, 0], search.branched[depth - 1, 1]
        tableau.lower[variable] = search.undo[depth - 1, 2 * has_second]
        tableau.upper[variable] = search.undo[depth - 1, 2 * has_second + 1]
        search.branched[depth - 1, 1] = 0
        if has_second:
            break
        depth -= 1
    return depth


@in_place
def _branch_and_bound(tableau: Tableau, search: _Search, most_pivots: int) -> bool:
    """Search the whole tree, and return whether every node was closed with a proof.

    The best point of the last call is tried first, as the costs change little between calls.
    """
    inside = search.best_cost[0] < np.inf
    for variable in range(len(search.best)):
        tableau.values[variable] = search.best[variable]
        inside &= tableau.lower[variable] <= search.best[variable] <= tableau.upper[variable]
    search.best_cost[0], search.best_cost[1] = np.inf, 0.0
    if inside:
        _keep_if_better(tableau, search)
    start_from_slacks(tableau)
    depth = 0
    while most_pivots > 0:
        verdict, pivots = reoptimise(tableau, search.best_cost[0] + search.best_cost[1])
        variable, most_pivots = _judge(tableau, search, verdict), most_pivots - pivots
        if variable == _CLOSED:
            depth = _backtrack(tableau, search, depth)
            if depth == 0:
                return True
        elif variable == _UNPROVEN or depth == len(search.undo):
            return False
        else:
            _descend(tableau, search, depth, variable)
            depth += 1
    return False


class SmallMip:
    """A MIP that is solved with any costs and bounds on its variables, by one thread at a time."""

    def __init__(self, program: Program) -> None:
        scales = integer_scales(program)
        scaled, count = scales.apply(program), len(program.costs)
        self._units = scales.columns
        self._tableau = tableau_of(scaled.matrix.toarray(), scaled.row_lower, scaled.row_upper)
        deepest = 4 * count + 50  # General integers are split several times. Deeper is unproven.
        self._search = _Search(
            integers=program.integer.nonzero()[0],
            branched=np.zeros((deepest, 2), np.int64),
            undo=np.zeros((deepest, 4)),
            best=np.zeros(count),
            best_cost=np.full(2, np.inf),
        )
        self._most_pivots = _MOST_WORK // (self._tableau.matrix.size + 100)

    def solve(self, costs: Floats, lower: Floats, upper: Floats) -> IntegerAnswer:
        """The optimum, or ``unknown``. Integer variables must be given whole bounds."""
        tableau, search, units = self._tableau, self._search, self._units
        np.multiply(costs, units, out=tableau.costs)
        np.divide(lower, units, out=tableau.lower[: len(units)])
        np.divide(upper, units, out=tableau.upper[: len(units)])
        if not _branch_and_bound(tableau, search, self._most_pivots):
            return IntegerAnswer("unknown")
        if search.best_cost[0] == np.inf:
            return IntegerAnswer("infeasible", bound=np.inf)
        return IntegerAnswer("optimal", search.best * units + 0.0, search.best_cost[0])
