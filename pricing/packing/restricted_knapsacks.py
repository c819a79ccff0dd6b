"""The knapsack with fixings, conflicts and pairings.

Items that go together are merged into one. Lower bounds are packed first. That leaves conflicts,
which a search over plain knapsacks resolves.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from colgen.errors import InputError
from colgen.problem.decisions import Decision
from colgen.support.arrays import Floats, Ints, totals, vector
from colgen.support.clock import check_time
from colgen.support.tolerances import whole_at_least, with_margin

from .knapsacks import checked_items, unchecked_knapsack
from .restrictions import ItemPairs, Restrictions, restrictions_of


def _within(
    worth: Floats, size: Floats, capacity: float, lower: Floats, upper: Floats
) -> Floats | None:
    """The best counts between these bounds, or ``None`` if the lower ones do not fit."""
    room = with_margin(float(capacity)) - float(size @ lower)
    return (
        None
        if room < 0 or (lower > upper).any()
        else lower + unchecked_knapsack(worth, size, room, upper - lower)
    )


def _without_conflicts(
    worth: Floats, size: Floats, capacity: float, lower: Floats, upper: Floats, conflicts: Ints
) -> Floats | None:
    """The best counts that take no two items of a conflict, by branch and bound.

    A node's bound is its plain knapsack. If that breaks conflicts, the item in most of them is
    either left out, or taken with all its rivals left out.
    """
    best, best_value, nodes = None, -math.inf, [(lower, upper)]
    while nodes:
        lower, upper = nodes.pop()
        counts = _within(worth, size, capacity, lower, upper)
        if counts is None or worth @ counts <= best_value:
            continue
        broken = conflicts[(counts[conflicts] > 0).all(axis=1)]
        if not len(broken):
            best, best_value = counts, float(worth @ counts)
            continue
        check_time()
        item = np.bincount(broken.ravel()).argmax()
        taken, without_rivals, without = lower.copy(), upper.copy(), upper.copy()
        taken[item], without[item] = max(1.0, lower[item]), 0.0
        without_rivals[conflicts[:, ::-1][conflicts == item]] = 0.0
        nodes += [(lower, without), (taken, without_rivals)]
    return best


def _set_bounds(rules: Restrictions) -> tuple[Floats, Floats]:
    """A set of items that go together has the tightest bounds of its members."""
    lower, upper = np.zeros(rules.set_count), np.full(rules.set_count, np.inf)
    np.maximum.at(lower, rules.set_of, np.ceil(rules.lower))
    np.minimum.at(upper, rules.set_of, np.floor(rules.upper))
    return lower, upper


def restricted_knapsack(
    values: ArrayLike,
    weights: ArrayLike,
    capacity: float,
    *,
    lower: ArrayLike = 0,
    upper: ArrayLike = 1,
    conflicts: ItemPairs = (),
    together: ItemPairs = (),
    decisions: Iterable[Decision] = (),
) -> Ints | None:
    """Like :func:`knapsack`, but 0-1 by default. ``None`` if nothing obeys the restrictions.

    Parameters
    ----------
    conflicts, together
        Pairs of items of which at most one is taken, and pairs of 0-1 items of which both are or
        neither.
    decisions
        Such as ``duals.decisions``: each a :class:`~colgen.Pairing`, or an
        :class:`~colgen.OriginalBound` whose key is an item's position, or from
        :func:`knapsacks_within`.
    """
    worth, size, most = checked_items(values, weights, capacity, upper)
    least = vector(lower, len(worth), "Knapsack lower bounds").clip(0)
    if np.count_nonzero(least):
        least = whole_at_least(least)
    rules = restrictions_of(least, most, conflicts, together, decisions)
    if rules.set_count == len(worth) and not len(rules.conflicts):  # Only bounds restrict it.
        counts = _within(worth, size, capacity, np.ceil(rules.lower), np.floor(rules.upper))
        return None if counts is None else counts.astype(np.int64)
    if (
        rules.set_count < len(worth)
        and (most[np.bincount(rules.set_of)[rules.set_of] > 1] > 1).any()
    ):
        raise InputError("Items that go together must have upper=1")
    worth, size = (totals(rules.set_of, each, rules.set_count) for each in (worth, size))
    counts = _without_conflicts(worth, size, capacity, *_set_bounds(rules), rules.conflicts)
    return None if counts is None else counts[rules.set_of].astype(np.int64)
