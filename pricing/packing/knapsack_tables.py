"""Dynamic programs for knapsacks with whole weights."""

from __future__ import annotations

import numpy as np

from colgen.support.arrays import Floats, Ints

from ..compiling import BURST, after_burst, compiled, inner_in_place


@inner_in_place
def add_item(old: Floats, new: Floats, weight: int, value: float) -> None:
    """One step of the 0-1 recursion. Each array has the most value within each weight.

    ``old`` is without the item. In ``new``, each weight either does without it, or takes it and the
    best that fits beside it.
    """
    for room in range(min(weight, len(new))):
        new[room] = old[room]
    with_room, without = new[weight:], old[weight:]
    for room in range(len(with_room)):
        with_room[room] = max(old[room] + value, without[room])


@compiled
def best_of_bounded(values: Floats, weights: Floats, bounds: Floats, capacity: int) -> Floats:
    """The best counts, by the 0-1 recursion.

    An item's copies are split into lots of 1, 2, 4 and so on, since every count is a sum of those.
    For each lot and weight, one byte records whether the lot was taken, and the counts are read off
    those from the last lot back.
    """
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
        item, best, old = items[piece], old, best
        add_item(old, best, int(weights[item]) * copies[piece], values[item] * copies[piece])
        for room in range(capacity + 1):
            taken[piece, room] = best[room] > old[room]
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
    """Gilmore and Gomory's step-off method, from the total weight ``start`` on.

    It works with losses in place of values. An item's loss is what its value lacks at the best
    ``rate`` of value per weight, and room left empty loses that rate. Losses only add up, so a
    filling that has lost as much as the best known solution is dropped at once.

    ``loss`` has the least loss for each total weight, and ``last`` the item that was added last.
    Items are sorted by loss, and a filling adds no item that comes after its last, so each is built
    in just one order. ``marks`` has the least total loss known, the weight of that filling, and the
    least total loss of any lighter filling. It returns the weight at which to go on.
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
    """Count the items of a filling, by taking them off one at a time."""
    while filled > 0:
        counts[last[filled]] += 1
        filled -= weights[last[filled]]


def best_of_unbounded(values: Floats, weights: Floats, capacity: int, known: Floats) -> Floats:
    """The best counts of items sorted by falling value per weight. ``known`` are good ones."""
    rate = values[0] / weights[0]
    losses = np.maximum(0.0, rate * weights - values)
    order = losses.argsort(kind="stable")
    losses, whole_weights = losses[order], weights[order].astype(np.int64)
    loss, last = np.full(capacity + 1, np.inf), np.empty(capacity + 1, np.int64)
    loss[0], last[0] = 0.0, len(weights) - 1
    marks, filled = np.array([rate * capacity - values @ known, -1, np.inf]), 0
    while (filled := _step_off(losses, whole_weights, rate, loss, last, marks, filled)) <= capacity:
        after_burst()
    if marks[1] >= 0:
        counts = np.zeros(len(weights))
        _trace_filling(whole_weights, last, int(marks[1]), counts)
        known[order] = counts
    return known
