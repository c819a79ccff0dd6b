"""The pricing half of an assignment: measure the gap, and add each pair's cheapest path."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from colgen.pricing.compiling import compiled, inner, inner_in_place, int64
from colgen.pricing.graphs.paths import with_room
from colgen.pricing.graphs.shortest import Pairs
from colgen.pricing.graphs.star import Star, new_tree, regrow_tree, trace
from colgen.support.arrays import Floats, Ints

_ROUNDING = 4e-15  # A new path must be cheaper by more than the rounding of a sum.


class PathSet(NamedTuple):
    """The paths in use. Those of a pair are ``of_pair[pair]`` up to ``of_pair[pair + 1]``."""

    of_pair: Ints
    first: Ints
    links: Ints
    flows: Floats


class Offers(NamedTuple):
    """The paths in use with the new ones added, and how far the flows are from equilibrium.

    ``total`` is the cost of all flows, and ``excess`` what they would save on the cheapest paths.
    """

    paths: PathSet
    excess: float
    total: float
    worst_excess: float  # Of any used path, relative to its origin's costliest trip.


@inner_in_place
def total_over(links: Ints, start: int, stop: int, values: np.ndarray) -> Any:
    """The total of a cost or a hash word over ``links[start:stop]``.

    Its indices are unsigned, since those need no wrap-around test.
    """
    total = values.dtype.type(0)
    for position in range(start, stop):
        total += values[np.uint32(links[np.uint64(position)])]
    return total


@compiled
def _price(
    star: Star, pairs: Pairs, used: PathSet, costs: Floats, orders: Ints
) -> tuple[Ints, Ints, Floats]:
    """Grow a tree for each origin, and trace each path that is cheaper than all its pair's own.

    Returns those paths as offsets by pair and a flat array. Then comes a row for each origin, with
    its excess cost, its total cost and its worst relative excess.
    """
    tree = new_tree(star)
    first = np.zeros(len(pairs.targets) + 1, np.int64)
    links = np.empty(len(used.links), np.int32)
    measures = np.zeros((len(pairs.sources), 3))
    of_pair, used_first, used_links, flows = used
    for origin in range(len(pairs.sources)):
        regrow_tree(star, costs, pairs.sources[origin], tree, orders[origin])
        excess, total, worst, farthest = 0.0, 0.0, 0.0, 0.0
        for pair in range(pairs.first[origin], pairs.first[origin + 1]):
            least, best = tree.distance[pairs.targets[pair]], np.inf
            farthest = max(farthest, least)
            for path in range(of_pair[pair], of_pair[pair + 1]):
                cost = total_over(used_links, used_first[path], used_first[path + 1], costs)
                best, worst = min(best, cost), max(worst, cost - least)
                excess += flows[path] * (cost - least)
                total += flows[path] * cost
            end = first[pair]
            if least < best * (1 - _ROUNDING):
                if end + len(tree.parent) > len(links):
                    links = with_room(links, end + len(tree.parent))
                end = trace(star.tails, tree.parent, pairs.targets[pair], links, end)
            first[pair + 1] = end
        measures[origin, 0], measures[origin, 1] = excess, total
        measures[origin, 2] = worst / farthest if worst > 0 else 0.0
    return first, links[: first[-1]], measures


def price(star: Star, pairs: Pairs, used: PathSet, costs: Floats, orders: Ints) -> Offers:
    """Measure the gap at these costs, and add each pair's cheapest path if it is new."""
    first, links, measures = _price(star, pairs, used, costs, orders)
    excess, total, worst = measures.T
    return Offers(
        with_offers(used, first, links), excess.sum(), total.sum(), worst.max(initial=0.0)
    )


@inner
def copy_links(source: Ints, start: int, stop: int, target: Ints, end: int) -> int:
    """Append a stretch of links at ``target[end:]``, and return the new end."""
    for step in range(np.uint64(stop - start)):
        target[np.uint64(end) + step] = source[np.uint64(start) + step]
    return end + stop - start


@compiled
def with_offers(used: PathSet, new_first: Ints, new_links: Ints) -> PathSet:
    """Add the offered paths, without flow."""
    old_of_pair, old_first, old_links, old_flows = used
    pair_count = len(old_of_pair) - 1
    room = len(old_flows) + pair_count
    of_pair, first = np.zeros(pair_count + 1, np.int64), np.zeros(room + 1, np.int64)
    links, flows = np.empty(len(old_links) + len(new_links), np.int32), np.zeros(room)
    count, end = 0, int64(0)
    for pair in range(pair_count):
        for path in range(old_of_pair[pair], old_of_pair[pair + 1]):
            end = copy_links(old_links, old_first[path], old_first[path + 1], links, end)
            flows[count], first[count + 1] = old_flows[path], end
            count += 1
        if new_first[pair + 1] > new_first[pair]:
            end = copy_links(new_links, new_first[pair], new_first[pair + 1], links, end)
            first[count + 1] = end
            count += 1
        of_pair[pair + 1] = count
    return PathSet(of_pair, first[: count + 1], links, flows[:count])
