"""Branching decisions, as bounds on items and as pairs that go together or apart."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from colgen.errors import InputError
from colgen.problem.column import Column
from colgen.problem.decisions import Decision, OriginalBound, Pairing
from colgen.support.arrays import Floats, Ints

ItemPairs = Iterable[tuple[int, int]]
_NO_PAIRS = np.empty((0, 2), np.int64)


@attrs.frozen(eq=False)
class ItemBounds:
    """A decision on all items at once. A column's ``originals`` go by the items' positions."""

    lower: Floats
    upper: Floats

    def allows(self, column: Column, /) -> bool:
        counts = np.zeros(len(self.lower))
        counts[list(column.originals)] = list(column.originals.values())
        return not ((counts < self.lower) | (counts > self.upper)).any()


class Restrictions(NamedTuple):
    """Items that go together form one *set*, and ``set_of`` has each item's.

    The bounds are on items. ``conflicts`` has a row for each two sets that exclude each other.
    """

    lower: Floats
    upper: Floats
    set_of: Ints
    conflicts: Ints

    @property
    def set_count(self) -> int:
        return int(self.set_of.max(initial=-1)) + 1


def _checked_pairs(pairs: list[tuple[int, int]], count: int) -> Ints:
    """An array with a row for each pair of items, or an error if one is no item's position."""
    array = np.array(pairs).reshape(-1, 2)
    if array.size and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= count):
        raise InputError(f"Pairs must be of positions from 0 to {count - 1}")
    return array.astype(np.int64)


def restrictions_of(
    lower: Floats,
    upper: Floats,
    conflicts: ItemPairs,
    together: ItemPairs,
    decisions: Iterable[Decision],
) -> Restrictions:
    """Sort the decisions into bounds and pairs, and merge the items that go together into sets.

    ``lower`` and ``upper`` are tightened in place.
    """
    count, apart, joined = len(lower), list(conflicts), list(together)
    for each in decisions:
        if isinstance(each, Pairing):
            (joined if each.together else apart).append((each.first, each.second))
        elif isinstance(each, ItemBounds):
            np.maximum(lower, each.lower, out=lower)
            np.minimum(upper, each.upper, out=upper)
        elif isinstance(each, OriginalBound) and each.key in range(count):
            at = range(count).index(each.key)  # type: ignore[arg-type]
            lower[at], upper[at] = max(lower[at], each.lower), min(upper[at], each.upper)
        else:
            raise InputError(f"{each!r} is neither a Pairing nor an OriginalBound on a position")
    set_of: Ints = np.arange(count)
    if not joined and not apart:
        return Restrictions(lower, upper, set_of, _NO_PAIRS)
    if joined:
        ends = _checked_pairs(joined, count).T
        graph = sparse.csr_array((np.ones(len(joined)), tuple(ends)), (count, count))
        set_of = csgraph.connected_components(graph, directed=False)[1].astype(np.int64)
    return Restrictions(lower, upper, set_of, set_of[_checked_pairs(apart, count)])
