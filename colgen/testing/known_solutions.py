"""The check that a solve keeps a known solution."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..decomposition.problem import Decomposition
from ..errors import InputError
from ..problem.column import Column
from ..problem.options import OptionKeywords
from ..problem.result import Result
from ..problem.rows import Variables
from ..problem.solution import Solution
from ..run.driver import run_engine
from ..support.arrays import vector
from .problems import KnownSolution, Problem, Setup, solved_by
from .witness import Witness

Known = Result | Solution | Iterable[tuple[Column, float]] | Mapping[str, float]


def run_with_witness(setup: Setup, known: KnownSolution | None) -> Result:
    if known is None:
        return run_engine(*setup)
    witness = Witness(setup, known)
    result = run_engine(*setup, witness)
    witness.finished(result)
    return result


def _known_solution(
    setup: Setup,
    known: Solution | Iterable[tuple[Column, float]],
    static: Mapping[Variables, ArrayLike] | Mapping[str, ArrayLike],
) -> KnownSolution:
    statement = setup.master.statement
    values = np.clip(0.0, statement.lower, statement.upper)
    if isinstance(known, Solution):
        values = vector(known.static, len(values), "The known static variables")
    for key, own in static.items():
        if (family := statement.variables.get(key if isinstance(key, str) else key.name)) is None:
            raise InputError(f"{key!r} is no family of variables in this master")
        values[family.span] = vector(own, family.size, f"The known values of '{family.name}'")
    pairs = list(known)
    if not all(isinstance(each, tuple) and len(each) == 2 for each in pairs):
        raise InputError("The known solution must be a list of (column, value) pairs")
    return KnownSolution(pairs, values)


def check_known_solution(
    problem: Problem,
    known: Known,
    /,
    *,
    static: Mapping[Variables, ArrayLike] | Mapping[str, ArrayLike] | None = None,
    **options: Unpack[OptionKeywords],
) -> Result:
    """Solve, and name the first step that wrongly loses a known optimal solution.

    That step is an exact oracle's answer, a cut, a branching decision, a fixing, an enumeration or
    a bound. No enumeration of columns is needed, so this works at full size.

    Parameters
    ----------
    problem
        A function that passes its keywords on to :func:`~colgen.solve`, such as
        ``partial(colgen.solve, master, pricing)``, or a :class:`~colgen.Decomposition`.
    known
        ``(column, value)`` pairs, or another solve's result. For a decomposition it may also be the
        variables' values by name, where those left out are 0. It must be one that your rules
        promise to keep: an optimal one, and for ``RyanFoster(covering=True)`` a partition.
    static
        Its values of static variables, by family or by the family's name.
    **options
        For the solve. Fixing and enumeration need to keep the solution only until one as good is
        found, so a start that is a little worse tests them hardest.

    Raises
    ------
    CheckFailed
        With the step, and the part of the solution that it rules out.
    """
    if isinstance(known, Result):
        if known.solution is None:
            raise InputError(f"The known result has no solution: it ended as {known.status}")
        known = known.solution
    elif isinstance(known, Mapping):
        if not isinstance(problem, Decomposition):
            raise InputError("Values by name need a Decomposition as the problem")
        known, static = problem.solution_of(known)
    given = known

    def run(setup: Setup) -> Result:
        return run_with_witness(setup, _known_solution(setup, given, static or {}))

    return solved_by(run, problem, options)
