"""Branch-and-price: best bound first, with a plunge into the first child of each node."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import InputWarning
from ..generation.cutting import Cutting
from ..generation.loop import Outcome
from ..generation.monitor import Stop
from ..lp import entering
from ..lp.node import Node
from ..lp.restricted import Point
from ..problem.extensions import BranchingRule
from ..problem.status import Status
from ..support.memory import OutOfMemory
from ..support.tolerances import INTEGRALITY
from .background import Background
from .engine import Engine
from .improving import restart_and_combine, run_heuristics
from .narrowing import Narrowing
from .open_nodes import OpenNodes
from .proposals import MIP_NODES
from .splitting import Splitting

_PLUNGE = 0.5  # Plunge while the node's bound lies in this lower part of the gap.
_CUTTING_CREDIT = 0.5  # Work from which a MIP between two rounds of cuts is worth a try.
_ROOT_TOLERANCE = 1e-7  # Relative, between the root's bounds in two runs of one problem.


class SavedTree(NamedTuple):
    """The leaves of an earlier search, and the bound that the first LP of its root had."""

    nodes: Sequence[Node]
    root_bound: float
    trusts_solver: bool


def warn_of_new_tree(reason: str) -> None:
    message = f"The checkpoint's search tree is left aside and starts anew: {reason}"
    warnings.warn(message, InputWarning, stacklevel=3)


class SearchTree:
    """A node that can be neither closed nor split keeps its bound, which so stays true.

    A search that a limit has stopped can be taken up again.

    Attributes
    ----------
    root
        The last answer of the first node's LP.
    resumed
        Its nodes will be the root's children, if the root bears out that the problem is the same.
    """

    def __init__(
        self, engine: Engine, rule: BranchingRule | None, first: Node | None = None
    ) -> None:
        loop, proposals = engine.loop, engine.proposals
        self._loop, self._proposals, self._experience = loop, proposals, proposals.experience
        self._restricted, self._monitor = loop.restricted, loop.monitor
        self._options, self._rule = loop.monitor.options, rule
        self._splitting = Splitting(engine, rule)
        self._cutting = Cutting(loop.restricted, loop.monitor)
        self._narrowing = Narrowing(loop, proposals)
        self.background = Background(engine)
        self.open = OpenNodes(loop.monitor)
        self._cut_off = self.open.is_cut_off
        self._node: Node | None = self.open.take(first or Node())
        self._root_bound: float | None = None
        self.root: Point | None = None
        self.resumed: SavedTree | None = None

    def search(self, most_nodes: float = math.inf, until: Callable[[], bool] | None = None) -> bool:
        """Returns whether the tree was exhausted within so many more nodes.

        ``until`` is asked after each node whether to pause.
        """
        monitor, limit = self._monitor, self._options.node_limit
        last = monitor.nodes + most_nodes
        self._node = self._node or self.open.take_best()
        while (node := self._node) is not None:
            if monitor.nodes >= last or (monitor.best and not self._restricted.has_costs):
                return False
            if limit is not None and monitor.nodes >= limit:
                raise monitor.out_of_nodes()
            self.open.state_bound(node)
            try:
                with self._proposals.counted(self._is_out_of_turn(node)):
                    children = self._visit(node)
            except OutOfMemory as limit_reached:
                raise Stop(Status.MEMORY_LIMIT, str(limit_reached)) from None
            self._replace(node, children)
            self.open.state_bound(self._node)
            if self._node is not None and until and until():
                return False
        self.open.state_bound()
        return True

    def put_back(self) -> None:
        """Let the node that would be solved next wait with the others."""
        if self._node is not None:
            self.open.push(self._node)
            self._node = None

    def saved(self) -> SavedTree | None:
        """All that a later search needs to go on, if there is a tree to speak of."""
        nodes = [*self.open.unfinished, *self.open.left_behind]
        if self._root_bound is None or not nodes or not all(node.depth for node in nodes):
            return self.resumed
        return SavedTree(nodes, self._root_bound, self._monitor.bound.trusts_solver)

    def _is_out_of_turn(self, node: Node) -> bool:
        """Such a node is solved for the sake of a solution, so from the heuristics' share."""
        return self._monitor.rounded(node.bound) > self.open.least_waiting

    def _plunges_into(self, child: Node) -> bool:
        monitor = self._monitor
        reach = monitor.bound.value + _PLUNGE * (monitor.incumbent - monitor.bound.value)
        may_plunge = not self._is_out_of_turn(child) or self._proposals.credit() > 0
        return may_plunge and not child.bound > reach and not self._cut_off(child.bound)

    def _replace(self, node: Node, children: Sequence[Node]) -> None:
        """Put the children in their parent's place, and take the next node."""
        for child in children[1:]:
            self.open.push(child)
        if not children:
            self.open.close(node)
            self._node = self.open.take_best()
            return
        self._node = self.open.take(children[0])
        self.open.drop(node)
        if not self._plunges_into(children[0]):
            self.put_back()
            self._node = self.open.take_best()

    def _check_resumed(self, saved: SavedTree, root: Node) -> None:
        """If the oracles now find better columns than they did, the saved bounds are not true."""
        least = saved.root_bound - _ROOT_TOLERANCE * max(1.0, abs(saved.root_bound))
        self._loop.run(lambda point, bound: bound >= least or point.objective < least)
        if root.bound >= least:
            bound = min(node.bound for node in saved.nodes)
            self._monitor.bound.raise_whole_by_saved_tree(bound, saved.trusts_solver)
            return
        self.resumed = None
        warn_of_new_tree("the root's bound is weaker than it was, so the problem has changed")

    def _good_enough(self, point: Point, bound: float) -> bool:
        return self._cut_off(bound) or self._monitor.meets(bound, point.objective)

    def _may_skip_cuts(self) -> bool:
        """Not if the search may end before the children, whose bounds would make up for them."""
        options = self._options
        goes_on = options.method == "branch-and-price" and options.node_limit is None
        can_choose = self._rule is not None and options.strong_branching
        goes_on &= self.resumed is None
        return goes_on and can_choose and bool(options.cut_families)

    def _solve(self, node: Node) -> Outcome:
        """Generate columns, and again after each round of fixing or of cuts."""
        self._cutting.start_node()
        self._loop.ascend()
        if self.resumed is not None:
            self._check_resumed(self.resumed, node)
        may_skip_cuts = self._may_skip_cuts()
        while True:
            outcome = self._loop.run(self._good_enough)
            point = outcome.point
            self._root_bound = node.bound if self._root_bound is None else self._root_bound
            self.background.collect()
            if not point.feasible or self._proposals.accepts(point) or self._is_done(node, point):
                return outcome
            if may_skip_cuts and (candidates := self._splitting.ranges(node, point, INTEGRALITY)):
                if self._splitting.strong.is_decisive(node, point, candidates[0]):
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
        is_due = credit >= _CUTTING_CREDIT and spent >= self._experience.next_mip_at
        if is_due and not self.background.is_busy:
            self._experience.note_mip(spent)
            self.background.run(partial(restart_and_combine, point=point))

    def _is_done(self, node: Node, point: Point) -> bool:
        return self._cut_off(point.objective) or self._cut_off(node.bound)

    def _visit(self, node: Node) -> list[Node]:
        """Solve a node and return its children."""
        monitor, proposals = self._monitor, self._proposals
        if not entering.enter(self._restricted, node):
            node.bound = math.inf
            return []
        point, obstacle, _ = self._solve(node)
        self.root = self.root or point
        monitor.nodes += 1
        children: list[Node] = []
        if point.feasible:
            whole = proposals.accepts(point)
            if not whole and self._heuristics_are_due() and not self._is_done(node, point):
                self._improve(node, point)
            if not self._is_done(node, point) and self._options.method == "branch-and-price":
                children = self._children(node, point, whole)
                if not children:
                    proposals.restricted_mip(
                        np.sort(point.members), MIP_NODES, proposals.allowance()
                    )
                    obstacle = obstacle or self._splitting.why_none(node)
        if children:
            monitor.watcher.branched(node, children)
        elif not self._cut_off(node.bound):
            monitor.bound.note_obstacle(obstacle)
        return children

    def _children(self, node: Node, point: Point, whole: bool) -> list[Node]:
        if (saved := self.resumed) is None:
            return [node.child(each) for each in self._splitting.children(node, point, whole)]
        self.resumed, self._root_bound = None, saved.root_bound
        return [node.descendant(each) for each in sorted(saved.nodes, key=lambda each: each.bound)]

    def _heuristics_are_due(self) -> bool:
        """At the root, and each time the tree has doubled, if they have time to their credit."""
        nodes, best = self._monitor.nodes, self._monitor.best
        may_run = nodes == 1 or best is None or self._proposals.credit() > 0
        return (
            nodes >= self._experience.next_heuristics_at and may_run and not self.background.is_busy
        )

    def _improve(self, node: Node, point: Point) -> None:
        self._experience.note_heuristics(self._monitor.nodes)
        if self._restricted.node is not node:  # A trial of branching has left it in a child.
            entering.enter(self._restricted, node)
        self.background.run(partial(run_heuristics, point=point))
        if self._monitor.whole_clock.expired and not self._cut_off(node.bound):
            raise self._monitor.out_of_time()
