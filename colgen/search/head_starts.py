"""Takes the columns, solutions and duals that heuristics have before the root, and later."""

from __future__ import annotations

import numpy as np

from ..generation.loop import Loop
from ..lp import checking, storing
from ..lp.restricted import Point
from ..problem.extensions import HeadStart
from .proposals import MIP_NODES, Proposals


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


def take_restarts(loop: Loop, proposals: Proposals, point: Point) -> None:
    """From each primal heuristic that has a method ``restart(solution, clock)``."""
    for heuristic in loop.monitor.options.heuristics:
        if hasattr(heuristic, "restart"):
            with proposals.counted():
                start = heuristic.restart(loop.monitor.solution_at(point), proposals.allowance())
            if start is not None:
                _take(start, loop, proposals)
