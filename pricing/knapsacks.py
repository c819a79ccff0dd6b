"""The knapsack problem, solved exactly."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from colgen.arrays import Floats, Ints, vector
from colgen.errors import InputError

from .compiling import compiled

# Limits on the memory of the dynamic programs. Above them only the search is used.
_MOST_CELLS, _MOST_ROOM = 200_000_000, 10_000_000


@compiled
def _search(
    values: Floats, weights: Floats, bounds: Floats, capacity: float, steps: int
) -> tuple[Floats, bool]:
    """Depth-first branch and bound over items sorted by falling value per weight.

    Returns the best counts after ``steps`` steps, unless that is negative, and if they are proven.
    """
    size = len(values)
    counts, best_counts = np.zeros(size), np.zeros(size)
    room, gained = np.empty(size + 1), np.empty(size + 1)  # Before each item is decided.
    room[0], gained[0] = capacity, 0.0
    best, item = 0.0, 0
    while True:
        left, promise = room[item], gained[item]
        for later in range(item, size):
            if weights[later] <= room[item]:
                taken = min(bounds[later], left / weights[later])
                left, promise = left - taken * weights[later], promise + taken * values[later]
                if taken < bounds[later]:
                    break
        if promise > best * (1 + 1e-14):
            for later in range(item, size):
                counts[later] = min(bounds[later], np.floor(room[later] / weights[later]))
                room[later + 1] = max(0.0, room[later] - counts[later] * weights[later])
                gained[later + 1] = gained[later] + counts[later] * values[later]
            item = size
            if gained[size] > best:
                best, best_counts = gained[size], counts.copy()
        item -= 1
        while item >= 0:  # Give up one copy of the last item whose removal can still pay.
            if counts[item] > 0:
                counts[item] -= 1
                room[item + 1] = room[item] - counts[item] * weights[item]
                gained[item + 1] = gained[item] + counts[item] * values[item]
                rate = values[item + 1] / weights[item + 1] if item + 1 < size else 0.0
                if gained[item + 1] + room[item + 1] * rate > best * (1 + 1e-14):
                    break
                counts[item] = 0
            item -= 1
        if item < 0:
            return best_counts, True
        item, steps = item + 1, steps - 1
        if steps == 0:
            return best_counts, False


@compiled
def _table(values: Floats, weights: Floats, bounds: Floats, capacity: int) -> Floats:
    """Dynamic programming over whole weights. A bounded item is split into bundles of 1, 2, 4."""
    items, copies = [0][:0], [0][:0]
    for item in range(len(values)):
        left, bundle = int(bounds[item]), 1
        while left > 0:
            items.append(item)
            copies.append(min(bundle, left))
            left, bundle = left - copies[-1], 2 * bundle
    best, old = np.zeros(capacity + 1), np.zeros(capacity + 1)
    taken = np.zeros((len(items), capacity + 1), np.bool_)
    for piece in range(len(items)):
        weight = int(weights[items[piece]]) * copies[piece]
        value = values[items[piece]] * copies[piece]
        best, old = old, best
        for room in range(weight):
            best[room] = old[room]
        new, without, row = best[weight:], old[weight:], taken[piece, weight:]
        for room in range(len(new)):
            row[room] = old[room] + value > without[room]
            new[room] = max(old[room] + value, without[room])
    counts = np.zeros(len(values))
    for piece in range(len(items) - 1, -1, -1):
        if taken[piece, capacity]:
            counts[items[piece]] += copies[piece]
            capacity -= int(weights[items[piece]]) * copies[piece]
    return counts


@compiled
def _step_off(losses: Floats, weights: Ints, capacity: int, rate: float, most_loss: float) -> Ints:
    """Gilmore and Gomory's step-off for unbounded items. Returns no counts if none lose less.

    An item's loss is what its value lacks at the best ``rate`` of value per weight, and room left
    empty loses that rate. Items are sorted by loss, and a filling takes them from last to first.
    """
    loss, last = np.full(capacity + 1, np.inf), np.empty(capacity + 1, np.int64)
    loss[0], last[0] = 0.0, len(weights) - 1
    best, record = -1, np.inf
    for filled in range(capacity + 1):
        total = loss[filled] + (capacity - filled) * rate
        if loss[filled] >= most_loss or total >= record:  # A lighter filling is worth as much.
            continue
        record = total
        if total < most_loss:
            best, most_loss = filled, total
        for item in range(last[filled] + 1):
            further, offer = filled + weights[item], loss[filled] + losses[item]
            if offer >= most_loss:
                break
            if further <= capacity and offer < loss[further]:
                loss[further], last[further] = offer, item
    counts = np.zeros(len(weights) if best >= 0 else 0, np.int64)
    while best > 0:
        counts[last[best]] += 1
        best -= weights[last[best]]
    return counts


def _unbounded(values: Floats, weights: Floats, capacity: float, known: Floats) -> Floats:
    """The best counts, given good ones that narrow the search."""
    rate = values[0] / weights[0]
    losses = np.maximum(0.0, rate * weights - values)
    order, most_loss = losses.argsort(kind="stable"), rate * capacity - values @ known
    found = _step_off(
        losses[order], weights[order].astype(np.int64), int(capacity), rate, most_loss
    )
    if len(found):
        known[order] = found
    return known


def _best_counts(
    values: Floats, weights: Floats, bounds: Floats, room: float, whole: bool
) -> Floats:
    """The search is mostly quickest, and a table takes over where it would be slower."""
    fitting = np.floor(room / weights)
    if whole and room < _MOST_ROOM and (bounds >= fitting).all():
        counts, proven = _search(values, weights, fitting, room, int(room) // 500 + 1)
        return counts if proven else _unbounded(values, weights, room, counts)
    bounds = np.minimum(bounds, fitting)
    cells = room * np.log2(bounds + 1).sum()
    steps = int(cells / (8 * len(values))) + 1 if whole and cells < _MOST_CELLS else -1
    counts, proven = _search(values, weights, bounds, room, steps)
    return counts if proven else _table(values, weights, bounds, int(room))


def knapsack(
    values: ArrayLike, weights: ArrayLike, capacity: float, *, upper: ArrayLike = math.inf
) -> Ints:
    """How many of each item to take for the greatest total value within the capacity.

    Parameters
    ----------
    values
        Of each item. Those that are not positive are never taken.
    weights
        Of each item, not negative. They need not be whole: a sum may then exceed the capacity
        by a rounding error of 1e-12 of it.
    upper
        The most copies of each item: 1 for the 0-1 problem, and no limit by default.
    """
    worth = vector(values, None, "Knapsack values")
    size = vector(weights, len(worth), "Knapsack weights")
    most = np.floor(vector(upper, len(worth), "Knapsack upper bounds", finite=False))
    if not 0 <= capacity < math.inf or (size < 0).any() or (most < 0).any():
        raise InputError("A knapsack needs a finite capacity, and no negative weight or bound")
    counts = np.zeros(len(worth), np.int64)
    wanted = worth > 0
    if not size.all():
        free = wanted & (size == 0)
        if np.isinf(most[free]).any():
            raise InputError("The knapsack is unbounded: a valuable item has no weight or bound")
        counts[free], wanted = most[free], wanted & ~free
    whole = bool((size == np.floor(size)).all())
    room = float(math.floor(capacity)) if whole else capacity * (1 + 1e-12)
    items = (wanted & (size <= room) & (most > 0)).nonzero()[0]
    if len(items):
        items = items[(size[items] / worth[items]).argsort(kind="stable")]
        counts[items] = _best_counts(worth[items], size[items], most[items], room, whole)
    return counts
