"""The knapsack problem, solved exactly.

Branch and bound solves most pricing knapsacks in a few steps, and takes any weights. Where values
are nearly proportional to weights, its bound prunes little. So if the weights are whole, it gets
only as many steps as the dynamic program of ``knapsack_tables`` would take, and that then takes
over.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from colgen.errors import InputError
from colgen.support.arrays import Floats, Ints, vector
from colgen.support.tolerances import whole_at_most, with_margin

from ..compiling import BURST, after_burst, compiled, int64
from .knapsack_tables import best_of_bounded, best_of_unbounded


class KnapsackSettings(NamedTuple):
    """When each method is used. All give the same value."""

    most_cells: int = 200_000_000
    """Of the table for bounded items, at a byte each. Beyond that, only the search is used."""
    most_room: int = 10_000_000
    """The same for the capacity with unbounded items, at 16 bytes for each unit."""
    cells_per_step: int = 8
    """A step of the search takes about as long as so many cells of the table, for each item."""
    room_per_step: int = 500
    """The same for units of capacity with unbounded items."""
    quick_items: int = 300
    """Up to so many items are sorted and searched in one call, without NumPy's overhead."""
    quick_steps: int = 300
    """That call gives up after so many steps, by when the overhead no longer matters."""


SETTINGS = KnapsackSettings()
_TIE = 1e-14  # A branch must promise this share more than the best, or all ties would be tried.


@compiled
def _search(
    values: Floats, weights: Floats, bounds: Floats, state: Floats, item: int, steps: int
) -> int:
    """Depth-first branch and bound, over items that are sorted by falling value per weight.

    The bound is the LP's: fill the room in that order, and take a fraction of the last item. The
    rows of ``state`` are the best counts followed by their value, the present counts, and the room
    and the value before each item is decided. It takes up to ``steps`` steps from ``item``, and
    returns the item at which to go on, or -1 once the best counts are proven.
    """
    size = len(values)
    best_counts, counts, room, gained = state[0], state[1], state[2], state[3]
    best = best_counts[size]
    while True:
        # 1. Bound what the undecided items can add.
        left, promise = room[item], gained[item]
        for later in range(item, size):
            if weights[later] <= room[item]:
                taken = min(bounds[later], left / weights[later])
                left, promise = left - taken * weights[later], promise + taken * values[later]
                if taken < bounds[later]:
                    break

        # 2. If that may beat the best, take as many of each as fit.
        if promise > best * (1 + _TIE):
            for later in range(item, size):
                counts[later] = min(bounds[later], np.floor(room[later] / weights[later]))
                room[later + 1] = max(0.0, room[later] - counts[later] * weights[later])
                gained[later + 1] = gained[later] + counts[later] * values[later]
            item = size
            if gained[size] > best:
                for each in range(size):
                    best_counts[each] = counts[each]
                best = best_counts[size] = gained[size]

        # 3. Give up one copy of the last item for which that can pay. If one copy cannot, more
        # cannot either, since the room that they free is worth less to later items.
        item -= 1
        while item >= 0:
            if counts[item] > 0:
                counts[item] -= 1
                room[item + 1] = room[item] - counts[item] * weights[item]
                gained[item + 1] = gained[item] + counts[item] * values[item]
                rate = values[item + 1] / weights[item + 1] if item + 1 < size else 0.0
                if gained[item + 1] + room[item + 1] * rate > best * (1 + _TIE):
                    break
                counts[item] = 0
            item -= 1
        if item < 0:
            return -1
        item, steps = item + 1, steps - 1
        if steps == 0:
            return item


def _searched(
    values: Floats, weights: Floats, bounds: Floats, capacity: float, steps: float
) -> tuple[Floats, bool]:
    """The best counts after so many steps of the search, and whether they are proven."""
    state, item = np.zeros((4, len(values) + 1)), 0
    state[2, 0] = capacity
    while True:
        burst = int(min(steps, BURST // len(values) + 1))
        item, steps = _search(values, weights, bounds, state, item, burst), steps - burst
        if item < 0 or steps == 0:
            return state[0, :-1], item < 0
        after_burst()


def _best_counts(
    values: Floats, weights: Floats, bounds: Floats, room: float, whole: bool
) -> Floats:
    """For sorted items that each fit and are worth something. ``whole`` is said of the weights."""
    fitting = np.floor(room / weights)
    if whole and room < SETTINGS.most_room and not np.count_nonzero(bounds < fitting):
        steps: float = int(room) // SETTINGS.room_per_step + 1
        counts, proven = _searched(values, weights, fitting, room, steps)
        return counts if proven else best_of_unbounded(values, weights, int(room), counts)
    bounds = np.minimum(bounds, fitting)
    cells = room * np.log2(bounds + 1).sum()
    has_table = whole and cells < SETTINGS.most_cells
    steps = int(cells / (SETTINGS.cells_per_step * len(values))) + 1 if has_table else math.inf
    counts, proven = _searched(values, weights, bounds, room, steps)
    return counts if proven else best_of_bounded(values, weights, bounds, int(room))


def checked_items(
    values: ArrayLike, weights: ArrayLike, capacity: float, upper: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    """The values, the weights and the whole upper bounds as arrays, or else an error."""
    worth = vector(values, None, "Knapsack values")
    size = vector(weights, len(worth), "Knapsack weights")
    most = vector(upper, len(worth), "Knapsack upper bounds", finite=False)
    if np.count_nonzero(most != np.floor(most)):
        most = whole_at_most(most)
    if not 0 <= capacity < math.inf or np.count_nonzero(np.minimum(size, most) < 0):
        raise InputError("A knapsack needs a finite capacity, and no negative weight or bound")
    return worth, size, most


def knapsack(
    values: ArrayLike, weights: ArrayLike, capacity: float, *, upper: ArrayLike = math.inf
) -> Ints:
    """How many of each item to take for the greatest total value within the capacity.

    Within an oracle, a long search ends that oracle's call at the solve's time limit.

    Parameters
    ----------
    values
        Of each item. Those that are not positive are never taken.
    weights
        Of each item, not negative. They need not be whole: their sum fits if it is at most
        :func:`~colgen.with_margin` of the capacity.
    upper
        The most copies of each item: 1 for the 0-1 problem, and no limit by default.
    """
    worth, size, most = checked_items(values, weights, capacity, upper)
    return unchecked_knapsack(worth, size, with_margin(float(capacity)), most)


@compiled
def _sort_and_search(
    worth: Floats, size: Floats, capacity: float, most: Floats, steps: int, counts: Ints
) -> bool:
    """What ``unchecked_knapsack`` does before its search, and so many steps of that search.

    For a few dozen items, NumPy's calls would take longer than the search itself. This returns
    whether it has proven the best counts, which it then writes into ``counts``.
    """
    items, count, whole = np.empty(len(worth), np.int64), 0, True
    for item in range(len(worth)):
        if worth[item] > 0 and size[item] == 0:
            return False
        whole &= size[item] == np.floor(size[item])
    room, rates = np.floor(capacity) if whole else capacity, np.empty(len(worth))
    for item in range(len(worth)):
        if worth[item] > 0 and size[item] <= room and most[item] > 0:
            at, rate = count, size[item] / worth[item]
            while at > 0 and rates[at - 1] > rate:
                items[at], rates[at], at = items[at - 1], rates[at - 1], at - 1
            items[at], rates[at], count = item, rate, count + 1
    own, state = np.empty((3, count)), np.zeros((4, count + 1))
    for at in range(count):
        own[0, at], own[1, at] = worth[items[at]], size[items[at]]
        own[2, at] = min(most[items[at]], np.floor(room / size[items[at]]))
    state[2, 0] = room
    if count and _search(own[0], own[1], own[2], state, int64(0), steps) >= 0:
        return False
    for at in range(count):
        counts[items[at]] = state[0, at]
    return True


def unchecked_knapsack(worth: Floats, size: Floats, capacity: float, most: Floats) -> Ints:
    """Like ``knapsack``, for checked items and a capacity that has its margin already."""
    counts, capacity = np.zeros(len(worth), np.int64), float(capacity)
    bounded = len(worth) <= SETTINGS.quick_items and np.count_nonzero(most < math.inf)
    if bounded and _sort_and_search(worth, size, capacity, most, SETTINGS.quick_steps, counts):
        return counts
    wanted = worth > 0
    if np.count_nonzero(size) < len(size):  # Items without weight are all taken.
        free = wanted & (size == 0)
        if np.isinf(most[free]).any():
            raise InputError("The knapsack is unbounded: a valuable item has no weight or bound")
        counts[free], wanted = most[free], wanted & ~free
    whole = not np.count_nonzero(size != np.floor(size))
    room = float(math.floor(capacity)) if whole else capacity
    items = (wanted & (size <= room) & (most > 0)).nonzero()[0]
    if len(items):
        items = items[(size[items] / worth[items]).argsort(kind="stable")]
        counts[items] = _best_counts(worth[items], size[items], most[items], room, whole)
    return counts
