"""Columns, one at a time or in batches."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Floats
from .rows import Rows


@attrs.frozen(eq=False)
class Column:
    """A variable of the master, at least zero. Its reduced cost is ``cost - duals . entries``.

    Attributes
    ----------
    cost
        The coefficient in the objective.
    entries
        For each family of rows, a dense sequence or ``{position: value}``.
    data
        Anything you want back with the solution, such as a route.
    originals
        ``{key: value}`` of the compact model's variables, for branching and cuts on them.
    block
        The name of the block that the column belongs to. The engine sets it; give it yourself
        only on first columns, where there are several blocks.
    ray
        Whether this is a direction in which the block is unbounded, and not a point of it. A ray
        does not count towards the block's total.
    """

    cost: float
    entries: Mapping[Any, Any]
    data: Any = None
    originals: Mapping[Any, float] = attrs.field(factory=dict)
    block: str | None = None
    ray: bool = False

    def dense(self, rows: Rows) -> Floats:
        """The entries in one family of rows, as an array."""
        given = self.entries.get(rows, {})
        if not isinstance(given, Mapping):
            return np.asarray(given, dtype=float)
        values = np.zeros(rows.size)
        values[list(given)] = list(given.values())
        return values


@attrs.frozen(eq=False)
class ColumnBatch:
    """Many columns with no Python object for each.

    Attributes
    ----------
    costs
        One cost per column.
    entries
        For each family of rows, a sparse or dense matrix with a row per row and a column per
        column. ``scipy.sparse.csc_array`` needs no conversion.
    data
        One item per column, given back with the solution.
    block
        As for :class:`Column`.
    originals
        For each column, its :attr:`Column.originals`.
    """

    costs: ArrayLike
    entries: Mapping[Any, Any]
    data: Sequence[Any] | None = None
    block: str | None = None
    originals: Sequence[Mapping[Any, float]] | None = None
