"""The one owner of what a solve has proven, and of why it has not proven more."""

from __future__ import annotations

import math

from ..lp.node import Node
from ..support.arrays import Floats
from .watching import Watcher


class Bound:
    """The bounds of the nodes, and the bound on the whole problem that follows from them.

    All are in the minimising sense, and none ever falls. The whole problem's is the lesser of two:
    the bound of the node that is being searched, and the least bound of the rest of the tree. Other
    nodes, such as those of a dive, have bounds too, but those say nothing of the whole.
    """

    def __init__(self, root: Node, watcher: Watcher) -> None:
        self._watcher = watcher
        self._node: Node | None = root
        self._rest = math.inf
        self._value = -math.inf
        self._duals: Floats | None = None
        self._obstacle = ""
        self._trusts_solver = False

    @property
    def value(self) -> float:
        """No solution that beats the best so far is below this."""
        return self._value

    @property
    def duals(self) -> Floats | None:
        """Those that prove the value, unless they are the LP's own or there are none."""
        return self._duals

    @property
    def obstacle(self) -> str:
        """The first thing that stood in the way of a proof."""
        return self._obstacle

    @property
    def trusts_solver(self) -> bool:
        """Whether some part of the bound rests on a MIP solver's own search."""
        return self._trusts_solver

    def turn_to(self, node: Node | None, rest: float) -> None:
        """Name the node that is searched next, if any, and the least bound of all others."""
        self._node, self._rest = node, rest
        self._update(None)

    def raise_by_pricing(self, node: Node, value: float, duals: Floats | None = None) -> None:
        """Take a bound that exact pricing has proven for a node."""
        self._raise(node, value, duals, "The bound from pricing")

    def raise_by_solver(self, node: Node, value: float) -> None:
        """Take a MIP solver's bound for a node."""
        self._trusts_solver |= value > node.bound
        self._raise(node, value, None, "The MIP solver's bound")

    def raise_whole_by_solver(self, value: float) -> None:
        """Take a MIP solver's bound for the whole problem."""
        if value > self._value:
            self._watcher.bounded(None, value, "The MIP solver's bound")
            self._value, self._duals, self._trusts_solver = value, None, True

    def raise_whole_by_saved_tree(self, value: float, trusts_solver: bool) -> None:
        """Take the least bound of a checkpoint's nodes."""
        self._trusts_solver |= trusts_solver
        if value > self._value:
            self._value, self._duals = value, None

    def note_solver_trusted(self) -> None:
        """A subtree that was searched elsewhere has taken a MIP solver's bound."""
        self._trusts_solver = True

    def note_obstacle(self, obstacle: str) -> None:
        self._obstacle = self._obstacle or obstacle

    def _raise(self, node: Node, value: float, duals: Floats | None, source: str) -> None:
        if value > node.bound:
            self._watcher.bounded(node, value, source)
            node.bound = float(value)
            if node is self._node:
                self._update(duals)

    def _update(self, duals: Floats | None) -> None:
        value = self._rest if self._node is None else min(self._node.bound, self._rest)
        if value > self._value:
            self._value, self._duals = value, duals
