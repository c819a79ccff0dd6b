"""The check that a problem's optimum does not depend on how it is stated or solved."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Unpack

import numpy as np

from ..errors import CheckFailed, InputError
from ..lp.certificates import TOLERANCE
from ..problem.options import OptionKeywords
from ..problem.result import Result
from .known_solutions import run_with_witness
from .problems import KnownSolution, Problem, Setup, solved_by
from .restated_rules import inner_setup
from .restating import NotPossible, Restatement
from .variations import Variation, from_second_best, other_forms, without_shortcuts
from .witness import NOISE

_AS_GIVEN = "as given"
_SPARE_NODES, _TIMES_THE_NODES = 1000, 100
"""A variation may take so many more nodes than the solve as given. It may lack what ends that."""


class _Comparison:
    """The results of all solves so far. No bound may lie beyond any of their solutions."""

    def __init__(self, problem: Problem, options: Mapping[str, object]) -> None:
        self._problem, self._options = problem, options
        self._variations = {_AS_GIVEN: Variation()}
        self.results = {_AS_GIVEN: solved_by(self._run_as_given, problem, options)}
        self._sign = self.setup.master.statement.sign

    def _run_as_given(self, setup: Setup) -> Result:
        self.setup = setup
        return run_with_witness(setup, None)

    def _run(self, variation: Variation, known: KnownSolution | None, setup: Setup) -> Result:
        limit = setup.options.node_limit
        if limit is None:
            limit = _SPARE_NODES + _TIMES_THE_NODES * self.results[_AS_GIVEN].nodes
        setup = variation.change(setup).with_options(
            node_limit=limit, checkpoint=None, resume=None, executor=None, callback=None
        )
        if variation.form is None:
            return run_with_witness(setup, known)
        restatement = Restatement(setup, variation.form)
        if known is not None:
            known = known._replace(columns=restatement.inner_pairs(known.columns))
        return restatement.outer_result(run_with_witness(inner_setup(restatement), known))

    def _solve(self, name: str, known: KnownSolution | None = None) -> Result:
        run = partial(self._run, self._variations[name], known)
        return solved_by(run, self._problem, self._options)

    def add(self, name: str, variation: Variation) -> None:
        self._variations[name] = variation
        try:
            self.results[name] = self._solve(name)
        except NotPossible:
            return
        except Exception as error:
            error.add_note(f"The problem was being solved {name}.")
            raise
        self._compare()

    def add_equivalent(self, name: str, problem: Problem) -> None:
        run = partial(run_with_witness, known=None)
        self.results[name] = solved_by(run, problem, self._options)
        self._compare()

    def add_second_best_start(self, name: str) -> None:
        """From the columns of all solves so far, if they make up a worse solution."""
        if (best := self.results[self._best()].solution) is not None:
            pool = [column for result in self.results.values() for column in result.pool]
            if (start := from_second_best(self.setup, best, pool)) is not None:
                self.add(name, start)

    def _best(self) -> str:
        return min(self.results, key=lambda name: self._sign * self.results[name].objective)

    def _noise(self, result: Result) -> float:
        if result.solution is None:
            return 0.0
        terms = sum(abs(column.cost * value) for column, value in result.solution)
        static = self.setup.master.statement.static.costs
        if len(static) == len(result.solution.static):  # An equivalent problem may have others.
            terms += np.abs(static * result.solution.static).sum()
        return NOISE * abs(result.objective) + TOLERANCE * terms

    def _compare(self) -> None:
        best = self._best()
        found, sign = self.results[best], self._sign
        for name, result in self.results.items():
            noise = max(self._noise(found), self._noise(result))
            if sign * result.bound > sign * found.objective + noise:
                raise CheckFailed(
                    f"Solved {name}, the problem {_claim(result)}. But solved {best}, it "
                    f"{_finding(found)}. {self._cause(name, best)}".rstrip()
                )

    def _cause(self, name: str, best: str) -> str:
        """Solve once more as in the false claim, and follow the solution that disproves it."""
        solution = self.results[best].solution
        if solution is None or not {name, best} <= self._variations.keys():
            return ""
        try:
            with suppress(InputError):
                self._solve(name, KnownSolution(list(solution), solution.static))
        except CheckFailed as failure:
            return str(failure)
        return "That solution was kept in a second try, so the fault depends on timing."


def _claim(result: Result) -> str:
    if result.status in ("optimal", "infeasible"):
        return f"is {result.status}" + f" at {result.objective:.10g}" * (result.status == "optimal")
    return f"has the bound {result.bound:.10g}"


def _finding(result: Result) -> str:
    if math.isinf(result.objective):
        return "is unbounded"
    return f"has a solution of {result.objective:.10g}"


def check_invariance(  # type: ignore[misc]
    problem: Problem,
    /,
    *,
    equivalents: Mapping[str, Problem] | None = None,
    ways: int | None = None,
    seed: int = 0,
    **options: Unpack[OptionKeywords],
) -> dict[str, Result]:
    """Solve a problem in many ways, and check that they all agree on its optimum.

    It is solved in other units of costs and rows, in a shuffled order, in the opposite sense, with
    a block split in two, from a second-best start, and with each shortcut switched off. Your own
    functions get the problem as you stated it throughout. Neither the optimum nor an enumeration of
    the columns need be known.

    Parameters
    ----------
    problem
        As for :func:`check_known_solution`. It is called once for each way, so it should not
        remember cuts or columns from one solve to the next.
    equivalents
        More statements of the same problem, by name. These vary what only your oracles see, such as
        the unit of the loads or the order of the customers.
    ways
        Try only so many of the ways, drawn at random, which suits a test over many instances.
    seed
        Of that draw, the units, the order and the block.
    **options
        For each solve.

    Returns
    -------
    dict
        The result of each way that applies, by name. A result that claims less than a proof passes,
        so assert on their statuses too.

    Raises
    ------
    CheckFailed
        If one solve's bound rules out another's solution. It names the step that loses it.
    """
    comparison = _Comparison(problem, options)
    setup = comparison.setup
    steps: list[Callable[[], None]] = [
        partial(comparison.add, name, variation)
        for name, variation in (*without_shortcuts(setup), *other_forms(setup, seed))
    ]
    if setup.options.integer:
        steps.append(partial(comparison.add_second_best_start, "from a second-best start"))
    steps += [partial(comparison.add_equivalent, *each) for each in (equivalents or {}).items()]
    for at in sorted(np.random.default_rng(seed).permutation(len(steps))[:ways]):
        steps[at]()
    return comparison.results
