"""The ways to steer the search: branching rules, and primal heuristics."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol, cast

from numpy.typing import ArrayLike

from ..support.arrays import Bools, Floats
from .column import Column, ColumnBatch
from .cut import Cut
from .decisions import Decision
from .duals import Duals
from .rows import Variables
from .solution import Solution

Child = Decision | Cut | Sequence[Decision | Cut]


def parts_of(child: object) -> Sequence[Decision | Cut]:
    """A child's restrictions. A named tuple is one decision, and not a sequence of them."""
    return cast(Sequence[Decision | Cut], child if type(child) in (list, tuple) else [child])


class BranchingRule(Protocol):
    """Splits a fractional solution's node.

    If it has a method ``for_problem(master, blocks)``, the search calls that first, and uses the
    rule that it returns. For strong branching, give it a method ``candidates(solution)`` that
    yields ``(key, children)``, most promising first, with a key that names what is branched on.
    """

    def __call__(self, solution: Solution, /) -> Sequence[Child] | None:
        """Children that keep every integer solution and cut off this one, or ``None``."""


class SearchNode(Protocol):
    """A solved node, as a primal heuristic sees it. Nothing done here affects a bound."""

    @property
    def solution(self) -> Solution:
        """Of the node's LP."""

    @property
    def duals(self) -> Duals:
        """Those of the master's own rows that gave the node's best bound."""

    @property
    def integer(self) -> Bools:
        """Which of :attr:`Solution.static` must be whole."""

    @property
    def can_improve(self) -> bool:
        """Whether the LP's objective is better than the best solution so far."""

    @property
    def incumbent(self) -> Solution | None:
        """The best integer solution so far."""

    @property
    def time_left(self) -> float:
        """About the seconds that remain of the heuristics' share. Nothing enforces them.

        They are reckoned from the work done. So a solve of colgen's that gets them as its
        ``time_limit``, also with some added, ends at the same point in every run.
        """

    def offer(
        self,
        columns: Iterable[tuple[Column, float]] | None = None,
        static: ArrayLike | Mapping[Variables, ArrayLike] | None = None,
    ) -> bool:
        """Propose a solution, and learn whether it is feasible.

        The columns may be new. Whatever is left out is taken from the node's LP. With no
        argument, that solution is proposed if it is whole.
        """

    def restricted(
        self,
        at_least: Iterable[tuple[Column, float]] = (),
        fixed: Mapping[int, float] | None = None,
    ) -> SearchNode | None:
        """Solve a child by column generation, with lower bounds on columns and with static
        variables fixed by their position. ``None`` if it has no solution."""

    def solve_mip(self, *, whole_pool: bool = False, node_limit: int | None = 200) -> None:
        """Solve the master as a MIP over the columns in the LP, and propose its solution."""


class HeadStart(NamedTuple):
    """What a heuristic has before the root, or after a restart. The engine checks all of it."""

    columns: Sequence[ColumnBatch]
    values: Floats | None
    """Of those columns, if they are meant as a solution. The unused ones stay in the pool."""
    duals: Floats | None = None
    """Good ones of the master's own rows, as if minimising."""


class PrimalHeuristic(Protocol):
    """Looks for integer solutions. It runs at the root, and then ever more rarely."""

    def __call__(self, node: SearchNode, /) -> None:
        """Propose what it finds through :meth:`SearchNode.offer`."""
