"""Branch-and-price: best bound first, with a plunge into the first child of each node."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .arrays import totals
from .branching import most_fractional
from .heuristics import Heuristics
from .loop import Loop
from .monitor import Stop
from .node import Node, Range
from .restricted import Point
from .status import Status

_MIP_NODES = 200  # For the restricted MIP as a heuristic within the search.
_PLUNGE = 0.5  # Plunge while the node's bound lies in this lower part of the gap.


class Tree:
    """A node that can be neither closed nor split keeps its bound, which so stays true."""

    def __init__(self, loop: Loop, heuristics: Heuristics) -> None:
        self._loop, self._heuristics = loop, heuristics
        self._restricted, self._monitor = loop.restricted, loop.monitor
        self._options, layout = loop.monitor.options, loop.restricted.layout
        bind = getattr(self._options.branching, "_bind", None)
        self._rule = bind(layout.master, layout.blocks) if bind else self._options.branching
        self._open: list[tuple[float, int, Node]] = []
        self._order = itertools.count()
        self._left_behind = math.inf  # The least bound of the nodes that were given up or cut off.
        self._next_mip = 1

    def search(self) -> None:
        monitor, limit = self._monitor, self._options.node_limit
        node: Node | None = Node()
        while node is not None:
            if limit is not None and monitor.nodes >= limit:
                raise Stop(Status.ITERATION_LIMIT)
            children = self._visit(node)
            for child in children[1:]:
                self._push(child)
            node = self._next(children[0] if children else None)
            self._update_bound(node.bound if node else math.inf)

    def _push(self, node: Node) -> None:
        heapq.heappush(self._open, (self._monitor.rounded(node.bound), -next(self._order), node))

    def _update_bound(self, current: float) -> None:
        least = min(current, self._left_behind, self._open[0][0] if self._open else math.inf)
        self._monitor.bound = max(self._monitor.bound, least)

    def _cut_off(self, bound: float) -> bool:
        return self._monitor.meets(bound, self._monitor.incumbent, self._options.gap)

    def _next(self, child: Node | None) -> Node | None:
        monitor = self._monitor
        if child is not None:
            reach = monitor.bound + _PLUNGE * (monitor.incumbent - monitor.bound)
            if not child.bound > reach and not self._cut_off(child.bound):
                return child
            self._push(child)
        while self._open:
            node = heapq.heappop(self._open)[2]
            if not self._cut_off(node.bound):
                return node
            self._left_behind = min(self._left_behind, node.bound)
        return None

    def _enough(self, point: Point, bound: float) -> bool:
        monitor = self._monitor
        if monitor.nodes == 0:
            monitor.root = point
        self._update_bound(bound)
        return self._cut_off(bound) or monitor.meets(bound, point.objective)

    def _visit(self, node: Node) -> list[Node]:
        """Solve a node and return its children."""
        monitor, heuristics = self._monitor, self._heuristics
        if not self._restricted.enter(node):
            return []
        point, node.bound, doubt = self._loop.run(self._enough)
        monitor.nodes += 1
        self._update_bound(node.bound)
        children: Sequence[Any] = ()
        if point is not None and not heuristics.accepts(point):
            if monitor.nodes >= self._next_mip and not self._cut_off(point.objective):
                self._improve(node, point)
            if not self._cut_off(point.objective) and self._options.method == "branch-and-price":
                children = self._branch(point)
                if not children:
                    heuristics.restricted_mip(point.members[point.members >= 0], _MIP_NODES)
                    doubt = doubt or "No branching rule splits a fractional solution"
        if not children:
            self._left_behind = min(self._left_behind, node.bound)
            if not self._cut_off(node.bound):
                monitor.doubt = monitor.doubt or doubt
        return [node.child(child) for child in children]

    def _improve(self, node: Node, point: Point) -> None:
        """Run the heuristics: at the root, then each time the tree has grown fourfold."""
        method, restricted = self._options.method, self._restricted
        self._next_mip = max(25, 4 * self._next_mip)
        if method != "mip":
            self._heuristics.dive(node, point)
        if method != "dive" and not self._cut_off(node.bound):
            members = np.union1d(point.members, restricted.members)
            places = np.arange(len(restricted.pool)) if method == "mip" else members[members >= 0]
            self._heuristics.restricted_mip(places, None if method == "mip" else _MIP_NODES)

    def _branch(self, point: Point) -> Sequence[Any]:
        """On a static variable, else on a block's total, which any oracle honours, else by rule."""
        layout = self._restricted.layout
        marked = layout.master._integer.nonzero()[0]
        real = point.members >= 0
        blocks = layout.pool.blocks[point.members[real]]
        used = totals(blocks[blocks >= 0], point.values[real][blocks >= 0], len(layout.blocks))
        candidates: Any = (
            ("static", marked, point.static[marked]),
            ("row", layout.total_row, used),
        )
        for kind, places, values in candidates:
            if found := most_fractional(zip(places.tolist(), values.tolist(), strict=False)):
                place, value = found
                return [
                    Range(kind, place, lower=math.ceil(value)),
                    Range(kind, place, upper=math.floor(value)),
                ]
        return (self._rule and self._rule(self._monitor.solution_at(point))) or ()
