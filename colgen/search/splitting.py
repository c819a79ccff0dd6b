"""Finds the children of a node whose LP's solution is not whole."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from ..lp.node import Node, Range, Target
from ..lp.restricted import Point
from ..problem.extensions import BranchingRule, Child
from ..support.arrays import Floats, Ints, totals
from ..support.tolerances import INTEGRALITY, distances_to_whole
from .engine import Engine
from .strong_branching import Candidate, StrongBranching

_MOST_CANDIDATES = 100
_MOST_RANGES = 300  # Beyond one for each variable. Only unbounded ones can be split without end.


class Splitting:
    def __init__(self, engine: Engine, rule: BranchingRule | None) -> None:
        self._loop, self._restricted, self._monitor = engine.loop, engine.restricted, engine.monitor
        self._options, self._rule = engine.monitor.options, rule
        self.strong = StrongBranching(engine)

    def _is_too_deep(self, node: Node) -> bool:
        restricted = self._restricted
        count = len(restricted.static_lower) + len(restricted.layout.blocks)
        count += 0 if restricted.layout.blocks else len(restricted.pool)
        has_rays = restricted.pool.packed.rays is not None
        endless_decisions = has_rays and len(node.decisions) > _MOST_RANGES + len(restricted.pool)
        return len(node.ranges) > count + _MOST_RANGES or endless_decisions

    def why_none(self, node: Node) -> str:
        if self._is_too_deep(node):
            return "Branching does not end on integer variables with wide bounds; tighten them"
        return "No branching rule splits a fractional solution"

    def _quantities(self, point: Point) -> Iterator[tuple[Target, Ints, Floats]]:
        """What can be bounded without an oracle having to know."""
        layout = self._restricted.layout
        marked = layout.master.integer.nonzero()[0]
        yield "static", marked, point.static[marked]
        blocks = np.where(layout.pool.rays, -1, layout.pool.blocks)[point.members]
        used = totals(blocks[blocks >= 0], point.values[blocks >= 0], len(layout.blocks))
        yield "row", layout.total_row[:-1], used
        if not layout.blocks:
            yield "column", point.members, point.values

    def ranges(self, node: Node, point: Point, tolerance: float) -> list[Candidate]:
        for target, indices, values in self._quantities(point):
            distances, found = distances_to_whole(values), []
            for at in (-distances).argsort(kind="stable")[: (distances > tolerance).sum()]:
                index, value = int(indices[at]), float(values[at])
                up = Range(target, index, lower=math.ceil(value))
                down = Range(target, index, upper=math.floor(value))
                if not node.implies(up) and not node.implies(down):  # Else it is rounding error.
                    found.append(Candidate((target, index), [up, down]))
            if found:
                return found
        return []

    def _by_rule(self, rule: BranchingRule, node: Node, point: Point) -> list[Candidate]:
        blocks = self._restricted.layout.blocks
        all_read = len(self._loop.oracles.blocks_reading_cuts) == len(blocks)
        solution = self._monitor.solution_at(point)
        solution = attrs.evolve(solution, cuts=node.cuts, oracles_read_cuts=all_read)
        if self._options.strong_branching and hasattr(rule, "candidates"):
            listed = itertools.islice(rule.candidates(solution), _MOST_CANDIDATES)
            return [Candidate(*each) for each in listed]
        children = rule(solution)
        return [Candidate(None, children)] if children else []

    def children(self, node: Node, point: Point, whole: bool) -> Sequence[Child | Range]:
        """On a static variable, else on a block's total, else by rule. Last come fractions so
        small that they matter only through a big-M."""
        if self._is_too_deep(node):
            return ()
        candidates = self.ranges(node, point, INTEGRALITY)
        if not candidates and not whole and self._rule:
            candidates = self._by_rule(self._rule, node, point)
        candidates = candidates or self.ranges(node, point, 0.0)[:1]
        if not candidates:
            return ()
        tried = candidates if self._options.strong_branching else candidates[:1]
        return self.strong.choose(node, point, tried).children
