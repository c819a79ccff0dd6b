"""Branch-and-price: best bound first, with a plunge into the first child of each node."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from ..generation.cutting import Cutting
from ..generation.loop import Loop, Outcome
from ..lp import entering
from ..lp.node import Node, Range, Target
from ..lp.restricted import Point
from ..problem.extensions import BranchingRule, Child
from ..support.arrays import Floats, Ints, totals
from ..support.tolerances import INTEGRALITY, distances_to_whole
from .head_starts import Restarts
from .heuristics import OF_METHOD
from .narrowing import Narrowing
from .proposals import MIP_NODES, Proposals
from .search_node import SolvedNode
from .strong_branching import Candidate, StrongBranching

_PLUNGE = 0.5  # Plunge while the node's bound lies in this lower part of the gap.
_MOST_CANDIDATES = 100
_CUTTING_CREDIT = 0.5  # Work from which a MIP between two rounds of cuts is worth a try.
_MOST_RANGES = 300  # Beyond one for each variable. Only unbounded ones can be split without end.


class SearchTree:
    """A node that can be neither closed nor split keeps its bound, which so stays true.

    A search that a limit has stopped can be taken up again.
    """

    def __init__(self, loop: Loop, proposals: Proposals, rule: BranchingRule | None) -> None:
        self._loop, self._proposals = loop, proposals
        self._restricted, self._monitor = loop.restricted, loop.monitor
        self._options = loop.monitor.options
        self._rule, self._strong = rule, StrongBranching(loop)
        self._cutting = Cutting(loop.restricted, loop.monitor)
        self._narrowing = Narrowing(loop, proposals)
        self.restarts = Restarts(loop, proposals)
        self._node: Node | None = Node()
        self._open: list[tuple[float, int, Node]] = []
        self._order = itertools.count()
        self._left_behind = math.inf  # The least bound of the nodes that were given up or cut off.
        self._next_heuristics_at, self._next_mip_at = 1, 0.0
        self.root: Point | None = None

    def search(self, most_nodes: float = math.inf) -> bool:
        """Returns whether the tree was exhausted within so many more nodes."""
        monitor, limit = self._monitor, self._options.node_limit
        last = monitor.nodes + most_nodes
        while self._node is not None:
            if monitor.nodes >= last or (monitor.best and not self._restricted.has_costs):
                return False
            if limit is not None and monitor.nodes >= limit:
                raise monitor.out_of_nodes()
            with self._proposals.counted(self._is_out_of_turn(self._node)):
                children = self._visit(self._node)
            for child in children[1:]:
                self._push(child)
            self._node = self._next(children[0] if children else None)
            self._turn_to(self._node)
        return True

    def _push(self, node: Node) -> None:
        heapq.heappush(self._open, (self._monitor.rounded(node.bound), -next(self._order), node))

    def _turn_to(self, node: Node | None) -> None:
        rest = min(self._left_behind, self._open[0][0] if self._open else math.inf)
        self._monitor.bound.turn_to(node, rest)

    def _cut_off(self, bound: float) -> bool:
        return self._monitor.meets(bound, self._monitor.incumbent, self._options.gap)

    def _is_out_of_turn(self, node: Node) -> bool:
        """Such a node is solved for the sake of a solution, so from the heuristics' share."""
        return bool(self._open) and self._monitor.rounded(node.bound) > self._open[0][0]

    def _next(self, child: Node | None) -> Node | None:
        monitor = self._monitor
        if child is not None:
            reach = monitor.bound.value + _PLUNGE * (monitor.incumbent - monitor.bound.value)
            may_plunge = not self._is_out_of_turn(child) or self._proposals.credit() > 0
            if may_plunge and not child.bound > reach and not self._cut_off(child.bound):
                return child
            self._push(child)
        while self._open:
            node = heapq.heappop(self._open)[2]
            if not self._cut_off(node.bound):
                return node
            self._left_behind = min(self._left_behind, node.bound)
        return None

    def _good_enough(self, point: Point, bound: float) -> bool:
        return self._cut_off(bound) or self._monitor.meets(bound, point.objective)

    def _may_skip_cuts(self) -> bool:
        """Not if the search may end before the children, whose bounds would make up for them."""
        options = self._options
        goes_on = options.method == "branch-and-price" and options.node_limit is None
        can_choose = self._rule is not None and options.strong_branching
        return goes_on and can_choose and bool(options.cut_families)

    def _solve(self, node: Node) -> Outcome:
        """Generate columns, and again after each round of fixing or of cuts."""
        self._cutting.start_node()
        self._loop.ascend()
        may_skip_cuts = self._may_skip_cuts()
        while True:
            outcome = self._loop.run(self._good_enough)
            point = outcome.point
            self.restarts.collect()
            if not point.feasible or self._proposals.accepts(point) or self._is_done(node, point):
                return outcome
            if may_skip_cuts and (candidates := self._ranges(node, point, INTEGRALITY)):
                if self._strong.is_decisive(node, point, candidates[0]):
                    return outcome
                may_skip_cuts = False
                entering.enter(self._restricted, node)
                continue
            may_skip_cuts = False
            if self._narrowing.fix(node, outcome):
                continue
            self._narrowing.close(node, outcome)
            if self._cut_off(node.bound) or not self._cutting.tighten(point):
                return outcome
            self._improve_between_cuts(point)

    def _improve_between_cuts(self, point: Point) -> None:
        """A long node would else go without a better solution, and so without fixing."""
        spent, credit = self._monitor.clock.spent, self._proposals.credit()
        if credit >= _CUTTING_CREDIT and spent >= self._next_mip_at:
            self._next_mip_at = 1.5 * spent
            self.restarts.run(point)
            self._proposals.mip_near_centre()

    def _is_done(self, node: Node, point: Point) -> bool:
        return self._cut_off(point.objective) or self._cut_off(node.bound)

    def _visit(self, node: Node) -> list[Node]:
        """Solve a node and return its children."""
        monitor, proposals = self._monitor, self._proposals
        self._turn_to(node)
        if not entering.enter(self._restricted, node):
            return []
        point, obstacle, _ = self._solve(node)
        self.root = self.root or point
        monitor.nodes += 1
        children: Sequence[Child | Range] = ()
        if point.feasible:
            whole = proposals.accepts(point)
            if not whole and self._heuristics_are_due() and not self._is_done(node, point):
                self._improve(node, point)
            if not self._is_done(node, point) and self._options.method == "branch-and-price":
                children = self._branch(node, point, whole)
                if not children:
                    proposals.restricted_mip(
                        np.sort(point.members), MIP_NODES, proposals.allowance()
                    )
                    obstacle = obstacle or self._why_no_split(node)
        if not children:
            self._left_behind = min(self._left_behind, node.bound)
            if not self._cut_off(node.bound):
                monitor.bound.note_obstacle(obstacle)
            return []
        nodes = [node.child(child) for child in children]
        monitor.watcher.branched(node, nodes)
        return nodes

    def _heuristics_are_due(self) -> bool:
        """At the root, and each time the tree has doubled, if they have time to their credit."""
        nodes, best = self._monitor.nodes, self._monitor.best
        may_run = nodes == 1 or best is None or self._proposals.credit() > 0
        return nodes >= self._next_heuristics_at and may_run

    def _improve(self, node: Node, point: Point) -> None:
        self._next_heuristics_at = max(10, 2 * self._monitor.nodes)
        self.restarts.run(point)
        solved = SolvedNode(self._loop, self._proposals, node, point)
        for heuristic in (*self._options.heuristics, *OF_METHOD[self._options.method]):
            if not self._cut_off(node.bound):
                with self._proposals.counted():
                    heuristic(solved)
        if self._monitor.whole_clock.expired and not self._cut_off(node.bound):
            raise self._monitor.out_of_time()

    def _is_too_deep(self, node: Node) -> bool:
        restricted = self._restricted
        count = len(restricted.static_lower) + len(restricted.layout.blocks)
        count += 0 if restricted.layout.blocks else len(restricted.pool)
        has_rays = restricted.pool.packed.rays is not None
        endless_decisions = has_rays and len(node.decisions) > _MOST_RANGES + len(restricted.pool)
        return len(node.ranges) > count + _MOST_RANGES or endless_decisions

    def _why_no_split(self, node: Node) -> str:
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

    def _ranges(self, node: Node, point: Point, tolerance: float) -> list[Candidate]:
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

    def _branch(self, node: Node, point: Point, whole: bool) -> Sequence[Child | Range]:
        """On a static variable, else on a block's total, else by rule. Last come fractions so
        small that they matter only through a big-M."""
        if self._is_too_deep(node):
            return ()
        candidates = self._ranges(node, point, INTEGRALITY)
        if not candidates and not whole and self._rule:
            candidates = self._by_rule(self._rule, node, point)
        candidates = candidates or self._ranges(node, point, 0.0)[:1]
        if not candidates:
            return ()
        tried = candidates if self._options.strong_branching else candidates[:1]
        return self._strong.choose(node, point, tried).children
