"""A directed graph in the form that the kernels read, and Dijkstra's algorithm on it.

The kernels say *node* and *link* where igraph and our users say vertex and edge. A *through* node
is one that a path may pass. At any other, such as a zone of a road network, it may only start or
end.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from colgen.errors import InputError
from colgen.support.arrays import Bools, Floats, Ints, offsets

from ..compiling import compiled, inner, int64
from .heap import pop, push

if TYPE_CHECKING:
    import igraph


class Star(NamedTuple):
    """A forward star: the links that leave ``node`` are ``out[first[node]:first[node + 1]]``."""

    first: Ints
    out: Ints
    tails: Ints
    heads: Ints
    through: Bools


def star_of(tails: Ints, heads: Ints, through: Bools) -> Star:
    """Index links by their tails. ``through`` says which nodes a path may pass."""
    first = offsets(np.bincount(tails, minlength=len(through)))
    out = np.argsort(tails, kind="stable")
    # Unsigned indices spare the kernels a wrap-around test on each access.
    unsigned = [array.astype(np.uint32) for array in (first, out, tails, heads)]
    return Star(unsigned[0], unsigned[1], unsigned[2], unsigned[3], through.copy())


def star_of_graph(graph: igraph.Graph, through: ArrayLike | None = None) -> Star:
    """Index a directed igraph graph."""
    if not graph.is_directed():
        raise InputError("The graph must be directed; graph.as_directed() makes it so")
    ends = np.array(graph.get_edgelist(), dtype=np.int32).reshape(-1, 2)
    passable = np.ones(graph.vcount(), bool) if through is None else np.asarray(through, bool)
    if passable.shape != (graph.vcount(),):
        raise InputError(f"`through` must have one value for each of {graph.vcount()} vertices")
    return star_of(ends[:, 0], ends[:, 1], passable)


@compiled
def _open_links(first: Ints, out: Ints, weights: Floats) -> tuple[Ints, Ints]:
    new_first, new_out, count = np.zeros_like(first), np.empty_like(out), 0
    for node in range(len(first) - 1):
        for position in range(first[node], first[node + 1]):
            new_out[count] = out[position]
            count += weights[out[position]] < np.inf
        new_first[node + 1] = count
    return new_first, new_out[:count]


def open_links(star: Star, weights: Floats) -> Star:
    """The star without the links of infinite weight. All links keep their numbers."""
    first, out = _open_links(star.first, star.out, weights)
    return star._replace(first=first, out=out)


@compiled
def cheapest_links(star: Star, weights: Floats, count: int) -> Bools:
    """Which links are among the ``count`` cheapest that leave their node in this star."""
    kept, best = np.zeros(len(weights), np.bool_), np.empty(count + 1, np.int64)
    for node in range(len(star.first) - 1):
        size = 0
        for position in range(star.first[node], star.first[node + 1]):
            link, at = star.out[position], size
            while at > 0 and weights[best[at - 1]] > weights[link]:
                best[at], at = best[at - 1], at - 1
            best[at], size = link, min(size + 1, count)
        for at in range(size):
            kept[best[at]] = weights[best[at]] < np.inf
    return kept


def vertices(star: Star, values: ArrayLike, what: str) -> Ints:
    """The values as vertex ids. ``what`` names them in the error if they are none."""
    array = np.atleast_1d(np.asarray(values))
    count = len(star.through)
    if array.size and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= count):
        raise InputError(f"{what} must be vertex ids from 0 to {count - 1}")
    return array.astype(np.int32)


class Tree(NamedTuple):
    """A shortest-path tree, with the work space of the search that fills it."""

    distance: Floats
    parent: Ints  # The link into each reached node.
    heap_keys: Floats
    heap_nodes: Ints


@compiled
def new_tree(star: Star) -> Tree:
    """An empty tree. Its heap has room for one entry per link, as old entries are not removed."""
    nodes, room = len(star.through), len(star.out) + len(star.through) + 2
    return Tree(
        np.empty(nodes), np.empty(nodes, np.int32), np.empty(room), np.empty(room, np.int32)
    )


@inner
def _settle(
    star: Star, weights: Floats, tree: Tree, size: int, settled: Ints, targets: Ints
) -> int:
    """Run Dijkstra's algorithm from a heap that holds ``size`` nodes.

    If there are targets, it stops once none of them is farther than the nearest node in the heap,
    since no later path can then be shorter. It returns how many nodes it settled, and lists them
    in ``settled`` as far as that has room.
    """
    first, out, _, heads, through = star
    distance, parent, keys, nodes = tree
    count, found = 0, 0
    while size > 0:
        reached, node = keys[0], np.uint32(nodes[0])
        while found < len(targets) and distance[targets[found]] <= reached:
            found += 1
        if 0 < found == len(targets):
            break
        size -= 1
        pop(keys, nodes, size, None)
        if reached > distance[node]:  # An old entry, from before a shorter path was found.
            continue
        if count < len(settled):
            settled[count] = node
        count += 1
        for position in range(first[node], first[node + np.uint32(1)]):
            link = out[np.uint64(position)]
            head = heads[link]
            offer = reached + weights[link]
            if offer < distance[head]:
                distance[head], parent[head] = offer, link
                if through[head]:
                    push(keys, nodes, size, offer, int64(head), None)
                    size += 1
    return count


@inner
def grow_tree_to(star: Star, weights: Floats, source: int, tree: Tree, targets: Ints) -> None:
    """Like ``grow_tree``, but only the paths to the targets are sure to be there."""
    distance, parent, keys, nodes = tree
    for each in range(len(distance)):
        distance[each] = np.inf
    distance[source], parent[source] = 0.0, -1
    keys[0], nodes[0] = 0.0, source
    _settle(star, weights, tree, int64(1), star.out[:0], targets)


@compiled
def grow_tree(star: Star, weights: Floats, source: int, tree: Tree) -> None:
    """Fill the tree with shortest paths. No weight is negative, and an infinite one bars a link."""
    grow_tree_to(star, weights, int64(source), tree, np.empty(0, np.int32))


@inner
def regrow_tree(star: Star, weights: Floats, source: int, tree: Tree, order: Ints) -> None:
    """Like ``grow_tree``, for weights that have changed little since the last search.

    ``order`` lists all through nodes. If each came after its parent in the tree, one pass over them
    would give all distances. So that pass is made first. A node whose distance falls after its turn
    has passed on a wrong value, and Dijkstra's algorithm starts from those nodes to correct the
    rest. All corrected nodes then move to the end of ``order``, which suits the next search.
    """
    first, out, _, heads, through = star
    distance, parent, keys, nodes = tree
    for each in range(len(distance)):
        distance[each] = np.inf
    distance[source], parent[source] = 0.0, -1
    state = np.zeros(len(distance), np.uint8)  # 1 once passed, and 2 if corrected after that.
    if not through[source]:
        for position in range(first[source], first[source + 1]):
            link = out[position]
            if weights[link] < distance[heads[link]]:
                distance[heads[link]], parent[heads[link]] = weights[link], link
    for node in order:
        reached, state[node] = distance[node], 1
        for position in range(first[node], first[node + np.uint32(1)]):
            link = out[np.uint64(position)]
            head = heads[link]
            offer = reached + weights[link]
            if offer < distance[head]:
                distance[head], parent[head] = offer, link
                state[head] = 2 * min(state[head], 1)
    size, kept = int64(0), 0
    for node in order:
        if state[node] == 2:
            push(keys, nodes, size, distance[node], int64(node), None)
            size += 1
    late = np.empty(len(order), np.uint32)
    corrected = _settle(star, weights, tree, size, late, np.empty(0, np.int32))
    for node in late[:corrected]:
        state[node] = 2
    for node in order:
        order[kept] = node
        kept += state[node] != 2
    for index in range(corrected):
        order[kept + index] = late[index]


@inner
def trace(tails: Ints, parent: Ints, target: int, links: Ints, start: int) -> int:
    """Write the tree's path to ``target`` at ``links[start:]``, and return where it ends."""
    stop, link = start, parent[target]
    while link >= 0:
        links[stop] = link
        stop += 1
        link = parent[tails[link]]
    low, high = start, stop - 1
    while low < high:
        links[low], links[high] = links[high], links[low]
        low, high = low + 1, high - 1
    return stop
