"""An integer solve from start to end: which search runs, and what happens at a limit."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..generation.loop import Unbounded
from ..generation.monitor import Stop
from ..problem.extensions import BranchingRule
from ..problem.status import Status
from .engine import Engine
from .tree import SearchTree

_FEW = 20  # Integer variables up to which the engine's own tree goes before a MIP solver,
_RECHECK_NODES = 200  # within so many nodes.
_DOUBTFUL_NODES, _DOUBTFUL_WORK = 2_000, 2.0  # For a search that may have no end.


class IntegerSearch:
    """``exhaust`` searches a whole tree. It may hand the subtrees to workers."""

    def __init__(
        self,
        engine: Engine,
        rule: BranchingRule | None,
        exhaust: Callable[[SearchTree], object] = SearchTree.search,
    ) -> None:
        self._engine, self._proposals = engine, engine.proposals
        self._restricted, self._monitor = engine.restricted, engine.monitor
        self._tree = SearchTree(engine, rule)
        self._rule, self._exhaust = rule, exhaust

    @property
    def tree(self) -> SearchTree:
        return self._tree

    def run(self) -> None:
        """Raises ``Unbounded`` only with an integer solution for the ray to start from."""
        monitor = self._monitor
        try:
            if self._restricted.layout.blocks or monitor.options.solver is not None:
                self._search_with_reserve()
            else:
                self._solve_whole_mip()
        except Unbounded:
            self._seek_any_solution()
            if monitor.best is not None:
                raise

    def _search_with_reserve(self) -> None:
        monitor = self._monitor
        try:
            self._search_whole_tree()
        except Stop as stop:
            if monitor.best is not None or stop.status == Status.INTERRUPTED:
                raise
            self._proposals.use_what_there_is()
            monitor.release_reserve()
            if stop.status != Status.TIME_LIMIT or monitor.clock.expired:
                raise
            self._search_whole_tree()

    def _search_whole_tree(self) -> None:
        try:
            self._exhaust(self._tree)
        finally:
            self._tree.background.finish()

    def _seek_any_solution(self) -> None:
        """With an unbounded relaxation, the problem is unbounded if it has any solution."""
        monitor = self._monitor
        monitor.release_reserve()
        monitor.bound.note_obstacle(
            "The relaxation is unbounded, and no integer solution was found"
        )
        self._restricted.drop_costs()
        if monitor.best is None:
            self._tree = SearchTree(self._engine, self._rule)
            self._tree.search(_DOUBTFUL_NODES)

    def _solve_whole_mip(self) -> None:
        """With nothing to price, the restricted MIP is the problem."""
        monitor, options, restricted = self._monitor, self._monitor.options, self._restricted
        monitor.release_reserve()
        indices = np.arange(len(restricted.pool))
        few = restricted.layout.master.integer.sum() + len(indices) <= _FEW
        nodes = options.node_limit
        budget = min(_RECHECK_NODES, math.inf if nodes is None else nodes)
        own_first = few and budget >= _FEW and options.method == "branch-and-price"
        if own_first and self._tree.search(budget) and self._is_closed():
            return
        clock = monitor.clock
        if few and self._has_endless_variables():
            clock = clock.allowing(_DOUBTFUL_WORK)
        answer = self._proposals.restricted_mip(indices, nodes, clock)
        monitor.bound.raise_whole_by_solver(answer.bound)
        if self._is_closed():
            return
        if monitor.clock.expired:
            raise monitor.out_of_time()
        if answer.verdict == "stopped" and options.node_limit is not None and not clock.expired:
            raise monitor.out_of_nodes()
        endless = options.time_limit is None and self._has_endless_variables()
        if not self._tree.search(_DOUBTFUL_NODES if endless else math.inf):
            monitor.bound.note_obstacle(
                "The search does not end on integer variables with wide bounds"
            )

    def _is_closed(self) -> bool:
        monitor = self._monitor
        return monitor.meets(monitor.bound.value, monitor.incumbent, monitor.options.gap)

    def _has_endless_variables(self) -> bool:
        master = self._restricted.layout.master
        widths = (master.upper - master.lower)[master.integer]
        return len(self._restricted.pool) > 0 or bool((widths > 1e6).any())
