"""Takes the columns, solutions and duals that heuristics have before the root, and later."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Future, wait

import numpy as np

from ..generation.loop import Loop
from ..lp import checking, storing
from ..lp.restricted import Point
from ..problem.extensions import HeadStart
from ..problem.oracle import may_run_beside
from ..problem.solution import Solution
from ..support.clock import Clock, WorkClock
from ..support.threads import crew
from .proposals import MIP_NODES, Proposals

_MORE_BESIDE = 2.0
Restart = Callable[[Solution, Clock], HeadStart | None]


def _take(start: HeadStart, loop: Loop, proposals: Proposals) -> None:
    restricted = loop.restricted
    weights = np.zeros(sum(np.size(batch.costs) for batch in start.columns))
    indices, values = storing.store_batches(
        restricted, start.columns, weights if start.values is None else start.values
    )
    wanted = indices if start.values is None else indices[values > 0]
    if len(waiting := wanted[restricted.waiting[wanted]]):
        restricted.activate(waiting)
    if start.values is not None and len(restricted.static_lower):  # A MIP finds their values.
        proposals.restricted_mip(indices, MIP_NODES, proposals.allowance())
    elif start.values is not None:
        proposals.submit(np.empty(0), indices, values)
    if start.duals is not None:
        loop.start_from(start.duals)


def take_head_starts(loop: Loop, proposals: Proposals) -> None:
    """From each primal heuristic that has a method ``head_starts(clock)``.

    Each is reported as a round, since the next one can be a long time coming.
    """
    restricted, monitor = loop.restricted, loop.monitor
    for heuristic in monitor.options.heuristics:
        if hasattr(heuristic, "head_starts"):
            for start in heuristic.head_starts(monitor.whole_clock):
                before = len(restricted.members)
                _take(start, loop, proposals)
                if (point := checking.solve(restricted, monitor.clock)).feasible:
                    monitor.record(point, len(restricted.members) - before, 0.0)


class Restarts:
    """Runs each primal heuristic that has a method ``restart(solution, clock)``.

    One of ours takes a free thread if there is one. The search then goes on,
    and collects the outcome later.
    """

    def __init__(self, loop: Loop, proposals: Proposals) -> None:
        self._loop, self._proposals = loop, proposals
        given = loop.monitor.options.heuristics
        self._heuristics = [each for each in given if hasattr(each, "restart")]
        self._until_finished = loop.monitor.whole_clock.allowing(math.inf)
        self._running: dict[int, Future[HeadStart | None]] = {}

    def _start_beside(
        self, restart: Restart, solution: Solution
    ) -> Future[HeadStart | None] | None:
        """It gets more work than in the search's own thread, for the same charge to the share."""
        allowance, whole = self._proposals.allowance(), self._loop.monitor.whole_clock
        limit = whole.allowing(_MORE_BESIDE * allowance.budget).limit
        started = crew().start(
            lambda: restart(solution, WorkClock(limit, within=self._until_finished))
        )
        if started is not None:
            self._proposals.experience.heuristic_work += allowance.budget
        return started

    def run(self, point: Point) -> None:
        for number, heuristic in enumerate(self._heuristics):
            if number in self._running:
                continue
            solution = self._loop.monitor.solution_at(point)
            if may_run_beside(heuristic) and (
                started := self._start_beside(heuristic.restart, solution)
            ):
                self._running[number] = started
                continue
            with self._proposals.counted():
                start = heuristic.restart(solution, self._proposals.allowance())
            if start is not None:
                _take(start, self._loop, self._proposals)

    def finish(self) -> None:
        """Stop those that still run, and take the best that they have."""
        self._until_finished.cancel()
        wait(self._running.values())
        self.collect()
        self._until_finished = self._loop.monitor.whole_clock.allowing(math.inf)

    def collect(self) -> None:
        for number, running in list(self._running.items()):
            if running.done():
                del self._running[number]
                if (start := running.result()) is not None:
                    _take(start, self._loop, self._proposals)
