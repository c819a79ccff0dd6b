"""The knapsack problem, solved exactly."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from colgen.errors import InputError
from colgen.support.arrays import Floats, Ints, vector
from colgen.support.clock import check_time
from colgen.support.tolerances import whole_at_most, with_margin

from ..compiling import BURST, compiled, int64

# Limits on the memory of the dynamic programs. Above them only the search is used.
_MOST_CELLS, _MOST_ROOM = 200_000_000, 10_000_000
_QUICK_ITEMS, _QUICK_STEPS = 300, 300


@compiled
def _search(
    values: Floats, weights: Floats, bounds: Floats, state: Floats, item: int, steps: int
) -> int:
    """Depth-first branch and bound over items sorted by falling value per weight.

    Takes up to ``steps`` steps from ``item``, and returns where to go on, or -1 at the end. The
    rows of ``state`` are the best counts with their value, the present counts, and the room and
    the value before each item is decided.
    """
    size = len(values)
    best_counts, counts, room, gained = state[0], state[1], state[2], state[3]
    best = best_counts[size]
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
                for each in range(size):
                    best_counts[each] = counts[each]
                best = best_counts[size] = gained[size]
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
            return -1
        item, steps = item + 1, steps - 1
        if steps == 0:
            return item


def _searched(
    values: Floats, weights: Floats, bounds: Floats, capacity: float, steps: float
) -> tuple[Floats, bool]:
    """The best counts after so many steps, and whether they are proven."""
    state, item = np.zeros((4, len(values) + 1)), 0
    state[2, 0] = capacity
    while True:
        burst = int(min(steps, BURST // len(values) + 1))
        item, steps = _search(values, weights, bounds, state, item, burst), steps - burst
        if item < 0 or steps == 0:
            return state[0, :-1], item < 0
        check_time()


@compiled
def _table(values: Floats, weights: Floats, bounds: Floats, capacity: int) -> Floats:
    """Dynamic programming over whole weights. A bounded item is split into lots of 1, 2, 4."""
    items, copies = [0][:0], [0][:0]
    for item in range(len(values)):
        left, lot = int(bounds[item]), 1
        while left > 0:
            items.append(item)
            copies.append(min(lot, left))
            left, lot = left - copies[-1], 2 * lot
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
def _step_off(
    losses: Floats, weights: Ints, rate: float, loss: Floats, last: Ints, marks: Floats, start: int
) -> int:
    """Gilmore and Gomory's step-off for unbounded items, from the filling ``start``.

    An item's loss is what its value lacks at the best ``rate`` of value per weight, and room left
    empty loses that rate. Items are sorted by loss, and a filling takes them from last to first.
    ``marks`` holds the least loss known, its filling, and the least total of any lighter filling.
    Returns where to go on.
    """
    capacity, work = len(loss) - 1, 0
    most_loss, record = marks[0], marks[2]
    for filled in range(start, capacity + 1):
        total = loss[filled] + (capacity - filled) * rate
        if loss[filled] >= most_loss or total >= record:  # A lighter filling is worth as much.
            continue
        if work > BURST:
            return filled
        record = marks[2] = total
        if total < most_loss:
            marks[0], marks[1], most_loss = total, filled, total
        work, before = work + last[filled] + 1, loss[filled]
        for item in range(last[filled] + 1):
            further, offer = np.uint64(filled + weights[item]), before + losses[item]
            if offer >= most_loss:
                break
            if further < np.uint64(len(loss)) and offer < loss[further]:
                loss[further], last[further] = offer, item
    return capacity + 1


@compiled
def _trace_filling(weights: Ints, last: Ints, filled: int, counts: Floats) -> None:
    while filled > 0:
        counts[last[filled]] += 1
        filled -= weights[last[filled]]


def _unbounded(values: Floats, weights: Floats, capacity: int, known: Floats) -> Floats:
    """The best counts, given good ones that narrow the search."""
    rate = values[0] / weights[0]
    losses = np.maximum(0.0, rate * weights - values)
    order = losses.argsort(kind="stable")
    losses, whole_weights = losses[order], weights[order].astype(np.int64)
    loss, last = np.full(capacity + 1, np.inf), np.empty(capacity + 1, np.int64)
    loss[0], last[0] = 0.0, len(weights) - 1
    marks, filled = np.array([rate * capacity - values @ known, -1, np.inf]), 0
    while (filled := _step_off(losses, whole_weights, rate, loss, last, marks, filled)) <= capacity:
        check_time()
    if marks[1] >= 0:
        counts = np.zeros(len(weights))
        _trace_filling(whole_weights, last, int(marks[1]), counts)
        known[order] = counts
    return known


def _best_counts(
    values: Floats, weights: Floats, bounds: Floats, room: float, whole: bool
) -> Floats:
    """The search is mostly quickest, and a table takes over where it would be slower."""
    fitting = np.floor(room / weights)
    if whole and room < _MOST_ROOM and not np.count_nonzero(bounds < fitting):
        counts, proven = _searched(values, weights, fitting, room, int(room) // 500 + 1)
        return counts if proven else _unbounded(values, weights, int(room), counts)
    bounds = np.minimum(bounds, fitting)
    cells = room * np.log2(bounds + 1).sum()
    steps = int(cells / (8 * len(values))) + 1 if whole and cells < _MOST_CELLS else math.inf
    counts, proven = _searched(values, weights, bounds, room, steps)
    return counts if proven else _table(values, weights, bounds, int(room))


def checked_items(
    values: ArrayLike, weights: ArrayLike, capacity: float, upper: ArrayLike
) -> tuple[Floats, Floats, Floats]:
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
def _quick(worth: Floats, size: Floats, capacity: float, most: Floats, counts: Ints) -> bool:
    """A small, easy knapsack in one call. Returns whether it was one."""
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
    if count and _search(own[0], own[1], own[2], state, int64(0), int64(_QUICK_STEPS)) >= 0:
        return False
    for at in range(count):
        counts[items[at]] = state[0, at]
    return True


def unchecked_knapsack(worth: Floats, size: Floats, capacity: float, most: Floats) -> Ints:
    """For checked items, and a capacity that has its margin already."""
    counts = np.zeros(len(worth), np.int64)
    bounded = len(worth) <= _QUICK_ITEMS and np.count_nonzero(most < math.inf)
    if bounded and _quick(worth, size, float(capacity), most, counts):
        return counts
    wanted = worth > 0
    if np.count_nonzero(size) < len(size):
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
