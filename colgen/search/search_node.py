"""The engine's side of :class:`SearchNode`."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..generation.loop import Loop
from ..lp import entering, storing
from ..lp.node import Node, Range
from ..lp.restricted import Point
from ..problem.column import Column
from ..problem.duals import Duals
from ..problem.rows import Variables
from ..problem.solution import Solution
from ..support.arrays import Bools, vector
from .proposals import MIP_NODES, Proposals

_INFEASIBLE_ROUNDS, _QUICK_ROUNDS = 10, 30
_WIDE_GAP = 0.01


class SolvedNode:
    def __init__(self, loop: Loop, proposals: Proposals, node: Node, point: Point) -> None:
        self._loop, self._proposals, self._node, self._point = loop, proposals, node, point
        self._restricted, self._monitor = loop.restricted, loop.monitor

    @cached_property
    def solution(self) -> Solution:
        return self._monitor.solution_at(self._point)

    @property
    def duals(self) -> Duals:
        duals, master = (self._node.centre or self._point).duals, self._restricted.layout.master
        return Duals(master.names, master.sign * duals[: len(master.row_lower)], master.sense)

    @property
    def integer(self) -> Bools:
        return self._restricted.layout.master.integer.copy()

    @property
    def can_improve(self) -> bool:
        return not self._monitor.meets(self._point.objective, self._monitor.incumbent)

    @property
    def incumbent(self) -> Solution | None:
        return self._monitor.best

    @property
    def time_left(self) -> float:
        return self._monitor.clock.allowing(self._proposals.credit()).limit

    @property
    def is_too_dear_to_dive(self) -> bool:
        """Among cuts, a dive's LPs stall, and one dive can take as long as the whole search."""
        has_cuts = any(cut.family for cut in self._restricted.layout.cuts)
        return has_cuts and self._monitor.best is not None and self._proposals.is_overdrawn()

    @property
    def is_worth_all_dives(self) -> bool:
        """In the root: if any better solution would end the search, or if the best is far off.

        Cuts close most of a wide gap, so with those it says little of the best solution.
        """
        monitor, options = self._monitor, self._monitor.options
        if monitor.nodes > 1 or not options.heuristic_share or options.cut_families:
            return False
        bound = monitor.rounded(monitor.bound.value)
        is_last_step = bound + monitor.step >= monitor.incumbent
        return is_last_step or not monitor.meets(bound, monitor.incumbent, _WIDE_GAP)

    def offer(
        self,
        columns: Iterable[tuple[Column, float]] | None = None,
        static: ArrayLike | Mapping[Variables, ArrayLike] | None = None,
    ) -> bool:
        point = self._point
        if columns is None and static is None:
            return self._proposals.accepts(point)
        indices, values = point.members, point.values
        if columns is not None:
            indices, values = storing.store_weighted(self._restricted, columns)
        stated = point.static.copy()
        if isinstance(static, Mapping):
            for family, own in static.items():
                stated[family.span] = vector(own, family.size, f"Values of '{family.name}'")
        elif static is not None:
            stated = vector(static, len(stated), "The static variables' values")
        return self._proposals.submit(stated, indices, values)

    def _solve_child(self) -> Point:
        """A child that is slow to become feasible is given up, since a proof is of no use here.

        Once there is a solution to fall back on, the quickest oracles will do, if they suffice to
        make the child feasible.
        """
        monitor, infeasible_rounds = self._monitor, itertools.count(1)
        if monitor.best is not None and self._loop.oracles.stages > 1:
            monitor.check_limits()
            if (point := self._loop.sample(_QUICK_ROUNDS)).feasible:
                return point

        def good_enough(point: Point, bound: float) -> bool:
            if not point.feasible:
                return next(infeasible_rounds) >= _INFEASIBLE_ROUNDS
            return monitor.meets(bound, monitor.incumbent) or monitor.meets(bound, point.objective)

        return self._loop.run(good_enough).point

    def restricted(
        self,
        at_least: Iterable[tuple[Column, float]] = (),
        fixed: Mapping[int, float] | None = None,
    ) -> SolvedNode | None:
        indices, least = storing.store_weighted(self._restricted, at_least)
        ranges = [Range("column", *each) for each in zip(indices, least, strict=True)]
        ranges += [Range("static", at, value, value) for at, value in (fixed or {}).items()]
        child = self._node.child(ranges)
        if not entering.enter(self._restricted, child):
            return None
        with self._proposals.counted():
            point = self._solve_child()
        return SolvedNode(self._loop, self._proposals, child, point) if point.feasible else None

    def solve_mip(self, *, whole_pool: bool = False, node_limit: int | None = MIP_NODES) -> None:
        in_use = np.union1d(self._point.members, self._restricted.members)
        indices = np.arange(len(self._restricted.pool)) if whole_pool else in_use
        self._proposals.restricted_mip(
            indices, node_limit, None if node_limit is None else self._proposals.allowance()
        )
