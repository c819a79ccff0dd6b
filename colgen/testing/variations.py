"""The ways to solve one problem that must all give the same optimum."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from ..problem.column import Column
from ..problem.cut import Cut
from ..problem.master import Master
from ..problem.options import Options
from ..problem.oracle import Block, Heuristic, name_of
from ..problem.solution import Solution
from ..run.driver import run_engine
from .problems import Setup
from .restating import Form

_WORSE_BY = 1e-4
"""Of the objective's terms. A second-best solution is worse by this, which any solver can see."""
_SECOND_BEST_SECONDS = 10.0


class Variation(NamedTuple):
    """A change to the arguments of the solve, and perhaps another form of the problem."""

    change: Callable[[Setup], Setup] = lambda setup: setup
    form: Form | None = None


def _options(**changes: object) -> Variation:
    return Variation(lambda setup: setup.with_options(**changes))


def _blocks(change: Callable[[Block], Block]) -> Variation:
    return Variation(lambda setup: setup._replace(blocks=list(map(change, setup.blocks))))


def _statement(**changes: object) -> Variation:
    def change(setup: Setup) -> Setup:
        statement = attrs.evolve(setup.master.statement, **changes)  # type: ignore[arg-type]
        return setup._replace(master=Master.from_statement(statement))

    return Variation(change)


def _exact_only(block: Block) -> Block:
    exact = [each for each in block.oracles if not isinstance(each, Heuristic)]
    return attrs.evolve(block, oracles=exact or block.oracles)


def _without_family(number: int, setup: Setup) -> Setup:
    families = [each for at, each in enumerate(setup.options.cut_families) if at != number]
    return setup.with_options(cut_families=families)


def other_forms(setup: Setup, seed: int) -> Iterator[tuple[str, Variation]]:
    yield "in smaller units", Variation(form=Form(0.0007, other_row_units=True, seed=seed))
    yield "in larger units", Variation(form=Form(37_000.0, other_row_units=True, seed=seed + 1))
    yield "in a shuffled order", Variation(form=Form(shuffled=True, seed=seed))
    yield "in the opposite sense", Variation(form=Form(-1.0))
    if setup.blocks:
        block = setup.blocks[int(np.random.default_rng(seed).integers(len(setup.blocks)))]
        yield "with a block split in two", Variation(form=Form(split=block.name))


def without_shortcuts(setup: Setup) -> Iterator[tuple[str, Variation]]:
    """Each of those that this solve takes, switched off."""
    statement, blocks, options = setup.master.statement, setup.blocks, setup.options
    if any(_exact_only(block).oracles != block.oracles for block in blocks):
        yield "without heuristic oracles", _blocks(_exact_only)
    if blocks and options.smoothing:
        yield "without smoothing", _options(smoothing=0.0)
    if options.ascent_steps:
        yield "without ascent", _options(ascent_steps=0)
    if blocks and options.max_age is not None:
        yield "without ageing", _options(max_age=None)
    if statement.lazy.any():
        yield "without lazy rows", _statement(lazy=np.empty(0, bool))
    if not options.integer:
        return
    if any(block.fixing for block in blocks):
        yield "without fixing", _blocks(partial(attrs.evolve, fixing=None))
    if any(block.enumeration for block in blocks):
        yield "without enumeration", _blocks(partial(attrs.evolve, enumeration=None))
    for number, family in enumerate(options.cut_families):
        name = f"without cut family {number} ({name_of(family)})"
        yield name, Variation(partial(_without_family, number))
    if statement.integral_objective:
        yield "without integral_objective", _statement(integral_objective=False)
    if options.strong_branching:
        yield "without strong branching", _options(strong_branching=False)
    if options.start is not None or options.start_columns is not None or options.heuristics:
        yield (
            "without a start or own heuristics",
            _options(start=None, start_columns=None, heuristics=()),
        )


def _second_best(setup: Setup, best: Solution, pool: Sequence[Column]) -> Solution | None:
    """The best solution over these columns that is worse than the given one."""
    statement, own = setup.master.statement, setup.options.separate
    costs = {family: statement.static.costs[family.span] for family in statement.variables.values()}
    sizes = sum(abs(column.cost * value) for column, value in best)
    sizes += np.abs(statement.static.costs * best.static).sum()
    step = float(statement.integral_objective) / 2 or _WORSE_BY * (sizes or 1.0)
    limit = best.objective - statement.offset + statement.sign * step
    lower, upper = (limit, math.inf) if statement.sign > 0 else (-math.inf, limit)
    worse = Cut(lower=lower, upper=upper, coefficient=lambda column: column.cost, variables=costs)

    def cuts(solution: Solution) -> list[Cut]:
        found = own(solution) if own else None
        return [worse, *([found] if isinstance(found, Cut) else found or ())]

    no_pricing = [Heuristic(lambda duals: None)]
    blocks = [
        attrs.evolve(block, oracles=no_pricing, fixing=None, enumeration=None)
        for block in setup.blocks
    ]
    options = Options(
        integer=True,
        method="mip",
        columns=pool,
        separate=cuts,
        row_tolerance=setup.options.row_tolerance,
        time_limit=_SECOND_BEST_SECONDS,
    )
    master = Master.from_statement(attrs.evolve(statement, take_result=None))
    return run_engine(master, blocks, options).solution


def from_second_best(setup: Setup, best: Solution, pool: Sequence[Column]) -> Variation | None:
    """A start that leaves the least gap, so that fixing and enumeration rule out the most."""
    if (start := _second_best(setup, best, pool)) is None:
        return None
    static = {family: start[family] for family in setup.master.statement.variables.values()}
    return _options(start=static, start_columns=list(start), heuristics=(), heuristic_share=0.0)
