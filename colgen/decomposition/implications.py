"""What a block's rows imply for its variables, one row at a time."""

from __future__ import annotations

import numpy as np

from ..lp.certificates import is_integer_solution
from ..problem.program import Program
from ..support.arrays import Floats, owners
from ..support.tolerances import with_margin

_MOST_SWITCHES_TRIED = 3


def _implied_bounds(program: Program) -> tuple[Floats, Floats]:
    """Finite bounds for variables that lack them, where single rows imply some."""
    matrix, lower, upper = program.matrix, program.lower.copy(), program.upper.copy()
    row, column, count = matrix.indices, owners(matrix.indptr), matrix.shape[0]
    for _ in range(4):
        if np.isfinite(lower).all() and np.isfinite(upper).all():
            break
        for entry, limit in ((matrix.data, program.row_upper), (-matrix.data, -program.row_lower)):
            least = entry * np.where(entry > 0, lower[column], upper[column])
            endless = np.isinf(least)
            least[endless] = 0.0
            others_endless = np.bincount(row, endless, count)[row] > endless
            others = np.bincount(row, least, count)[row] - least
            terms = np.abs(limit) + np.bincount(row, np.abs(least), count)
            most = with_margin(limit, size=terms, pruning=True)
            room = np.where(others_endless, np.inf, most[row] - others) / entry
            implied_lower, implied_upper = np.full(len(lower), -np.inf), np.full(len(lower), np.inf)
            np.minimum.at(implied_upper, column[entry > 0], room[entry > 0])
            np.maximum.at(implied_lower, column[entry < 0], room[entry < 0])
            lower = np.where(np.isinf(lower), implied_lower, lower)
            upper = np.where(np.isinf(upper), implied_upper, upper)
    return lower, upper


def with_implied_bounds(program: Program) -> Program:
    """Only on integer variables, where rounding makes the margin vanish."""
    lower, upper = _implied_bounds(program)
    modest = (
        program.integer
        & (np.maximum(np.abs(lower), np.abs(upper)) < 1e9)
        & (np.ceil(lower) <= upper)
    )
    return program._replace(
        lower=np.where(modest, np.ceil(lower), program.lower),
        upper=np.where(modest, np.floor(upper), program.upper),
    )


def is_bounded(program: Program) -> bool:
    """Whether that is plain to see."""
    return all(np.isfinite(bounds).all() for bounds in _implied_bounds(program))


def may_be_zero(program: Program) -> bool:
    return is_integer_solution(program, np.zeros(len(program.costs)))


def switch_of(program: Program) -> int | None:
    """A binary, such as "this bin is used", whose 0 leaves all of a bounded block at 0."""
    if program.lower.any() or not is_bounded(program) or not may_be_zero(program):
        return None
    matrix, count = program.matrix, len(program.costs)
    limits = np.where(
        matrix.data < 0, program.row_upper[matrix.indices], program.row_lower[matrix.indices]
    )
    opens_rows = np.bincount(owners(matrix.indptr), limits == 0, count)
    binaries = (program.integer & (program.upper == 1) & (opens_rows > 0)).nonzero()[0]
    for at in binaries[(-opens_rows[binaries]).argsort()][:_MOST_SWITCHES_TRIED].tolist():
        closed = program._replace(upper=np.where(np.arange(count) == at, 0.0, np.inf))
        if (_implied_bounds(closed)[1] <= 0).all():
            return at
    return None
