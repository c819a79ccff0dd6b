"""Gomory's mixed-integer cuts, from short sums of link rows.

A link's flow is a sum of whole demands, but for the trips that leave their level. So where it is no
such sum, some must. That also holds for sums and differences of links, and those in which the LP's
own deviations cancel give the cuts that it violates. A greedy search looks for them.

First the other equations are solved for the variables that are largest in the LP's solution, and
substituted. Each term of a link row then measures a deviation from that solution's main flows.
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

_TERMS = 7  # Link rows in a sum,
_PER_TERM = 0.9  # each of which must pay for the density that it adds.
_DIVISORS = 10  # Demands that are tried as the divisor for each first row, beside common divisors.
_LEAST_FRACTION = 0.02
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
    """Upwards and downwards, in divisors. Whole multiples of an integer variable do not count."""
    share = coefficient / divisor
    if integer:
        share -= np.floor(share + 0.5)
    return max(share, 0.0), max(-share, 0.0)


@inner
def _change(
    terms: _Terms, summed: Floats, row: int, sign: int, divisor: float
) -> tuple[float, float]:
    """Of the LP's total deviations, if this row joins the sum."""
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
    """In flow units. If there is none, less deviation still counts as better."""
    fraction = side / divisor - np.floor(side / divisor)
    depth = min(fraction, 1 - fraction)
    if depth < _LEAST_FRACTION or depth * divisor < _LEAST_DEPTH:
        return -(up + down)
    violation = (1 - up / fraction - down / (1 - fraction)) * depth * divisor
    return violation if violation > 0 else -(up + down)


@inner
def _largest_deviation(terms: _Terms, summed: Floats, chosen: Ints, divisor: float) -> int:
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
    """The best further row, as ``sign * (row + 1)``, of those with the largest deviation; or 0."""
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
    """``best`` gets the terms of the best sum on the way. ``summed`` is 0 before and after."""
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
    summed = np.zeros(len(terms.values))
    for start in range(len(rows)):
        _grow_sum(terms, rows[start], divisors[start], summed, sums[start])


def _common_divisor(one: float, other: float) -> float:
    """Euclid's, or 0 if there is none within six digits."""
    largest = max(one, other)
    while other > 1e-6 * largest:
        one, other = other, min(one % other, -one % other)
    return largest / round(largest / one) if other < 1e-9 * largest and one else 0.0


def _usual_divisors(demands: Floats) -> list[float]:
    """The two that random couples of demands share most often, as in rounded trip tables."""
    couples = np.random.default_rng(0).choice(demands, (100, 2)).tolist()
    shared = [_common_divisor(one, other) for one, other in couples if one != other]
    exact = {round(each, 9): each for each in shared}
    counts = Counter(round(each, 9) for each in shared if each)
    return [exact[each] for each, count in counts.most_common(2) if count >= 5]


class RoundingCuts:
    """For a program whose variables are not negative, and with the equations ``links @ x = sides``.

    Each of the ``pivots`` is a family of further equations, with variables that are in one each.
    """

    def __init__(
        self,
        program: Program,
        links: sparse.csr_array,
        sides: Floats,
        pivots: Sequence[tuple[Ints, Ints]],
        demands: Floats,
    ) -> None:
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
        """Each row with divisors: the demands of some fractional pairs, and what they share."""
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
        """Cuts that these values violate, as rows and their lower bounds.

        They are the deepest ones at the point ``guide``, or else at the values.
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
        """Cuts that show a solution's smallest deviations to be due to the demands' last digit.

        The LP at the root is too far off to violate these, and branching cannot replace them.
        """
        limits = np.outer(self._divisors, [2, 20]).ravel()
        return [self.separate(solution * (self._integer | (solution > x)), most) for x in limits]

    def _rounded(
        self, equations: sparse.csr_array, sides: Floats, divisors: Floats
    ) -> tuple[sparse.csr_array, Floats]:
        """The cut of each equation, in flow units."""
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
