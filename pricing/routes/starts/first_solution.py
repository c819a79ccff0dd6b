"""A first solution for blocks of paths, so that even a short solve returns a real plan.

Ruin and recreate comes first. Where that has no plan that meets all rows, the paths are chosen one
at a time. Blocks that are all plain flows then get an LP and a MIP over their best edges.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from colgen.problem.extensions import HeadStart, SearchNode
from colgen.problem.solution import Solution
from colgen.support.arrays import Floats
from colgen.support.clock import Clock

from .flow_start import FlowStart
from .path_by_path import PathByPath
from .plans import Planner

_TIME_SHARE = 0.25  # Of the time that is left, for each of the first two.
_FLOW_TIME_SHARE = 0.7  # The start of flows does most of their solve.


class FirstSolutions(NamedTuple):
    """A primal heuristic that does all its work as head starts. Any part may be missing."""

    planner: Planner | None
    path_by_path: PathByPath | None
    flows: FlowStart | None
    integer: bool
    duals: Floats | None
    """Those of a first bound."""
    runs_beside: bool
    """Whether it calls no function of the user's, and so may run in several threads."""

    def __call__(self, node: SearchNode, /) -> None:
        """It needs no more of a node than ``restart`` is given."""

    def head_starts(self, clock: Clock) -> Iterator[HeadStart]:
        if self.duals is not None:
            yield HeadStart([], None, self.duals)
        plan = None
        if self.planner and not clock.expired:
            plan = self.planner.from_nothing(clock.share(_TIME_SHARE))
            yield from [plan] if plan else ()
        if self.path_by_path and not clock.expired and not self.path_by_path.is_met_by(plan):
            yield self.path_by_path.plan(clock.share(_TIME_SHARE))
        if self.flows and not clock.expired:
            yield from self.flows.head_starts(clock.share(_FLOW_TIME_SHARE), self.integer)

    def restart(self, relaxed: Solution, clock: Clock) -> HeadStart | None:
        """Plain flows have none, since the MIP over their edges does better."""
        if self.planner is None or self.flows:
            return None
        return self.planner.from_relaxed(relaxed, clock)
