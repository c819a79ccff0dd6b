"""What a graph and its windows rule out before any search: links, and endless cycles."""

from __future__ import annotations

import numpy as np
from numba import int32
from scipy import sparse
from scipy.sparse import csgraph

from colgen.support.arrays import Bools, Floats, Ints

from ..compiling import compiled
from ..graphs.heap import pop, push
from ..graphs.star import Star


@compiled
def least_amounts(
    star: Star, use: Floats, lower: Floats, upper: Floats, node: int, amount: float
) -> Floats:
    """The least of one resource with which each node can be reached, or infinity if it cannot.

    This is Dijkstra's algorithm with waiting, from this amount at this node. No use is negative,
    and an infinite one bars its link.
    """
    least = np.full(len(lower), np.inf)
    keys, nodes = np.empty(len(star.out) + 2), np.empty(len(star.out) + 2, np.int32)
    least[node], keys[0], nodes[0], size = amount, amount, node, 1
    while size > 0:
        reached, tail, size = keys[0], nodes[0], size - 1
        pop(keys, nodes, size, None)
        if reached > least[tail]:
            continue
        for position in range(star.first[tail], star.first[tail + 1]):
            link = star.out[position]
            head = int32(star.heads[link])
            arrival = max(lower[head], reached + use[link])
            if use[link] < np.inf and arrival <= upper[head] and arrival < least[head]:
                least[head] = arrival
                push(keys, nodes, size, arrival, head, None)
                size += 1
    return least


def most_amounts(
    reverse: Star, use: Floats, lower: Floats, upper: Floats, node: int, amount: float
) -> Floats:
    """The most at each node with which this node is reached at that amount, or minus infinity."""
    return -least_amounts(reverse, use, -upper, -lower, node, -amount)


def on_cycles(star: Star, links: Bools, target: int) -> Bools:
    """Which of these links lie on a cycle of them that does not pass the target."""
    links, nodes = links & (star.heads != target), len(star.through)
    ends = star.tails[links], star.heads[links]
    graph = sparse.csr_array((np.ones(len(ends[0]), bool), ends), (nodes, nodes))
    component = csgraph.connected_components(graph, connection="strong")[1]
    return links & (component[star.tails] == component[star.heads])


@compiled
def topological_order(star: Star, links: Bools, source: int, target: int) -> Ints:
    """The nodes that these links reach from the source, each before all that it leads to.

    The links must have no cycle but through the target, and all be reachable. The target is left
    out, unless it is the source.
    """
    waiting_for = np.zeros(len(star.through), np.int64)
    for link in range(len(links)):
        waiting_for[star.heads[link]] += links[link]
    order, count, done = np.empty(len(star.through), np.int64), 1, 0
    order[0] = source
    while done < count:
        node, done = order[done], done + 1
        for position in range(star.first[node], star.first[node + 1]):
            link = star.out[position]
            head = np.int64(star.heads[link])
            if links[link] and head != target:
                waiting_for[head] -= 1
                if waiting_for[head] == 0:
                    order[count], count = head, count + 1
    return order[:count]
