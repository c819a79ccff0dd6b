"""The leaves of the search tree that may still hold a better solution."""

from __future__ import annotations

import heapq
import itertools
import math

from ..generation.monitor import Monitor
from ..lp.node import Node


class OpenNodes:
    """Every solution that beats the best so far lies in one of these nodes.

    A node is *waiting* until it is taken, and *taken* until it is closed or put back. So an error
    or a lost worker in between loses nothing. A closed node that might still hold a better solution
    is *left behind*: it was within the option ``gap``, or could not be split.
    """

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._waiting: list[tuple[float, int, Node]] = []
        self._order = itertools.count()
        self._taken: dict[Node, None] = {}
        self.left_behind: list[Node] = []
        self.least_closed = math.inf

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def least_waiting(self) -> float:
        return self._waiting[0][0] if self._waiting else math.inf

    @property
    def unfinished(self) -> list[Node]:
        """Those that are taken or waiting."""
        return [*self._taken, *(node for _, _, node in sorted(self._waiting))]

    def is_cut_off(self, bound: float) -> bool:
        monitor = self._monitor
        return monitor.meets(bound, monitor.incumbent, monitor.options.gap)

    def push(self, node: Node) -> None:
        heapq.heappush(self._waiting, (self._monitor.rounded(node.bound), -next(self._order), node))
        self._taken.pop(node, None)

    def take(self, node: Node) -> Node:
        """One that is not waiting, such as a child that is solved at once."""
        self._taken[node] = None
        return node

    def take_best(self) -> Node | None:
        while self._waiting:
            node = self.take(self._waiting[0][2])
            heapq.heappop(self._waiting)
            if not self.is_cut_off(node.bound):
                return node
            self.close(node)
        return None

    def close(self, node: Node) -> None:
        self.least_closed = min(self.least_closed, node.bound)
        if not self._monitor.meets(node.bound, self._monitor.incumbent):
            self.left_behind.append(node)
        self._taken.pop(node, None)

    def drop(self, node: Node) -> None:
        """Other nodes have taken its place."""
        del self._taken[node]

    def state_bound(self, searched: Node | None = None) -> None:
        """Tell the monitor the least bound, and the taken node whose own is about to rise."""
        others = [node.bound for node in self._taken if node is not searched]
        self._monitor.bound.turn_to(searched, min(self.least_closed, self.least_waiting, *others))
