"""Gets hold of the problem that a user's solve function hands to the engine."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import attrs

from ..decomposition.problem import Decomposition
from ..errors import InputError
from ..problem.column import Column
from ..problem.master import Master
from ..problem.options import Options
from ..problem.oracle import Block, Pricing, blocks_of
from ..problem.packing import items_of
from ..problem.result import Result
from ..run.driver import RUNNER
from ..support.arrays import Floats

Problem = Callable[..., Result] | Decomposition
"""A function that passes its keywords on to :func:`colgen.solve`, or a decomposition."""


class Setup(NamedTuple):
    """The arguments of one solve, with named blocks and with lists in place of iterators."""

    master: Master
    blocks: Sequence[Block]
    options: Options

    def with_options(self, **changes: object) -> Setup:
        return self._replace(options=attrs.evolve(self.options, **changes))  # type: ignore[arg-type]


class KnownSolution(NamedTuple):
    """A solution that belongs to no solve."""

    columns: Sequence[tuple[Column, float]]
    static: Floats


def solved_by(
    run: Callable[[Setup], Result], problem: Problem, options: Mapping[str, object]
) -> Result:
    """Call the problem's function, with ``run`` in the engine's place."""
    solve = problem.solve if isinstance(problem, Decomposition) else problem
    if not callable(solve):
        raise InputError(
            f"The problem must be a function that solves it, not {type(problem).__name__}. For a "
            "master and its pricing, give functools.partial(colgen.solve, master, pricing)"
        )
    results: list[Result] = []

    def runner(master: Master, pricing: Pricing, given: Options) -> Result:
        if results:
            raise InputError("The problem's function must pass its keywords on to just one solve")
        start = None if given.start_columns is None else list(given.start_columns)
        setup = Setup(master, blocks_of(pricing), given)
        results.append(
            run(setup.with_options(columns=items_of(given.columns), start_columns=start))
        )
        return results[0]

    returned = solve(**{**options, RUNNER: runner})  # type: ignore[arg-type]
    if not results:
        raise InputError("The problem's function must pass all its keywords on to colgen.solve")
    return returned if isinstance(returned, Result) else results[0]
