"""Hands the subtrees of a search to workers, and takes in what they report.

The open nodes stay here. One that a worker has is only marked as taken, with the bound that it had,
until the report of its subtree replaces it. So a lost worker loses time, but no node and no proof.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..generation.monitor import Stop
from ..lp.node import Node
from ..problem.status import Status
from ..search.engine import Engine
from ..search.tree import SearchTree
from ..support.arrays import Ints
from ..support.executors import POLL_SECONDS
from ..support.work import charge
from .subtree import Report, Task, WarmStart, warm_start_of
from .workers import Workers

_LEAST_WORK = 1.0  # Before this, a search is too small to repay the start of workers.
_SHORT_TASK, _LONG_TASK = 0.5, 4.0  # Their work, while some worker lacks a node and once none does.
_MOST_SHARED = 500  # Columns.
_MOST_FAILURES = 3
_GRACE_SECONDS = 0.5  # For the workers to hand in what they had at the limit.
_THREAD_POLL_SECONDS = 0.01  # While a node waits for a thread that some other step has.


class WorkersFailed(Exception):
    """They cannot go on, for the reason that is this one's cause."""


class Spreading:
    def __init__(self, engine: Engine, workers: Workers) -> None:
        self._engine, self._monitor, self._workers = engine, engine.monitor, workers
        self._running: dict[Future[Any], tuple[Node, Task]] = {}
        self._warm_starts: WeakKeyDictionary[Node, WarmStart] = WeakKeyDictionary()
        self._shared: Ints = np.empty(0, np.int64)
        self._failures = 0

    def exhaust(self, tree: SearchTree) -> None:
        """Search here until there are subtrees to hand out, and again if the workers fail."""
        if self._failures < _MOST_FAILURES:
            if tree.search(until=partial(self._is_due, tree)):
                return
            tree.put_back()
            try:
                self._hand_out(tree)
            except WorkersFailed as failure:
                self._failures = _MOST_FAILURES
                self._engine.loop.oracles.leave_executor(failure.__cause__)
        tree.search()

    def _is_due(self, tree: SearchTree) -> bool:
        """The seconds count too, since the work of a user's oracle is not known."""
        clock = self._monitor.whole_clock
        return len(tree.open) > 0 and max(clock.spent, clock.elapsed) >= _LEAST_WORK

    def _hand_out(self, tree: SearchTree) -> None:
        own_start = warm_start_of(self._engine)
        with ExitStack() as stack:
            with _workers_fault():
                stack.enter_context(self._workers.at_work())
            stack.callback(self._recall, tree)
            while len(tree.open) or self._running:
                with _workers_fault():
                    is_held_up = self._start_tasks(tree, own_start)
                pause = _THREAD_POLL_SECONDS if is_held_up else POLL_SECONDS
                self._collect(tree, min(pause, self._monitor.clock.remaining))
                tree.background.collect()
                if self._running and self._monitor.clock.expired:
                    wait(self._running, _GRACE_SECONDS)
                    self._collect(tree, 0.0)
                if len(tree.open) or self._running:
                    self._monitor.check_limits()

    def _recall(self, tree: SearchTree) -> None:
        """Take back all nodes, and the solutions of the reports that have not been read."""
        running, self._running = self._running, {}
        for future, (node, _) in running.items():
            future.cancel()
            tree.open.push(node)
        for future in running:
            if future.done() and not future.cancelled() and future.exception() is None:
                self._take_solution(self._workers.report(future))

    def _take_solution(self, report: Report) -> None:
        if report.best is not None:
            self._engine.submit(report.best)

    def _task(self, node: Node, warm_start: WarmStart, is_short: bool) -> Task:
        engine, monitor = self._engine, self._monitor
        return Task(
            node=node.detached(),
            warm_start=self._warm_starts.get(node, warm_start),
            shared=engine.loose(self._shared),
            best=engine.loose_best(),
            experience=engine.proposals.experience.copy(),
            nodes_before=monitor.nodes,
            work_before=monitor.whole_clock.spent,
            work=_SHORT_TASK if is_short else _LONG_TASK,
            seconds=monitor.clock.remaining,
        )

    def _start_tasks(self, tree: SearchTree, warm_start: WarmStart) -> bool:
        """Give each idle worker the best open node. Returns whether one waits for a thread."""
        count = self._workers.count
        while len(self._running) < count and (node := tree.open.take_best()) is not None:
            started = None
            try:
                task = self._task(node, warm_start, len(tree.open) < count)
                started = self._workers.start(task)
            finally:
                if started is None:
                    tree.open.push(node)
            if started is None:
                return True
            self._running[started] = node, task
            # What is due is left to this task alone.
            self._engine.proposals.experience.note_heuristics(task.nodes_before)
            self._engine.proposals.experience.note_mip(task.work_before)
        return False

    def _collect(self, tree: SearchTree, seconds: float) -> None:
        if not self._running:
            time.sleep(seconds if len(tree.open) else 0.0)
        for future in wait(self._running, seconds, FIRST_COMPLETED).done:
            node, task = self._running[future]
            try:
                report = self._workers.report(future)
            except Exception as error:
                tree.open.push(self._running.pop(future)[0])
                self._failures += 1
                if self._failures >= _MOST_FAILURES:
                    raise WorkersFailed from error
                continue
            self._take_solution(report)
            self._replace(tree, node, report)
            del self._running[future]
            self._take_figures(tree, task, report)

    def _replace(self, tree: SearchTree, node: Node, report: Report) -> None:
        monitor, leaves = self._monitor, tree.open
        monitor.bound.note_obstacle(report.obstacle)
        if report.trusts_solver:
            monitor.bound.note_solver_trusted()
        if not monitor.meets(report.incumbent, monitor.incumbent):
            monitor.bound.note_obstacle("A worker's solution did not pass the checks here")
            leaves.close(node)  # The worker has pruned by that solution, so its tree shows nothing.
            return
        for each in report.open_nodes:
            self._warm_starts[each] = report.warm_start
            leaves.push(each)
        for each in report.left_behind:
            leaves.close(each)
        leaves.least_closed = min(leaves.least_closed, report.least_closed)
        leaves.drop(node)

    def _take_figures(self, tree: SearchTree, task: Task, report: Report) -> None:
        engine, monitor = self._engine, self._monitor
        charge(report.work)
        monitor.nodes += report.nodes
        engine.proposals.experience.take_up(task.experience, report.experience)
        new = np.setdiff1d(engine.store(report.in_use), self._shared)
        self._shared = np.append(self._shared, new)[-_MOST_SHARED:]
        tree.open.state_bound()
        if report.last_round is not None:
            monitor.record_elsewhere(report.last_round)
        if report.stop is not None and report.stop[0] == Status.MEMORY_LIMIT:
            raise Stop(*report.stop)


@contextmanager
def _workers_fault() -> Iterator[None]:
    """Such as a problem that cannot be pickled, or an executor that is broken."""
    try:
        yield
    except Exception as error:
        raise WorkersFailed from error
