"""Gomory's mixed-integer cuts, from short sums of link rows.

If every pair stayed whole on one subpath, each link's flow would be a sum of whole demands. Where
it is no such sum, some trips must leave their pair's level, and those cost control or tolls. The LP
escapes that cost by giving a pair fractions of several levels. The cuts put it back.

Divide an equation by any *divisor*, and let ``f`` be the fractional part of its right-hand side.
Whole multiples of integer variables can make up no fraction. What remains of each term is its
*deviation*, upwards or downwards. In a whole solution, the upward ones must add up to at least
``f``, or the downward ones to ``1 - f``. So ``up / f + down / (1 - f) >= 1``, which is the cut.

That holds for any sum or difference of link rows. The LP violates the cut of a sum in which its own
deviations cancel, and a greedy search looks for such sums. A term of a sum is written as ``sign *
(row + 1)``, and 0 stands for none.

Before the search, the program's other equations are solved for the variables that are largest in
the LP, and substituted into the link rows. The large values then no longer count as deviations.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from colgen.pricing.compiling import compiled, inner
from colgen.problem.program import Program
from colgen.support.arrays import Bools, Floats, Ints, owners

_TERMS = 7  # The most link rows in a sum. Longer sums give dense cuts, which slow the LP.
_PER_TERM = 0.9  # For the same reason, each further row discounts a sum's merit by this factor.
_DIVISORS = 10  # Demands that are tried as the divisor for each first row, beside common divisors.
_LEAST_FRACTION = 0.02  # A right-hand side nearer to a whole number gives a badly scaled cut.
_FLOW_WEIGHT = 3e-4  # Beside that of a choice, in the norm by which cuts are ranked.
_LEAST_DEPTH = 2e-5  # Of a cut in flow units, far above the noise in the link flows.
_LEAST_COEFFICIENT = 2e-4  # Of a cut's largest. Smaller ones are raised, for the solver's sake.
_UP, _DOWN, _SIDE = range(3)  # A sum's total deviations in the LP, and its right-hand side.


class _Terms(NamedTuple):
    """The link rows over the variables that are positive in the LP, by row and by variable."""

    row_first: Ints
    variables: Ints
    coefficients: Floats
    variable_first: Ints
    rows: Ints
    values: Floats
    integer: Bools
    sides: Floats


@inner
def _deviation(coefficient: float, integer: bool, divisor: float) -> tuple[float, float]:
    """A term's upward and downward deviation per unit of its variable, in divisors.

    For an integer variable, it is counted from the nearest whole multiple of the divisor.
    """
    share = coefficient / divisor
    if integer:
        share -= np.floor(share + 0.5)
    return max(share, 0.0), max(-share, 0.0)


@inner
def _change(
    terms: _Terms, summed: Floats, row: int, sign: int, divisor: float
) -> tuple[float, float]:
    """How the LP's total upward and downward deviations change if this row joins the sum.

    ``summed`` has each variable's coefficient in the sum so far.
    """
    up, down = 0.0, 0.0
    for at in range(terms.row_first[row], terms.row_first[row + 1]):
        variable = terms.variables[at]
        old = _deviation(summed[variable], terms.integer[variable], divisor)
        new = _deviation(
            summed[variable] + sign * terms.coefficients[at], terms.integer[variable], divisor
        )
        up += terms.values[variable] * (new[0] - old[0])
        down += terms.values[variable] * (new[1] - old[1])
    return up, down


@inner
def _violation(up: float, down: float, side: float, divisor: float) -> float:
    """The merit of a sum: by how much the LP violates its cut, in flow units.

    Without a usable violation, it is the negated total deviation. That leads the search towards
    sums in which the deviations cancel.
    """
    fraction = side / divisor - np.floor(side / divisor)
    depth = min(fraction, 1 - fraction)
    if depth < _LEAST_FRACTION or depth * divisor < _LEAST_DEPTH:
        return -(up + down)
    violation = (1 - up / fraction - down / (1 - fraction)) * depth * divisor
    return violation if violation > 0 else -(up + down)


@inner
def _largest_deviation(terms: _Terms, summed: Floats, chosen: Ints, divisor: float) -> int:
    """The variable that adds most deviation to the sum of the chosen terms, or -1 if none does."""
    largest, weight = -1, 1e-9
    for each in chosen:
        for at in range(terms.row_first[abs(each) - 1], terms.row_first[abs(each)]):
            variable = terms.variables[at]
            up, down = _deviation(summed[variable], terms.integer[variable], divisor)
            if terms.values[variable] * (up + down) > weight:
                largest, weight = variable, terms.values[variable] * (up + down)
    return largest


@inner
def _next_term(terms: _Terms, summed: Floats, chosen: Ints, state: Floats, divisor: float) -> int:
    """The term that gives the sum the highest merit, or 0 if there is none to add.

    Only rows with the variable of the largest deviation are tried, since only they can cancel it.
    """
    variable, best, most = _largest_deviation(terms, summed, chosen, divisor), 0, -np.inf
    if variable < 0:
        return 0
    for row in terms.rows[terms.variable_first[variable] : terms.variable_first[variable + 1]]:
        is_new = True
        for each in chosen:
            is_new &= abs(each) != row + 1
        if is_new:
            for sign in range(-1, 2, 2):
                up, down = _change(terms, summed, row, sign, divisor)
                side = state[_SIDE] + sign * terms.sides[row]
                merit = _violation(state[_UP] + up, state[_DOWN] + down, side, divisor)
                if merit > most:
                    best, most = sign * (row + 1), merit
    return best


@inner
def _grow_sum(terms: _Terms, start: int, divisor: float, summed: Floats, best: Ints) -> None:
    """Grow a sum from the row ``start``, term by term, and write its best stage into ``best``.

    ``best`` stays 0 if no stage gives a violated cut. ``summed`` is work space, and is 0 before and
    after.
    """
    chosen, state = np.zeros(len(best) + 1, np.int64), np.zeros(3)
    chosen[0], count, most = start + 1, 0, _LEAST_DEPTH
    while count < len(best) and chosen[count]:
        row, sign = abs(chosen[count]) - 1, np.sign(chosen[count])
        up, down = _change(terms, summed, row, sign, divisor)
        state[_UP] += up
        state[_DOWN] += down
        state[_SIDE] += sign * terms.sides[row]
        for at in range(terms.row_first[row], terms.row_first[row + 1]):
            summed[terms.variables[at]] += sign * terms.coefficients[at]
        merit = _violation(state[_UP], state[_DOWN], state[_SIDE], divisor) * _PER_TERM**count
        count += 1
        if merit > most:
            most = merit
            for at in range(count):
                best[at] = chosen[at]
        if count < len(best):
            chosen[count] = _next_term(terms, summed, chosen[:count], state, divisor)
    for each in chosen[:count]:
        for at in range(terms.row_first[abs(each) - 1], terms.row_first[abs(each)]):
            summed[terms.variables[at]] = 0.0


@compiled
def _best_sums(terms: _Terms, rows: Ints, divisors: Floats, sums: Ints) -> None:
    """Grow one sum from each row with its divisor, into the matching row of ``sums``."""
    summed = np.zeros(len(terms.values))
    for start in range(len(rows)):
        _grow_sum(terms, rows[start], divisors[start], summed, sums[start])


def _common_divisor(one: float, other: float) -> float:
    """The greatest common divisor by Euclid's method, or 0 if there is none within six digits."""
    largest = max(one, other)
    while other > 1e-6 * largest:
        one, other = other, min(one % other, -one % other)
    return largest / round(largest / one) if other < 1e-9 * largest and one else 0.0


def _usual_divisors(demands: Floats) -> list[float]:
    """Up to two divisors that random couples of demands often share, as rounded trip tables do."""
    couples = np.random.default_rng(0).choice(demands, (100, 2)).tolist()
    shared = [_common_divisor(one, other) for one, other in couples if one != other]
    exact = {round(each, 9): each for each in shared}
    counts = Counter(round(each, 9) for each in shared if each)
    return [exact[each] for each, count in counts.most_common(2) if count >= 5]


class RoundingCuts:
    """Finds cuts for a program whose variables are not negative.

    The link rows are ``links @ x = sides``. Each of the ``pivots`` is a family of further equations
    of the program, with variables that each appear in just one of them.
    """

    def __init__(
        self,
        program: Program,
        links: sparse.csr_array,
        sides: Floats,
        pivots: Sequence[tuple[Ints, Ints]],
        demands: Floats,
    ) -> None:
        """``demands`` are the pairs', in flow units. They suggest divisors."""
        # The right-hand side is the last column.
        matrix = sparse.hstack([program.matrix, program.row_lower[:, None]], format="csr")
        self._links, self._integer = sparse.hstack([links, sides[:, None]], "csr"), program.integer
        self._divisors = _usual_divisors(demands)
        self._pivots = [
            (matrix[rows], variables, matrix[rows][:, variables].tocsc())
            for rows, variables in pivots
        ]
        self._random = np.random.default_rng(0)

    def _substituted(self, values: Floats) -> sparse.csr_array:
        """The link rows, after each pivot equation has removed its largest variable from them.

        Only multiples of equations are subtracted, so the rows still hold for every solution.
        """
        links = self._links
        for equations, variables, entries in self._pivots:
            order = np.lexsort((-values[variables], entries.indices))
            keys = order[entries.indices[order].searchsorted(np.arange(entries.shape[0]))]
            links = links - (links[:, variables[keys]] * (1 / entries.data[keys])) @ equations
        links = sparse.csr_array(links)
        links.data[np.abs(links.data) < 1e-11] = 0.0
        links.eliminate_zeros()
        return links

    def _starts(self, terms: _Terms) -> tuple[Ints, Floats]:
        """The rows and divisors from which sums are grown.

        Each row is tried with the usual divisors. It is also tried with the coefficients of some of
        its integer variables, and with what those have in common. The variables are drawn at
        random, in favour of those that are large in the LP.
        """
        row = owners(terms.row_first)
        luck = terms.values[terms.variables] * self._random.random(len(row))
        order = np.lexsort((-luck, row))
        order = order[terms.integer[terms.variables[order]]]
        rank = np.arange(len(order)) - row[order].searchsorted(row[order])
        order = order[rank < _DIVISORS]
        starts = {
            (own, round(each, 9)): each
            for own in range(len(terms.sides))
            for each in self._divisors
        }
        shared, before = 0.0, -1
        for own, size in zip(row[order].tolist(), np.abs(terms.coefficients[order]), strict=True):
            shared = _common_divisor(shared, size) if own == before and shared else size
            before = own
            starts |= {(own, round(each, 9)): each for each in (size, shared) if each}
        return np.array([own for own, _ in starts], np.int64), np.array(list(starts.values()))

    def separate(
        self, values: Floats, most: int, guide: Floats | None = None
    ) -> tuple[sparse.csr_array, Floats]:
        """Up to ``most`` cuts that these values violate, as rows and their lower bounds.

        The sums are sought at the point ``guide``, or else at the values. The cuts are ranked by
        their violation there over their norm. Cuts of equal rank are taken to be the same.
        """
        guide = values if guide is None else guide
        links = self._substituted(guide)
        sides, links = links[:, [-1]].toarray()[:, 0], links[:, :-1]
        positive = np.flatnonzero(guide > 1e-7)
        by_row = links[:, positive]
        by_variable = by_row.tocsc()
        terms = _Terms(
            by_row.indptr.astype(np.int64),
            by_row.indices.astype(np.int64),
            by_row.data,
            by_variable.indptr.astype(np.int64),
            by_variable.indices.astype(np.int64),
            guide[positive],
            self._integer[positive],
            np.ascontiguousarray(sides),
        )
        rows, divisors = self._starts(terms)
        sums = np.zeros((len(rows), _TERMS), np.int64)
        _best_sums(terms, rows, divisors, sums)
        sums, divisors = sums[sums[:, 0] != 0], divisors[sums[:, 0] != 0]
        cut, term = sums.nonzero()
        signed = sums[cut, term]
        weights = sparse.csr_array(
            (np.sign(signed) * 1.0, (cut, np.abs(signed) - 1)), (len(sums), len(sides))
        )
        cuts, lower = self._rounded(sparse.csr_array(weights @ links), weights @ sides, divisors)
        violations = 1 - cuts @ guide / lower
        sizes = np.sqrt((cuts * cuts) @ np.where(self._integer, 1.0, _FLOW_WEIGHT))
        efficacy = violations * lower / (sizes + 1e-12)
        best = np.unique(efficacy.round(9), return_index=True)[1][::-1]
        is_violated = np.minimum(violations, 1 - cuts @ values / lower) > 1e-3
        best = best[is_violated[best]][:most]
        return cuts[best], lower[best]

    def near(self, solution: Floats, most: int) -> list[tuple[sparse.csr_array, Floats]]:
        """Cuts that show a solution's smallest flows to be forced by the demands' last digit.

        They are found by setting to 0 the flows below a few divisors, and cutting that point off.
        The LP at the root is too far away to violate these cuts, and branching cannot replace them.
        """
        limits = np.outer(self._divisors, [2, 20]).ravel()
        return [self.separate(solution * (self._integer | (solution > x)), most) for x in limits]

    def _rounded(
        self, equations: sparse.csr_array, sides: Floats, divisors: Floats
    ) -> tuple[sparse.csr_array, Floats]:
        """The cut of each equation, in flow units, and its lower bound.

        The cut is multiplied by ``f * (1 - f)`` and the divisor. Small coefficients are raised and
        the bound is lowered a little, which only weakens it. Those at the level of rounding become
        0. The cuts overwrite ``equations``.
        """
        cut, fractions = owners(equations.indptr), sides / divisors % 1
        fraction, shares = fractions[cut], equations.data / divisors[cut]
        rest = np.where(np.abs(shares - shares.round()) < 1e-9, 0.0, shares % 1)
        rounded = np.minimum(rest * (1 - fraction), (1 - rest) * fraction)
        linear = np.maximum(shares * (1 - fraction), -shares * fraction)
        entries = np.where(self._integer[equations.indices], rounded, linear) * divisors[cut]
        largest = np.zeros(len(sides))
        np.maximum.at(largest, cut, entries)
        raised = np.maximum(entries, _LEAST_COEFFICIENT * largest[cut])
        equations.data = np.where(entries < 1e-11 * divisors[cut], 0.0, raised)
        equations.eliminate_zeros()
        return equations, fractions * (1 - fractions) * divisors * (1 - 1e-6)
