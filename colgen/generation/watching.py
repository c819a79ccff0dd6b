"""The steps at which a solve rules something out, for the test kit to watch."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ..lp.node import Node
from ..lp.restricted import RestrictedMaster
from ..problem.cut import Cut
from ..problem.decisions import Decision
from ..problem.duals import Duals
from ..support.arrays import Ints


class Watcher:
    """Is told of each step before it takes effect. This one does nothing.

    ``source`` names what took the step, for a message. Bounds are in the minimising sense, and
    ``indices`` are those of columns in the pool.
    """

    is_watching = False
    """Whether the steps of each round are worth describing."""

    def started(self, restricted: RestrictedMaster, rounded: Callable[[float], float]) -> None:
        """The solve is set up, and has no solution yet. It will round its bounds so."""

    def improved(self, objective: float, cutoff: float) -> None:
        """There is a better solution, and from now on only those below the cutoff are sought."""

    def priced(self, source: str, duals: Duals, indices: Ints, bound: float | None) -> None:
        """An oracle's answer counts as exact, or as proving the bound that it gave."""

    def bounded(self, node: Node | None, bound: float, source: str) -> None:
        """A node's bound rises, or with ``None`` that of the whole problem."""

    def cut(self, source: str, cuts: Sequence[Cut]) -> None:
        """These rows will hold in every node."""

    def branched(self, node: Node, children: Sequence[Node]) -> None:
        """The children take the node's place."""

    def fixed(
        self, source: str, node: Node, block: str | None, decisions: Sequence[Decision]
    ) -> None:
        """In the node's subtree, the block's columns will obey these decisions."""

    def enumerated(self, source: str, node: Node, block: str | None, indices: Ints) -> None:
        """These are all of the block's columns that the node's MIP will see."""
