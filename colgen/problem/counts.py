"""Branching on how many of a block's identical copies take a column of some class."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property

import attrs

from ..support.tolerances import INTEGRALITY
from .column import Column
from .cut import Cut
from .decisions import OriginalBound

Region = Mapping[Hashable, tuple[float, float]]
"""A box: the bounds on some original variables."""
_FREE = (-math.inf, math.inf)


class Box:
    """Bounds, for testing columns with far fewer originals than there are bounds."""

    def __init__(self, bounds: Iterable[OriginalBound]) -> None:
        self._ends: dict[Hashable, tuple[float, float]] = {}
        for bound in bounds:
            low, high = self._ends.get(bound.key, _FREE)
            self._ends[bound.key] = max(low, bound.lower), min(high, bound.upper)
        self._needed = {key for key, (low, high) in self._ends.items() if not low <= 0 <= high}

    def holds(self, originals: Mapping[Hashable, float]) -> bool:
        return self._needed <= originals.keys() and all(
            low - INTEGRALITY <= value <= high + INTEGRALITY
            for key, value in originals.items()
            for low, high in [self._ends.get(key, _FREE)]
        )


@attrs.frozen(eq=False, kw_only=True, slots=False)
class ColumnCount(Cut):
    """For a branching rule: bounds on the total of a block's columns that obey all of ``within``.

    This is Vanderbeck's generic branching. The engine handles the row's dual: it splits the block
    into regions, and calls the oracle for each with the region's bounds as its decisions.
    """

    block: str | None
    within: tuple[OriginalBound, ...] = ()

    @property
    def binds_columns(self) -> bool:
        """:meta private:"""
        return True

    def entry(self, column: Column) -> float:
        """1 for a column of the class, and else 0."""
        own = column.block == self.block and not column.ray
        return float(own and self._box.holds(column.originals))

    @cached_property
    def _box(self) -> Box:
        return Box(self.within)


def lies_within(region: Region, bounds: Iterable[OriginalBound]) -> bool:
    return all(
        bound.lower <= low and high <= bound.upper
        for bound in bounds
        for low, high in [region.get(bound.key, _FREE)]
    )


def _split(region: Region, bounds: tuple[OriginalBound, ...]) -> list[Region]:
    """Into the part within the bounds, and those outside. The originals are whole numbers."""
    pieces, inside = [], dict(region)
    for bound in bounds:
        low, high = inside.get(bound.key, _FREE)
        if bound.lower > high or bound.upper < low:
            return [region]
        if low < bound.lower:
            pieces.append(inside | {bound.key: (low, bound.lower - 1)})
        if bound.upper < high:
            pieces.append(inside | {bound.key: (bound.upper + 1, high)})
        inside[bound.key] = max(low, bound.lower), min(high, bound.upper)
    return [inside, *pieces]


def regions_of(counts: Iterable[ColumnCount]) -> list[Region]:
    """Boxes that cover a block, each wholly inside or outside each class.

    Their number grows only linearly if each class lies within a region of those before it.
    """
    regions: list[Region] = [{}]
    for count in counts:
        regions = [piece for region in regions for piece in _split(region, count.within)]
    return regions


def bounds_of(region: Region, block: str | None) -> list[OriginalBound]:
    return [OriginalBound(block, key, *ends) for key, ends in region.items()]
