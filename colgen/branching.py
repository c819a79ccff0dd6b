"""Branching rules, and the decisions that they hand to oracles."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import attrs

from .column import Column
from .cut import Cut
from .errors import InputError
from .rows import Rows, resolve

if TYPE_CHECKING:
    from .master import Master
    from .oracle import Block
    from .solution import Solution

INTEGRALITY = 1e-6


class Decision(Protocol):
    """A restriction on columns. If it has a ``block`` attribute, only that block is told of it."""

    def allows(self, column: Column, /) -> bool:
        """Whether the column obeys the decision."""


Child = Decision | Cut | Sequence[Decision | Cut]


class BranchingRule(Protocol):
    """Splits a fractional solution's node."""

    def __call__(self, solution: Solution, /) -> Sequence[Child] | None:
        """Children that keep every integer solution and cut off this one, or ``None``."""


def most_fractional(values: Iterable[tuple[Any, float]]) -> tuple[Any, float] | None:
    """The key and value that is farthest from a whole number, if any is not whole."""
    best = max(values, key=lambda item: abs(item[1] - round(item[1])), default=None)
    return best if best and abs(best[1] - round(best[1])) > INTEGRALITY else None


@attrs.frozen
class Pairing:
    """A Ryan-Foster decision on two positions in ``rows``.

    If ``together``, a column covers both or neither. Otherwise it covers at most one.
    """

    rows: Rows
    first: int
    second: int
    together: bool

    def allows(self, column: Column, /) -> bool:
        entries = column.entries.get(self.rows, {})
        if isinstance(entries, dict):
            one, other = bool(entries.get(self.first)), bool(entries.get(self.second))
        else:
            one, other = bool(entries[self.first]), bool(entries[self.second])
        return one == other if self.together else not (one and other)


@attrs.frozen
class RyanFoster:
    """Branch on whether two rows are covered by the same column. Oracles get a :class:`Pairing`.

    The rows must have 0-1 entries and an upper bound of 1.
    """

    rows: Any

    def _bind(self, master: Master, blocks: Sequence[Block]) -> BranchingRule:
        rows = resolve(master._names, self.rows)
        if (master._row_upper[rows.span] > 1).any():
            raise InputError(f"Ryan-Foster branching needs upper=1 on the rows '{rows.name}'")
        return RyanFoster(rows)

    def __call__(self, solution: Solution, /) -> Sequence[Child] | None:
        shared: dict[tuple[int, int], float] = defaultdict(float)
        cover: dict[int, float] = defaultdict(float)
        for column, value in solution:
            covered = sorted(column.entries.get(self.rows, {}))
            for position in covered:
                cover[position] += value
            for pair in itertools.combinations(covered, 2):
                shared[pair] += value
        found = most_fractional(  # Some column in use must split the pair, or nothing is cut off.
            (pair, value)
            for pair, value in shared.items()
            if max(cover[pair[0]], cover[pair[1]]) > value + INTEGRALITY
        )
        if found is None:
            return None
        first, second = found[0]
        return [Pairing(self.rows, first, second, together) for together in (True, False)]


@attrs.frozen
class OriginalBound:
    """In the columns of ``block``, the original variable ``key`` lies between two bounds."""

    block: str | None
    key: Hashable
    lower: float = -math.inf
    upper: float = math.inf

    def allows(self, column: Column, /) -> bool:
        return (
            column.block not in (self.block, None)
            or self.lower <= column.originals.get(self.key, 0.0) <= self.upper
        )


@attrs.frozen
class OriginalVariables:
    """Branch on the columns' :attr:`Column.originals`, which must be whole numbers.

    In a block with ``upper=1`` the oracle gets an :class:`OriginalBound`. Elsewhere the variable
    is summed over all columns and bounded by a cut, whose dual is in :attr:`Duals.originals`.
    """

    _single: frozenset[str | None] = attrs.field(default=frozenset(), init=False, repr=False)

    def _bind(self, master: Master, blocks: Sequence[Block]) -> BranchingRule:
        bound = OriginalVariables()
        object.__setattr__(bound, "_single", frozenset(b.name for b in blocks if b.upper < 2))
        return bound

    def __call__(self, solution: Solution, /) -> Sequence[Child] | None:
        used = [(column, value) for column, value in solution if column.block in self._single]
        means: dict[tuple[str | None, Hashable], float] = defaultdict(float)
        for column, value in used:
            for key, part in column.originals.items():
                means[column.block, key] += value * part
        # A whole mean can still hide columns that differ.
        found = most_fractional(means.items()) or next(
            (
                ((block, key), round(mean) - 0.5)
                for (block, key), mean in means.items()
                for column, _ in used
                if column.block == block and column.originals.get(key, 0.0) < mean - 0.5
            ),
            None,
        )
        if found:
            (block, key), mean = found
            return [
                OriginalBound(block, key, lower=math.ceil(mean)),
                OriginalBound(block, key, upper=math.floor(mean)),
            ]
        if found := most_fractional(solution.originals.items()):
            key, total = found
            return [
                Cut(originals={key: 1.0}, lower=math.ceil(total), name=key),
                Cut(originals={key: 1.0}, upper=math.floor(total), name=key),
            ]
        return None
