"""``solve``: sets up the parts of the engine, runs them, and states what was proven."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, OracleError
from ..generation.loop import Unbounded
from ..generation.monitor import Stop
from ..generation.watching import Watcher
from ..lp import storing
from ..lp.restricted import Point
from ..problem.column import Column
from ..problem.extensions import BranchingRule
from ..problem.master import Master
from ..problem.options import OptionKeywords, Options, options_of
from ..problem.oracle import Block, Oracle, Pricing, blocks_of
from ..problem.packing import items_of
from ..problem.result import Result
from ..problem.rows import Variables
from ..problem.status import Status
from ..search.branching import OriginalVariables
from ..search.engine import Engine, LooseColumns
from ..search.head_starts import take_head_starts
from ..search.integer_search import IntegerSearch
from ..search.tree import SavedTree, warn_of_new_tree
from ..support.arrays import vector
from ..support.clock import WorkClock
from ..support.files import PathLike, check_writable
from ..support.memory import OutOfMemory, with_memory_limit
from ..support.threads import with_threads
from ..support.work import charge
from .checkpoint import read_checkpoint
from .conclusion import Conclusion
from .modelled import Modelled
from .reporting import Reporting
from .spreading import Spreading
from .subtree import Problem
from .workers import workers_for

_WORK_PER_SOLVE, _WORK_PER_ENTRY = 3e-3, 1.5e-6  # Of setting up, and of checking the answer.

Runner = Callable[[Master, Pricing, Options], Result]
RUNNER = "run_by_test_kit"
"""A private option: a ``Runner`` to call in place of ``run_engine``.

A model's own solve function passes it on with the others. That is how the test kit gets hold of
the problem that such a function builds, and of no other solve that happens on the way.
"""


def solve(
    master: Master,
    pricing: Pricing | Modelled | Sequence[Oracle | Block | Modelled] = None,
    **options: Unpack[OptionKeywords],
) -> Result:
    """Solve a master by column generation.

    Parameters
    ----------
    master
        The rows and static variables.
    pricing
        An oracle, a :class:`Block`, a :class:`~colgen.pricing.PathBlock`, or a list of those. In a
        list each exact oracle prices columns of its own, and heuristics are tried before the first.
        With ``None`` the static variables and first columns are all there is.
    **options
        See :class:`Options`.

    Raises
    ------
    OracleError
        If an oracle raises or gives an invalid answer. It carries the result so far.
    """
    if not isinstance(master, Master):
        raise InputError(f"Expected a Master, not {type(master).__name__}; see Master.from_pyomo")
    given = dict(options)
    runner = cast(Runner, given.pop(RUNNER, run_engine))
    parts = list(pricing) if isinstance(pricing, Sequence) else [pricing]
    if modelled := next((each for each in parts if isinstance(each, Modelled)), None):
        master, plain, changed = modelled.set_up(master, parts, given)  # type: ignore[arg-type]
        return runner(master, plain, options_of(changed))
    return runner(master, cast(Pricing, pricing), options_of(given))


def run_engine(
    master: Master, pricing: Pricing, options: Options, watcher: Watcher | None = None
) -> Result:
    clock, watcher = WorkClock(options.time_limit), watcher or Watcher()
    if options.checkpoint:
        check_writable(options.checkpoint)
    with ExitStack() as stack:
        engine = Engine.of(master.statement, blocks_of(pricing), options, clock, watcher)
        stack.callback(engine.close)
        stack.enter_context(with_memory_limit(options.memory_limit))
        stack.enter_context(with_threads(options.threads))
        stack.callback(clock.cancel)  # What still runs in other threads has no reader any more.
        run = _Run(master, engine)
        try:
            run.search()
            stop = None
        except Stop as limit:
            stop = limit
        except OutOfMemory as limit:
            stop = Stop(Status.MEMORY_LIMIT, str(limit))
        except KeyboardInterrupt:
            stop = Stop(Status.INTERRUPTED, "Ctrl-C stopped the solve")
        except OracleError as error:
            error.result = run.result(Stop(Status.INTERRUPTED, str(error)))
            raise
        result = run.result(stop)
    if take_result := engine.layout.master.take_result:
        take_result(result)
    return result


def _rule_for(master: Master, engine: Engine) -> BranchingRule | None:
    rule = engine.monitor.options.branching
    if rule is None and engine.layout.mixed.any():
        rule = OriginalVariables()
    prepare = getattr(rule, "for_problem", None)
    return prepare(master, engine.layout.blocks) if prepare else rule


class _Run:
    def __init__(self, master: Master, engine: Engine) -> None:
        self._engine, self._monitor, self._proposals = engine, engine.monitor, engine.proposals
        self._layout, self._restricted, self._loop = engine.layout, engine.restricted, engine.loop
        options = self._options = engine.monitor.options
        self._monitor.watcher.started(self._restricted, self._monitor.rounded)
        self._rule = _rule_for(master, engine) if options.integer else None
        self._search = self._integer_search() if options.integer else None
        self._reporting = self._monitor.report = Reporting(engine, self._rule, self._saved_tree)
        self._conclusion = Conclusion(self._loop)
        if options.resume:
            self._resume(options.resume)
        self._add_first_columns()
        if self._restricted.waiting.any():
            self._restricted.activate(self._restricted.waiting.nonzero()[0])
        charge(_WORK_PER_SOLVE + _WORK_PER_ENTRY * len(self._layout.pool.packed.rows))
        if options.start is not None or options.start_columns is not None:
            self._take_start(options.start or {}, list(options.start_columns or ()))

    def _integer_search(self) -> IntegerSearch:
        """The test kit must see each step, so a search that it watches stays in this thread."""
        problem = Problem(self._layout.stated, self._layout.blocks, self._options, self._rule)
        engine, workers = self._engine, None
        if type(self._monitor.watcher) is Watcher:
            workers = workers_for(problem, self._monitor.whole_clock)
        if workers is None:
            return IntegerSearch(engine, self._rule)
        engine.allow_forks(problem.is_all_ours)
        return IntegerSearch(engine, self._rule, Spreading(engine, workers).exhaust)

    def _saved_tree(self) -> SavedTree | None:
        return self._search.tree.saved() if self._search and self._restricted.has_costs else None

    def _add_first_columns(self) -> None:
        try:
            storing.store_columns(self._restricted, items_of(self._options.columns))
        except InputError as error:
            raise InputError(f"In the first columns: {error}") from None

    def _resume(self, path: PathLike) -> None:
        saved = read_checkpoint(path, self._engine, self._rule)
        indices = self._engine.store(LooseColumns(saved.columns, saved.blocks))
        self._monitor.history += saved.history
        if saved.best is not None and self._options.integer:
            static, used, values = saved.best
            if self._proposals.is_whole(static, indices[used], values):
                self._proposals.submit(static, indices[used], values)
        if self._search is None or saved.tree is None:
            return
        # The tree has only the nodes that can beat the saved solution.
        if self._monitor.meets(saved.incumbent, self._monitor.incumbent):
            self._search.tree.resumed = saved.tree
        else:
            warn_of_new_tree("its solution is not feasible any more")

    def _take_start(
        self, start: Mapping[Variables, ArrayLike], used: list[tuple[Column, float]]
    ) -> None:
        master = self._layout.master
        static = np.clip(0.0, master.lower, master.upper)
        for variables, values in start.items():
            static[variables.span] = vector(values, variables.size, f"Start of '{variables.name}'")
        if not self._options.integer:
            raise InputError("The options start and start_columns need integer=True")
        indices, values = storing.store_weighted(self._restricted, used)
        if len(waiting := indices[self._restricted.waiting[indices]]):
            self._restricted.activate(waiting)
        if not self._proposals.submit(static, indices, values):
            self._reporting.table.line("The start is not feasible, and is left aside")

    def search(self) -> None:
        take_head_starts(self._loop, self._proposals)
        try:
            if self._search is not None:
                self._solve_integer(self._search)
            else:
                self._solve_relaxation()
        except Unbounded as unbounded:
            self._conclusion.ray = unbounded.point

    def _solve_relaxation(self) -> None:
        monitor, gap = self._monitor, self._options.gap

        def within_gap(point: Point, bound: float) -> bool:
            return gap > 0 and monitor.meets(bound, point.objective, gap)

        self._loop.ascend()
        self._conclusion.root, obstacle, _ = self._loop.run(within_gap)
        monitor.bound.note_obstacle(obstacle)
        monitor.nodes = 1

    def _solve_integer(self, search: IntegerSearch) -> None:
        try:
            search.run()
        finally:
            self._conclusion.root = search.tree.root

    def result(self, stop: Stop | None) -> Result:
        mip_seconds = self._proposals.seconds + self._proposals.closing_seconds
        result = self._conclusion.result(stop, mip_seconds)
        self._reporting.save()
        summary = f"{result!r}"[len("<Result: ") : -1]
        self._reporting.table.line(f"{summary} in {result.seconds['total']:.2f} s")
        return result
