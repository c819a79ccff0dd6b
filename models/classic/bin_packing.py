"""Bin packing: put all items into the fewest bins.

::

    minimise    sum_p x_p
    subject to  sum_p a_ip x_p >= n_i    for each size i, which n_i items have    (dual u_i)

A pattern ``p`` holds ``a_ip <= n_i`` items of size ``i``, at the reduced cost ``1 - sum u_i a_ip``,
so pricing is a knapsack. Branching counts the bins with at least so many items of some sizes.
"""

from __future__ import annotations

from os import PathLike
from typing import NamedTuple, Unpack

import numpy as np

import colgen
from colgen.pricing import restricted_knapsack

from . import cutting_stock

__all__ = ["Instance", "read", "solve"]


class Instance(NamedTuple):
    """``sizes`` has one entry for each item."""

    sizes: np.ndarray
    capacity: float


def read(path: str | PathLike[str]) -> Instance:
    """Read the BPPLIB format: the number of items, the capacity, and then each item's size."""
    widths, orders, capacity = cutting_stock.read(path)
    if (orders != orders.round()).any():
        raise colgen.InputError(f"{path} has a number of items that is not whole")
    return Instance(widths.repeat(orders.astype(int)), capacity)


def _first_fit(sizes: np.ndarray, counts: np.ndarray, capacity: float) -> list[np.ndarray]:
    """The sizes rise, and each bin takes the largest that still fit."""
    bins, left = [], counts.copy()
    while left.any():
        pattern, room = np.zeros(len(sizes), int), colgen.with_margin(capacity)
        for at in left.nonzero()[0][::-1]:
            pattern[at] = min(left[at], room // sizes[at]) if sizes[at] else left[at]
            room -= pattern[at] * sizes[at]
        bins.append(pattern)
        left -= pattern
    return bins


class _Bins(NamedTuple):
    items: colgen.Rows
    sizes: np.ndarray
    counts: np.ndarray
    capacity: float

    def column(self, pattern: np.ndarray) -> colgen.Column:
        held = dict(zip(pattern.nonzero()[0].tolist(), pattern[pattern > 0].tolist(), strict=True))
        return colgen.Column(1, {self.items: pattern}, self.sizes.repeat(pattern).tolist(), held)

    def best_bin(self, duals: colgen.Duals) -> colgen.Column | None:
        problem = duals[self.items], self.sizes, self.capacity
        pattern = restricted_knapsack(*problem, upper=self.counts, decisions=duals.decisions)
        return None if pattern is None else self.column(pattern)


def solve(instance: Instance, **options: Unpack[colgen.OptionKeywords]) -> colgen.Result:
    """Solve by branch-and-price. A column's ``data`` lists the sizes in its bin.

    Together, the bins may have room for more items of a size than there are.
    """
    sizes, counts = np.unique(np.asarray(instance.sizes, float), return_counts=True)
    if len(sizes) and not 0 <= sizes[0] <= sizes[-1] <= colgen.with_margin(instance.capacity):
        raise colgen.InputError(f"Each item's size must be from 0 to {instance.capacity:g}")
    master = colgen.Master(integral_objective=True)
    items = master.add_rows("items", lower=counts)
    bins = _Bins(items, sizes, counts, instance.capacity)
    first = [bins.column(pattern) for pattern in _first_fit(sizes, counts, instance.capacity)]
    defaults: colgen.OptionKeywords = {"integer": True, "branching": colgen.OriginalVariables()}
    if options.get("integer", True):
        defaults["start_columns"] = [(each, 1.0) for each in first]
    return colgen.solve(
        master, colgen.Block(bins.best_bin, upper=len(first)), **(defaults | options)
    )
