"""What is left of a 0-1 knapsack above a value, for fixing by reduced cost and for enumeration.

Two tables of the 0-1 recursion, over the items forwards and backwards, give the best value with and
without each item. An item is fixed if one of the two falls short. The forward table also tells
exactly whether a partial selection can still reach the value, so listing meets no dead end.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from colgen.problem.decisions import Decision
from colgen.support.arrays import Bools, Floats, Ints
from colgen.support.tolerances import with_margin

from ..compiling import compiled
from .knapsack_tables import add_item
from .knapsacks import checked_items
from .restrictions import ItemBounds, restrictions_of

_MOST_CELLS = 20_000_000  # Of each of two tables of floats, which is 160 MB.
_SUM_ROUNDING = 1e-12  # Of all values. So much less is asked of a selection, lest a tie be lost.


class Selections(NamedTuple):
    """The 0-1 selections that are worth at least some value."""

    bounds: ItemBounds
    """A decision that they all obey."""
    listed: Bools | None
    """A row for each, unless there are too many."""
    losses: Floats
    """What the best selection with each item lacks of the best of all, or less."""


@compiled
def _best_values(worth: Floats, size: Ints, room: int) -> Floats:
    """The most that the first so many items are worth within each weight."""
    best = np.zeros((len(worth) + 1, room + 1))
    for item in range(len(worth)):
        add_item(best[item], best[item + 1], size[item], worth[item])
    return best


@compiled
def _forced_values(worth: Floats, size: Ints, before: Floats, after: Floats) -> Floats:
    """The most that is possible without each item, and with it.

    That is the best split of the room between the items before it and those after it.
    """
    forced, room = np.full((2, len(worth)), -np.inf), before.shape[1] - 1
    for item in range(len(worth)):
        rest = after[len(worth) - 1 - item]
        for taken in range(2):
            left = room - taken * size[item]
            for part in range(left + 1):
                value = before[item, part] + rest[left - part] + taken * worth[item]
                forced[taken, item] = max(forced[taken, item], value)
    return forced


@compiled
def _list(worth: Floats, size: Ints, best: Floats, least: float, listed: Bools) -> int:
    """Write each selection worth ``least`` into a row of ``listed``.

    It decides the items depth first from the last one, first without and then with each. For each
    depth it keeps the choice, the room left and the value still needed. It returns the number of
    selections, or -1 if there are more than rows.
    """
    items, count = len(worth), 0
    choice, room = np.full(items + 1, -1), np.full(items + 1, best.shape[1] - 1)
    needed, open_items = np.full(items + 1, least), items
    while open_items <= items:
        if open_items == 0:
            if count == len(listed):
                return -1
            for item in range(items):
                listed[count, item] = choice[item + 1] == 1
            count, open_items = count + 1, 1
            continue
        item, choice[open_items] = open_items - 1, choice[open_items] + 1
        taken = choice[open_items]
        if taken == 2:
            choice[open_items], open_items = -1, open_items + 1
            continue
        room[item] = room[open_items] - taken * size[item]
        needed[item] = needed[open_items] - taken * worth[item]
        if room[item] >= 0 and best[item, room[item]] >= needed[item]:
            open_items = item
    return count


def knapsacks_within(
    values: ArrayLike,
    weights: ArrayLike,
    capacity: float,
    at_least: float = -np.inf,
    *,
    decisions: Iterable[Decision] = (),
    most: int = 0,
) -> Selections:
    """What the 0-1 selections worth ``at_least`` have in common, and up to ``most`` of them.

    Of the ``decisions``, it heeds the bounds on items and not the pairings. It learns nothing more
    unless the weights are whole, and the items times the capacity at most 20 million.
    """
    worth, size, upper = checked_items(values, weights, capacity, 1)
    lower, upper, _, _ = restrictions_of(0 * upper, upper, (), (), decisions)
    lower, upper = np.ceil(lower), np.floor(upper)
    free = (lower < upper).nonzero()[0]
    room = min(with_margin(float(capacity)) - size @ lower, size.sum())
    losses = np.where(upper > 0, 0.0, np.inf)
    if (size != size.round()).any() or len(free) * room > _MOST_CELLS:
        return Selections(ItemBounds(lower, upper), None, losses)
    least = at_least - worth @ lower - _SUM_ROUNDING * np.abs(worth).sum()
    worth, whole = worth[free], np.minimum(size[free], max(room, 0) + 1).astype(np.int64)
    before = _best_values(worth, whole, int(max(room, 0)))
    if room < 0 or (lower > upper).any() or before[-1, -1] < least:
        # No selection is good enough. Bounds that cross say so.
        return Selections(
            ItemBounds(lower + 1, 0 * upper), np.zeros((0, len(lower)), bool), losses + np.inf
        )
    after = _best_values(worth[::-1].copy(), whole[::-1].copy(), int(room))
    chosen, listed = np.zeros((most, len(free)), bool), None
    if most and (count := _list(worth, whole, before, float(least), chosen)) >= 0:
        listed = np.tile(lower > 0, (count, 1))
        listed[:, free] = chosen[:count]
    forced = _forced_values(worth, whole, before, after)
    without, with_it = (forced >= least) & (forced > -np.inf)
    losses[free] = before[-1, -1] - forced[1]
    lower[free], upper[free] = ~without, with_it
    return Selections(ItemBounds(lower, upper), listed, losses)
