"""The branching decisions that oracles are handed."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any, Protocol

import attrs

from ..support.arrays import Bools
from ..support.pickling import PickledWhole
from ..support.tolerances import INTEGRALITY
from .column import Column
from .rows import Rows


class Decision(Protocol):
    """A restriction on columns. If it has a ``block`` attribute, only that block is told of it."""

    def allows(self, column: Column, /) -> bool:
        """Whether the column obeys the decision."""


class DecisionOnData(ABC):
    """A decision on one block that can test many columns by their ``data``, which is quicker."""

    block: str | None

    @abstractmethod
    def allows_each(self, data: Sequence[Any]) -> Bools:
        """Which of the block's columns with these data obey the decision."""


@attrs.frozen(getstate_setstate=False)
class Pairing(PickledWhole):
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


@attrs.frozen(getstate_setstate=False)
class OriginalBound(PickledWhole):
    """In the columns of ``block``, the original variable ``key`` lies between two bounds."""

    block: str | None
    key: Hashable
    lower: float = -math.inf
    upper: float = math.inf

    def allows(self, column: Column, /) -> bool:
        if column.block not in (self.block, None):
            return True
        value = column.originals.get(self.key, 0.0)
        if column.ray:
            return value == 0 or math.isinf(self.upper if value > 0 else self.lower)
        return self.lower - INTEGRALITY <= value <= self.upper + INTEGRALITY
