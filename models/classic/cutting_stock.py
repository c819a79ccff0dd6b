"""Cutting stock: fill all orders from the fewest rolls.

::

    minimise    sum_p x_p
    subject to  sum_p a_ip x_p >= orders_i    for each width i    (dual u_i)

A pattern ``p`` cuts ``a_ip`` pieces of width ``i``. Its reduced cost is ``1 - sum_i u_i a_ip``,
so pricing is a knapsack. Further knapsacks over the widths that are left save most rounds.
"""

from __future__ import annotations

from os import PathLike
from typing import NamedTuple, Unpack

import numpy as np

import colgen
from colgen.pricing import knapsack

from ._numbers import Numbers

__all__ = ["Instance", "read", "solve"]

_PATTERNS_PER_ROUND = 6


class Instance(NamedTuple):
    widths: np.ndarray
    orders: np.ndarray
    roll_width: float


def read(path: str | PathLike[str]) -> Instance:
    """Read the BPPLIB format: the number of widths, the roll's width, then ``width order`` lines.

    Lines may also hold a width alone, which is one order.
    """
    numbers = Numbers(path)
    (count,) = numbers.counts(1)
    roll_width = float(numbers.take(1, 1, "roll width")[0, 0])
    if numbers.left == count and numbers.one_per_line:
        widths, orders = np.unique(numbers.take(count, 1, "widths"), return_counts=True)
    else:
        widths, orders = numbers.take(count, 2, "widths and orders").T
    numbers.finish()
    return Instance(widths, orders, roll_width)


def disjoint_patterns(
    prices: np.ndarray, widths: np.ndarray, roll_width: float
) -> list[np.ndarray]:
    """The best pattern, and then the best without its widths, and so on while they pay."""
    found = [knapsack(prices, widths, roll_width)]
    while len(found) < _PATTERNS_PER_ROUND:
        prices = prices * (found[-1] == 0)
        counts = knapsack(prices, widths, roll_width)
        if prices @ counts <= 1:
            break
        found.append(counts)
    return found


def solve(instance: Instance, **options: Unpack[colgen.OptionKeywords]) -> colgen.Result:
    """Solve the LP, or with ``integer=True`` cut whole rolls. A column's ``data`` is its counts."""
    master = colgen.Master(integral_objective=True)
    demand = master.add_rows("demand", lower=instance.orders)

    def pattern(counts: np.ndarray) -> colgen.Column:
        return colgen.Column(1, {demand: counts}, data=counts)

    def best_patterns(duals: colgen.Duals) -> list[colgen.Column]:
        found = disjoint_patterns(duals[demand], instance.widths, instance.roll_width)
        return [pattern(counts) for counts in found]

    if "columns" not in options and np.all(np.asarray(instance.widths) > 0):
        copies = colgen.with_margin(instance.roll_width) // np.array(instance.widths)
        options["columns"] = map(pattern, np.diag(copies))
    return colgen.solve(master, best_patterns, **options)
