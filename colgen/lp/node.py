"""A node of the search: the restrictions that it adds to the master."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import attrs
import numpy as np

from ..errors import InputError
from ..problem.column import Column
from ..problem.cut import Cut
from ..problem.decisions import Decision
from ..problem.extensions import Child, parts_of
from ..support.arrays import Bools, Floats
from .pool import Pool

Target = Literal["row", "static", "column"]


class Range(NamedTuple):
    """Bounds on a row, a static variable or a column of the pool."""

    target: Target
    position: int
    lower: float = -math.inf
    upper: float = math.inf


class Centre(NamedTuple):
    """Duals for smoothing to start from."""

    duals: Floats
    of_cuts: Mapping[Cut, float]
    bound: float


@attrs.define(eq=False)
class Node:
    bound: float = -math.inf
    ranges: tuple[Range, ...] = ()
    cuts: tuple[Cut, ...] = ()
    decisions: tuple[Decision, ...] = ()
    depth: int = 0
    centre: Centre | None = None
    fixings: Mapping[str | None, Sequence[Decision]] = attrs.field(factory=dict)
    """Of each block. They bar the columns that were known when they were made, and no later one."""
    # Which of the first `known` columns obey the first `tested` decisions, as packed bits.
    _bits: np.ndarray = attrs.field(factory=lambda: np.empty(0, np.uint8))
    _known: int = 0
    _tested: int = 0
    _unapplied: Mapping[str | None, Sequence[Decision]] = attrs.field(factory=dict)  # Of fixings.

    def child(self, restrictions: Child | Range | Sequence[Range]) -> Node:
        added: Sequence[Decision | Cut | Range] = parts_of(restrictions)
        for each in added:
            if not isinstance(each, Range | Cut) and not hasattr(each, "allows"):
                raise InputError(f"The branching rule gave {each!r}, neither a Cut nor a decision")
        return attrs.evolve(
            self,
            depth=self.depth + 1,
            ranges=(*self.ranges, *(each for each in added if isinstance(each, Range))),
            cuts=(*self.cuts, *(each for each in added if isinstance(each, Cut))),
            decisions=(*self.decisions, *(d for d in added if not isinstance(d, Range | Cut))),
        )

    def descendant(self, saved: Node) -> Node:
        """A node with the restrictions of one from a checkpoint, below this root."""
        child = self.child([*saved.ranges, *saved.cuts, *saved.decisions])  # type: ignore[arg-type]
        child.bound, child.depth = max(self.bound, saved.bound), saved.depth
        return child

    def detached(self) -> Node:
        """A copy for another pool of columns."""
        no_bits = np.empty(0, np.uint8)
        return attrs.evolve(self, bits=no_bits, known=0, tested=0, unapplied=self.fixings)

    def implies(self, wanted: Range) -> bool:
        """Whether the node has a bound that is at least as tight."""
        return any(
            each[:2] == wanted[:2] and each.lower >= wanted.lower and each.upper <= wanted.upper
            for each in self.ranges
        )

    def allows(self, column: Column) -> bool:
        """Whether a column obeys the decisions, and the fixings of its block."""
        own = self.fixings.get(column.block, ())
        return all(decision.allows(column) for decision in (*self.decisions, *own))

    def allowed(self, pool: Pool) -> Bools:
        """Which columns obey the decisions. Only what the parent has not tested is tested."""
        allowed = np.ones(len(pool), bool)
        if not self.decisions and not self.fixings:
            return allowed

        allowed[: self._known] = np.unpackbits(self._bits, count=self._known)
        if self._tested < len(self.decisions):
            old = allowed[: self._known].nonzero()[0]
            allowed[old] = pool.obeying(old, self.decisions[self._tested :])
        allowed[self._known :] = pool.obeying(np.arange(self._known, len(pool)), self.decisions)
        for block, decisions in self._unapplied.items():
            own = (allowed & pool.of_block(block)).nonzero()[0]
            allowed[own] = pool.obeying(own, decisions)
        self._bits, self._unapplied = np.packbits(allowed), {}
        self._known = len(pool)
        self._tested = len(self.decisions)
        return allowed

    def fix(self, fixings: Mapping[str | None, Sequence[Decision]], pool: Pool) -> None:
        """Replace these blocks' fixings."""
        self.fixings, self._unapplied = {**self.fixings, **fixings}, {**self._unapplied, **fixings}
        self.allowed(pool)
