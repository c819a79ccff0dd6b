"""The built-in branching rules. Each is a :class:`BranchingRule`, as a user's would be."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import attrs

from ..errors import InputError
from ..problem.counts import ColumnCount
from ..problem.cut import Cut
from ..problem.decisions import Decision, OriginalBound, Pairing
from ..problem.extensions import BranchingRule, Child
from ..problem.master import Master
from ..problem.oracle import Block
from ..problem.solution import Solution
from ..support.tolerances import INTEGRALITY, is_whole
from .generic_branching import branch_on_count

Key = TypeVar("Key")

__all__ = [
    "BranchingRule",
    "Decision",
    "OriginalBound",
    "OriginalVariables",
    "Pairing",
    "RyanFoster",
]


Candidates = Iterator[tuple[Hashable, Sequence[Child]]]


def fractional(values: Iterable[tuple[Key, float]]) -> list[tuple[Key, float]]:
    """The keys and values that are not whole, those farthest from it first."""
    found = [item for item in values if not is_whole(item[1])]
    return sorted(found, key=lambda item: -abs(item[1] - round(item[1])))


def _first(candidates: Candidates) -> Sequence[Child] | None:
    return next((children for _, children in candidates), None)


@attrs.frozen
class RyanFoster:
    """Branch on whether two rows are covered by the same column. Oracles get a :class:`Pairing`.

    The rows must have 0-1 entries and an upper bound of 1. They may lack that bound with
    ``covering=True``, a promise that some optimal solution covers none of them twice.
    """

    rows: Any
    covering: bool = attrs.field(default=False, kw_only=True)

    def for_problem(self, master: Master, blocks: Sequence[Block]) -> BranchingRule:
        """The rule, with its rows checked."""
        rows = master.find_rows(self.rows)
        if not self.covering and (master.row_bounds(rows)[1] > 1).any():
            raise InputError(f"Ryan-Foster branching needs upper=1 on the rows '{rows.name}'")
        return attrs.evolve(self, rows=rows)

    def __call__(self, solution: Solution, /) -> Sequence[Child] | None:
        return _first(self.candidates(solution))

    def candidates(self, solution: Solution) -> Candidates:
        """Each pair that could be branched on, with its children."""
        shared: dict[tuple[int, int], float] = defaultdict(float)
        cover: dict[int, float] = defaultdict(float)
        for column, value in solution:
            covered = sorted(column.entries.get(self.rows, {}))
            for position in covered:
                cover[position] += value
            for pair in itertools.combinations(covered, 2):
                shared[pair] += value
        for (first, second), value in fractional(shared.items()):
            # Some column in use must split the pair, or nothing is cut off.
            if max(cover[first], cover[second]) > value + INTEGRALITY:
                yield (
                    (first, second),
                    [Pairing(self.rows, first, second, both) for both in (True, False)],
                )


def _check_whole(solution: Solution) -> None:
    for column in solution.columns:
        for key, value in () if column.ray else column.originals.items():
            if not is_whole(value):
                raise InputError(
                    f"OriginalVariables needs whole originals, but {key!r} is {value:g} in a "
                    f"column of '{column.block}'. Keep continuous variables in its data"
                )


@attrs.frozen
class OriginalVariables:
    """Branch on the columns' :attr:`Column.originals`, which must be whole numbers.

    In a block with ``upper=1`` the oracle gets an :class:`OriginalBound`. In one with identical
    copies it gets those too, through a :class:`ColumnCount`. If all oracles read the duals of cuts,
    a variable's sum over such blocks is bounded first, with its dual in :attr:`Duals.originals`.
    """

    _blocks: Sequence[Block] = attrs.field(default=(), repr=False, eq=False)

    def for_problem(self, master: Master, blocks: Sequence[Block]) -> BranchingRule:
        """The rule, knowing which blocks have one copy."""
        return OriginalVariables(blocks)

    def _in_single_blocks(self, solution: Solution) -> Candidates:
        single = {block.name: block for block in self._blocks if block.upper < 2}
        used = [(column, value) for column, value in solution if column.block in single]
        means: dict[tuple[str | None, Hashable], float] = defaultdict(float)
        for column, value in used:
            for key, amount in column.originals.items():
                means[column.block, key] += value * amount
        # Unless the block is mixed, a whole mean can still hide columns that differ.
        hidden = (
            ((block, key), round(mean) - 0.5)
            for (block, key), mean in means.items()
            if not single[block].mixed
            for column, _ in used
            if column.block == block
            and not column.ray
            and column.originals.get(key, 0) < mean - 0.5
        )
        for (block, key), mean in fractional(means.items()) or itertools.islice(hidden, 1):
            up = OriginalBound(block, key, lower=math.ceil(mean))
            down = OriginalBound(block, key, upper=math.floor(mean))
            # An unused block has all its variables at 0.
            in_use = ColumnCount(block=block, lower=1)
            yield (block, key), [[up, in_use], down] if mean > 0 else [up, [down, in_use]]

    def _by_count(self, solution: Solution) -> Sequence[Child] | None:
        for name in (block.name for block in self._blocks if block.upper >= 2):
            used = [each for each in solution if each[0].block == name and not each[0].ray]
            counts = [c for c in solution.cuts if isinstance(c, ColumnCount) and c.block == name]
            if children := branch_on_count(name, used, counts):
                return children
        return None

    def __call__(self, solution: Solution, /) -> Sequence[Child] | None:
        return _first(self.candidates(solution))

    def candidates(self, solution: Solution) -> Candidates:
        """Each variable that could be branched on, with its children."""
        _check_whole(solution)
        if in_single_blocks := list(self._in_single_blocks(solution)):
            yield from in_single_blocks
        elif solution.oracles_read_cuts and (sums := fractional(solution.originals.items())):
            key, total = sums[0]
            up = Cut(originals={key: 1.0}, lower=math.ceil(total), name=key)
            yield key, [up, Cut(originals={key: 1.0}, upper=math.floor(total), name=key)]
        elif children := self._by_count(solution):
            yield None, children
