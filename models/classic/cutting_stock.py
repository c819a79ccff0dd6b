"""Cutting stock: fill all orders from the fewest rolls.

::

    minimise    sum_p x_p
    subject to  sum_p a_ip x_p >= orders_i    for each width i    (dual u_i)

A pattern ``p`` cuts ``a_ip`` pieces of width ``i``. Its reduced cost is ``1 - sum_i u_i a_ip``,
so pricing is a knapsack. Further knapsacks over the widths that are left save most rounds. A
heuristic comes first, which finds many good patterns of up to four pieces for the price of one.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from os import PathLike
from typing import NamedTuple, Unpack

import numpy as np

import colgen
from colgen.pricing import knapsack, restricted_knapsack

from ._numbers import Numbers

__all__ = ["Instance", "read", "solve"]

_PATTERNS_PER_ROUND = 6
_MOST_PAIRED, _MOST_TRIED = (
    1000,
    400,
)  # Widths whose pairs are listed, and fours that are tried.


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


class _Fours:
    """Patterns of up to four pieces: each pair of pieces with the best pair that fits beside it."""

    def __init__(self, widths: np.ndarray, roll_width: float) -> None:
        with_none, room = np.append(widths, 0), colgen.with_margin(roll_width)
        pairs = np.column_stack(np.triu_indices(len(with_none)))
        lengths = with_none[pairs].sum(axis=1)
        order = lengths.argsort(kind="stable")[: np.count_nonzero(lengths <= room)]
        self._pairs = pairs[order]
        self._last_fitting = lengths[order].searchsorted(room - lengths[order], "right") - 1

    def paying(self, prices: np.ndarray) -> Iterator[np.ndarray]:
        """The best first. Each has at most two widths of those before it, so that they differ."""
        none, used = len(prices), set[int]()
        worth = np.append(prices, 0)[self._pairs.T].sum(axis=0)
        is_record = worth == np.maximum.accumulate(worth)
        partner = np.maximum.accumulate(is_record * np.arange(len(worth)))[self._last_fitting]
        totals = worth + worth[partner]
        best = (totals > 1).nonzero()[0]
        best = best[(-totals[best]).argsort(kind="stable")[:_MOST_TRIED]]
        for pieces in np.hstack([self._pairs[best], self._pairs[partner[best]]]).tolist():
            if len(used.intersection(pieces) - {none}) <= 2:
                used.update(pieces)
                yield np.bincount(pieces, minlength=none + 1)[:none]


class _Rolls(NamedTuple):
    instance: Instance
    demand: colgen.Rows
    are_whole: bool

    def pattern(self, counts: np.ndarray) -> colgen.Column:
        """Branching counts the rolls with at least so many pieces of some widths."""
        cut = counts.nonzero()[0].tolist() if self.are_whole else []
        return colgen.Column(1, {self.demand: counts}, counts, {at: int(counts[at]) for at in cut})

    def good_fours(self, fours: _Fours, duals: colgen.Duals) -> list[colgen.Column]:
        return [self.pattern(counts) for counts in fours.paying(duals[self.demand])]

    def best_patterns(self, duals: colgen.Duals) -> list[colgen.Column]:
        problem = duals[self.demand], self.instance.widths, self.instance.roll_width
        if not duals.decisions:
            return [self.pattern(counts) for counts in disjoint_patterns(*problem)]
        counts = restricted_knapsack(*problem, upper=np.inf, decisions=duals.decisions)
        return [] if counts is None else [self.pattern(counts)]


def solve(instance: Instance, **options: Unpack[colgen.OptionKeywords]) -> colgen.Result:
    """Solve the LP, or with ``integer=True`` cut whole rolls. A column's ``data`` is its counts."""
    master = colgen.Master(integral_objective=True)
    demand = master.add_rows("demand", lower=instance.orders)
    rolls = _Rolls(instance, demand, bool(options.get("integer")))
    are_positive = np.all(np.asarray(instance.widths) > 0)
    oracles: list[colgen.Oracle] = [rolls.best_patterns]
    if are_positive and len(instance.widths) <= _MOST_PAIRED and 0 < instance.roll_width < np.inf:
        fours = _Fours(instance.widths, instance.roll_width)
        oracles.append(colgen.heuristic(partial(rolls.good_fours, fours)))
    if "columns" not in options and are_positive:
        copies = colgen.with_margin(instance.roll_width) // np.array(instance.widths)
        options["columns"] = map(rolls.pattern, np.diag(copies))
    options.setdefault("branching", colgen.OriginalVariables())
    options.setdefault("smoothing", 0)  # With so many patterns in a round, it saves no rounds.
    return colgen.solve(master, oracles, **options)
