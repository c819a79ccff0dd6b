"""The dual simplex method on a dense tableau, for programs of a few dozen rows.

The rows' activities are variables too, after the program's own. Nothing rests on the tableau's
accuracy: a verdict counts only if :func:`proven_bound` or :func:`is_feasible` confirms it on the
program itself.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colgen.support.arrays import Floats, Ints

from ..compiling import inner_in_place

OPTIMAL, CUT_OFF, INFEASIBLE, STUCK = range(4)
ROUNDING = 1e-12
"""A sum below this share of its terms' sizes is zero."""
_FAR = 1e7  # Stands in for a missing bound. No proof comes of a basis that keeps it.
_LEAST_PIVOT = 1e-7  # Dividing by a smaller rate would blow up the tableau's rounding errors.
_TIE = 1e-10  # Of ratios this close, the one with the larger pivot is taken.


class Tableau(NamedTuple):
    """A program and its present basis. The basic variables are ``rates @ values[nonbasic]``."""

    matrix: Floats
    costs: Floats
    lower: Floats
    upper: Floats
    values: Floats
    rates: Floats
    reduced: Floats  # Of the nonbasic variables.
    basic: Ints
    nonbasic: Ints
    duals: Floats


def tableau_of(matrix: Floats, row_lower: Floats, row_upper: Floats) -> Tableau:
    """A tableau for these rows. The caller fills in the costs and the variables' bounds."""
    rows, count = matrix.shape
    return Tableau(
        np.ascontiguousarray(matrix),
        costs=np.zeros(count),
        lower=np.append(np.zeros(count), row_lower),
        upper=np.append(np.zeros(count), row_upper),
        values=np.zeros(count + rows),
        rates=np.zeros((rows, count)),
        reduced=np.zeros(count),
        basic=np.zeros(rows, np.int64),
        nonbasic=np.zeros(count, np.int64),
        duals=np.zeros(rows),
    )


@inner_in_place
def start_from_slacks(tableau: Tableau) -> None:
    """Make the rows' activities the basis. The rates are then the matrix itself."""
    rows, count = tableau.matrix.shape
    for column in range(count):
        tableau.nonbasic[column], tableau.reduced[column] = column, tableau.costs[column]
        tableau.values[column] = 0.0
    for row in range(rows):
        tableau.basic[row] = count + row
        for column in range(count):
            tableau.rates[row, column] = tableau.matrix[row, column]


@inner_in_place
def _move_to_cheaper_bounds(tableau: Tableau) -> None:
    """Put each nonbasic variable at the bound that its reduced cost favours.

    That makes any basis dual feasible, so branch and bound never has to restore an earlier one.
    """
    for column in range(len(tableau.nonbasic)):
        variable, cost = tableau.nonbasic[column], tableau.reduced[column]
        lower, upper = tableau.lower[variable], tableau.upper[variable]
        if cost > 0:
            tableau.values[variable] = lower if lower > -np.inf else min(upper, 0.0) - _FAR
        elif cost < 0:
            tableau.values[variable] = upper if upper < np.inf else max(lower, 0.0) + _FAR
        elif tableau.values[variable] != lower and tableau.values[variable] != upper:
            tableau.values[variable] = min(max(0.0, lower), upper)


@inner_in_place
def _leaving_row(tableau: Tableau) -> int:
    """Work out the basic variables, and return the row of one that is out of bounds, or -1.

    It is the one with the largest miss for the length of its row, as in steepest-edge pricing.
    """
    rates, values, nonbasic = tableau.rates, tableau.values, tableau.nonbasic
    leaving, steepest = -1, 0.0
    for row in range(len(rates)):
        value, size, norm = 0.0, 0.0, 1.0
        for column in range(len(nonbasic)):
            rate = rates[row, column]
            if rate != 0:
                term = rate * values[nonbasic[column]]
                value, size, norm = value + term, size + abs(term), norm + rate * rate
        variable = tableau.basic[row]
        lower, upper = tableau.lower[variable], tableau.upper[variable]
        if abs(value - lower) <= ROUNDING * size:
            value = lower
        elif abs(value - upper) <= ROUNDING * size:
            value = upper
        elif abs(value) <= ROUNDING * size:
            value = 0.0
        values[variable], miss = value, max(lower - value, value - upper)
        if miss > 0 and miss * miss / norm >= steepest:
            leaving, steepest = row, miss * miss / norm
    return leaving


@inner_in_place
def _entering_column(tableau: Tableau, row: int, direction: float) -> int:
    """The ratio test: the nonbasic variable that moves a basic one in this direction most cheaply.

    It is -1 if none can, which suggests that the LP is infeasible.
    """
    entering, least, pivot = -1, np.inf, 0.0
    for column in range(len(tableau.nonbasic)):
        rate, variable = direction * tableau.rates[row, column], tableau.nonbasic[column]
        limit = tableau.upper[variable] if rate > 0 else tableau.lower[variable]
        if abs(rate) > _LEAST_PIVOT and (limit - tableau.values[variable]) * rate > 0:
            ratio = abs(tableau.reduced[column] / rate)
            if ratio < least * (1 - _TIE) or (ratio <= least * (1 + _TIE) and abs(rate) > pivot):
                entering, least, pivot = column, ratio, abs(rate)
    return entering


@inner_in_place
def _substitute(target: Floats, solved: Floats, column: int) -> None:
    """Replace a column's variable in a row by the ``solved`` expression for it."""
    factor = target[column]
    if factor != 0:
        target[column] = 0.0
        for at in range(len(solved)):
            new = target[at] + factor * solved[at]
            target[at] = new if abs(new) > 10 * ROUNDING * abs(target[at]) else 0.0


@inner_in_place
def _pivot(tableau: Tableau, row: int, column: int) -> None:
    """Swap the row's basic variable with the column's nonbasic one."""
    solved, pivot = tableau.rates[row], tableau.rates[row, column]
    for at in range(len(solved)):
        solved[at] /= -pivot
    solved[column] = 1 / pivot
    for other in range(len(tableau.rates)):
        if other != row:
            _substitute(tableau.rates[other], solved, column)
    _substitute(tableau.reduced, solved, column)
    tableau.basic[row], tableau.nonbasic[column] = tableau.nonbasic[column], tableau.basic[row]


@inner_in_place
def _read_duals(tableau: Tableau, reduced: Floats, sign: float) -> None:
    """Fill in the duals. A row's is the reduced cost of its activity, or 0 if that is basic."""
    count = len(reduced)
    tableau.duals[:] = 0.0
    for column in range(count):
        if tableau.nonbasic[column] >= count:
            tableau.duals[tableau.nonbasic[column] - count] = sign * reduced[column]


@inner_in_place
def objective_of(tableau: Tableau) -> tuple[float, float]:
    """The objective at the present values, and the sum of the sizes of its terms."""
    total, size = 0.0, 0.0
    for variable in range(len(tableau.costs)):
        term = tableau.costs[variable] * tableau.values[variable]
        total, size = total + term, size + abs(term)
    return total, size


@inner_in_place
def reoptimise(tableau: Tableau, cutoff: float) -> tuple[int, int]:
    """Solve the LP from the present basis, after any change of bounds.

    It stops early once the objective passes the cutoff, and gives up after five pivots for each
    variable. It returns the verdict and the number of pivots, and sets the verdict's ``duals``.
    """
    rows, count = tableau.matrix.shape
    verdict, pivots = STUCK, 0
    _move_to_cheaper_bounds(tableau)
    while pivots < 20 + 5 * (rows + count):
        row, pivots = _leaving_row(tableau), pivots + 1
        if row < 0 or objective_of(tableau)[0] > cutoff:
            verdict = OPTIMAL if row < 0 else CUT_OFF
            break
        leaving = tableau.basic[row]
        direction = 1.0 if tableau.values[leaving] < tableau.lower[leaving] else -1.0
        column = _entering_column(tableau, row, direction)
        if column < 0:
            _read_duals(tableau, tableau.rates[row], -direction)
            if leaving >= count:
                tableau.duals[leaving - count] = direction
            return INFEASIBLE, pivots
        tableau.values[leaving] = (tableau.lower if direction > 0 else tableau.upper)[leaving]
        _pivot(tableau, row, column)
    _read_duals(tableau, tableau.reduced, 1.0)
    return verdict, pivots


@inner_in_place
def proven_bound(tableau: Tableau, cost_weight: float) -> tuple[float, float]:
    """The Lagrangian bound at the ``duals``, and its rounding error.

    With a weight of 0 on the costs, a positive bound shows that there is no solution.
    """
    rows, count = tableau.matrix.shape
    bound, size = 0.0, 0.0
    for variable in range(count + rows):
        if variable < count:
            reduced = cost_weight * tableau.costs[variable]
            terms = abs(reduced)
            for row in range(rows):
                payment = tableau.duals[row] * tableau.matrix[row, variable]
                reduced, terms = reduced - payment, terms + abs(payment)
        else:
            reduced, terms = tableau.duals[variable - count], 0.0
        if abs(reduced) > ROUNDING * terms:
            term = reduced * (tableau.lower if reduced > 0 else tableau.upper)[variable]
            if term == -np.inf:
                return term, 0.0
            bound, size = bound + term, size + abs(term)
    return bound, ROUNDING * size


@inner_in_place
def is_feasible(tableau: Tableau) -> bool:
    """Whether the program's own variables are of modest size, and meet its rows.

    However large a row's terms, it may not be missed by a visible part of its least entry.
    """
    rows, count = tableau.matrix.shape
    feasible = True
    for variable in range(count):
        feasible &= abs(tableau.values[variable]) < _FAR / 10
    for row in range(rows):
        activity, size, least = 0.0, 0.0, np.inf
        for variable in range(count):
            entry = tableau.matrix[row, variable]
            if entry != 0:
                term = entry * tableau.values[variable]
                activity, size, least = activity + term, size + abs(term), min(least, abs(entry))
        miss = max(tableau.lower[count + row] - activity, activity - tableau.upper[count + row])
        feasible &= miss <= min(10 * ROUNDING * size, 1e-7 * least)
    return feasible
