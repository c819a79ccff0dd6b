"""The search of one subtree, as a task that any thread or process can run.

A task needs nothing of the tasks before it, and changes nothing but its own engine. So one that is
lost can simply be run again.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from ..generation.monitor import Stop
from ..lp import cut_rows, entering
from ..lp.node import Node
from ..problem.cut import Cut
from ..problem.extensions import BranchingRule
from ..problem.options import Options
from ..problem.oracle import Block, may_run_beside
from ..problem.result import Iteration
from ..problem.statement import Statement
from ..problem.status import Status
from ..search.engine import Engine, LooseColumns, LooseSolution
from ..search.experience import Experience
from ..search.tree import SearchTree
from ..support.clock import Clock, WorkClock
from ..support.work import charge

_LONGEST_DIVE = 4  # Times a task's work. With a single open node, there is nothing to share sooner.


class Problem(NamedTuple):
    """What all subtrees of a solve have in common."""

    master: Statement
    blocks: Sequence[Block]
    options: Options
    rule: BranchingRule | None

    @property
    def is_all_ours(self) -> bool:
        """Whether its search calls no function of the user's."""
        options = self.options
        parts = [*self.blocks, self.rule, *options.cut_families, *options.heuristics]
        is_plain = options.separate is None and options.solver is None
        return is_plain and all(map(may_run_beside, parts))


class WarmStart(NamedTuple):
    """The columns and cuts of the LP in which a node's parent was solved."""

    columns: LooseColumns
    cuts: Sequence[Cut]


class Task(NamedTuple):
    node: Node
    """A detached copy, which the task may change."""
    warm_start: WarmStart
    shared: LooseColumns
    """Columns that other subtrees have lately used."""
    best: LooseSolution | None
    experience: Experience
    nodes_before: int
    work_before: float
    """These two are of the whole search, by which the heuristics are paced."""
    work: float
    """After so much, it hands back its open nodes."""
    seconds: float


class Report(NamedTuple):
    """The task's node is replaced by its open nodes and its closed ones."""

    open_nodes: Sequence[Node]
    left_behind: Sequence[Node]
    least_closed: float
    warm_start: WarmStart
    in_use: LooseColumns
    """The columns in the solution of its last LP."""
    best: LooseSolution | None
    """If it is better than the task's."""
    incumbent: float
    """What its nodes were pruned by."""
    experience: Experience
    nodes: int
    work: float
    last_round: Iteration | None
    obstacle: str
    trusts_solver: bool
    stop: tuple[Status, str] | None


def warm_start_of(engine: Engine) -> WarmStart:
    """The rows of branching are left out, since each node has its own."""
    layout = engine.layout
    is_global = np.isfinite(layout.lower) | np.isfinite(layout.upper)
    cuts = [cut for cut, row in layout.cuts.items() if is_global[row]]
    return WarmStart(engine.loose(engine.restricted.members), cuts)


def _load(engine: Engine, task: Task, node: Node) -> None:
    """Fill the LP with those columns of the warm start that the node allows."""
    restricted = engine.restricted
    engine.monitor.release_reserve()
    engine.monitor.nodes, engine.proposals.experience = task.nodes_before, task.experience.copy()
    known = np.unique(engine.store(task.warm_start.columns))
    engine.store(task.shared)
    if task.best is not None:
        engine.submit(task.best)
    cut_rows.add_cuts(restricted, task.warm_start.cuts)
    if entering.enter(restricted, node) and len(allowed := known[restricted.waiting[known]]):
        restricted.activate(allowed)


def search_subtree(problem: Problem, task: Task, within: Clock | None = None) -> Report:
    """It pauses for its work, or for a better solution. ``within`` can cancel it."""
    clock = WorkClock(task.seconds, within=within)
    charge(task.work_before)  # The heuristics' share is one of all the search's work.
    with closing(Engine.of(*problem[:3], clock)) as engine:
        monitor, node, stop = engine.monitor, task.node, None
        engine.allow_forks(problem.is_all_ours)
        _load(engine, task, node)
        tree, given = SearchTree(engine, problem.rule, node), monitor.best

        def should_pause() -> bool:
            work = task.work if len(tree.open) else _LONGEST_DIVE * task.work
            effort = max(clock.spent - task.work_before, clock.elapsed)  # For a slow oracle.
            return monitor.best is not given or effort >= work

        try:
            tree.search(math.inf, should_pause)
        except Stop as limit:
            stop = limit.status, limit.message
        tree.background.finish()
        point = monitor.latest
        in_use = np.empty(0, np.int64) if point is None else point.members[point.values > 0]
        return Report(
            open_nodes=[each.detached() for each in tree.open.unfinished],
            left_behind=[each.detached() for each in tree.open.left_behind],
            least_closed=tree.open.least_closed,
            warm_start=warm_start_of(engine),
            in_use=engine.loose(in_use),
            best=None if monitor.best is given else engine.loose_best(),
            incumbent=monitor.incumbent,
            experience=engine.proposals.experience,
            nodes=monitor.nodes - task.nodes_before,
            work=clock.spent - task.work_before,
            last_round=monitor.history[-1] if monitor.history else None,
            obstacle=monitor.bound.obstacle,
            trusts_solver=monitor.bound.trusts_solver,
            stop=stop,
        )
