"""Round trips that are the same in both directions, for which half the search is enough."""

from __future__ import annotations

import numpy as np

from colgen.support.arrays import Floats, Ints

from ..compiling import compiled
from ..graphs.star import Star

EXACT_DATA, COMPUTED_DATA = 1e-15, 1e-13
"""Of the numbers compared: what rounding can leave in values as given, and in sums with duals."""


def opposites(star: Star) -> Ints | None:
    """For each link, one that runs the other way, if all have one."""
    forth, back = np.lexsort((star.heads, star.tails)), np.lexsort((star.tails, star.heads))
    opposite = np.empty(len(forth), np.int32)
    opposite[forth] = back
    paired = (star.tails[opposite] == star.heads) & (star.heads[opposite] == star.tails)
    return opposite if paired.all() else None


@compiled
def _differ_by_potentials(
    star: Star, opposite: Ints, values: Floats, source: int, tolerance: float
) -> bool:
    """Whether each link's value less its opposite's is the difference of a number for each end.

    A breadth-first search fixes those numbers along its tree, and tests them on the other links.
    """
    nodes = len(star.through)
    potential, size = np.full(nodes, np.nan), np.zeros(nodes)
    queue, count, done = np.empty(nodes, np.int64), 1, 0
    queue[0], potential[source] = source, 0.0
    while done < count:
        tail, done = queue[done], done + 1
        for position in range(star.first[tail], star.first[tail + 1]):
            link = star.out[position]
            head, forth, back = star.heads[link], values[link], values[opposite[link]]
            if forth == np.inf or back == np.inf:
                if forth != back:
                    return False
                continue
            implied, terms = potential[tail] + (forth - back), size[tail] + abs(forth) + abs(back)
            if np.isnan(potential[head]):
                potential[head], size[head], queue[count], count = implied, terms, head, count + 1
            elif abs(implied - potential[head]) > tolerance * (terms + size[head]):
                return False
    return True


def symmetrised(
    star: Star, opposite: Ints, values: Floats, source: int, tolerance: float
) -> Floats | None:
    """Values that are equal on opposite links, and give each round trip the same sum as these.

    A load on the links into a vertex has such a form, which puts half of it on the links in and
    half on those out. It is ``None`` if there is none. Infinite values bar their links.
    """
    values = np.ascontiguousarray(values)
    if not _differ_by_potentials(star, opposite, values, source, tolerance):
        return None
    return values / 2 + values[opposite] / 2
