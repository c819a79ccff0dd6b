"""Shortest paths for many pairs, with one search per origin."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from colgen.errors import InputError
from colgen.support.arrays import Floats, Ints, offsets, vector

from ..compiling import compiled, in_parts, int64
from .paths import Paths, with_room
from .star import Star, grow_tree_to, new_tree, star_of_graph, trace, vertices

if TYPE_CHECKING:
    import igraph


class Pairs(NamedTuple):
    """Pairs by origin: ``sources[i]`` goes to ``targets[first[i]:first[i + 1]]``."""

    sources: Ints
    first: Ints
    targets: Ints


def pairs_of(origins: Ints, destinations: Ints) -> Pairs:
    """Group pairs that are sorted by origin."""
    sources, counts = np.unique(origins, return_counts=True)
    return Pairs(sources.astype(np.int32), offsets(counts), destinations.astype(np.int32))


@compiled
def _search(
    star: Star,
    pairs: Pairs,
    weights: Floats,
    allowed_first: Ints,
    allowed: Ints,
    traced: bool,
    start: int,
    stop: int,
) -> tuple[Floats, Ints, Ints]:
    """The costs of the pairs of the sources from ``start`` to ``stop``, and their flat paths.

    Each source searches only its allowed links, or all links if none are listed for any. The
    weights of just those links are copied into ``seen``, in which all others are infinite.
    """
    tree = new_tree(star)
    seen = np.full(len(weights), np.inf)
    base = pairs.first[start]
    costs = np.empty(pairs.first[stop] - base)
    first = np.zeros(len(costs) + 1, np.int64)
    links = np.empty(0, np.int32)
    for origin in range(start, stop):
        source = int64(pairs.sources[origin])
        targets = pairs.targets[pairs.first[origin] : pairs.first[origin + 1]]
        if len(allowed_first) > 1:
            own = allowed[allowed_first[origin] : allowed_first[origin + 1]]
            for link in own:
                seen[link] = weights[link]
            grow_tree_to(star, seen, source, tree, targets)
            for link in own:
                seen[link] = np.inf
        else:
            grow_tree_to(star, weights, source, tree, targets)
        for pair in range(pairs.first[origin] - base, pairs.first[origin + 1] - base):
            target = pairs.targets[pair + base]
            costs[pair] = tree.distance[target]
            first[pair + 1] = first[pair]
            if traced and costs[pair] < np.inf:
                if first[pair] + len(tree.parent) > len(links):
                    links = with_room(links, first[pair] + len(tree.parent))
                first[pair + 1] = trace(star.tails, tree.parent, target, links, first[pair])
    return costs, first, links[: first[-1]].copy()


def search(
    star: Star,
    pairs: Pairs,
    weights: Floats,
    allowed: Paths | None = None,
    threads: int | None = None,
    *,
    traced: bool = True,
) -> tuple[Floats, Paths]:
    """Each pair's least cost and, if ``traced``, its path.

    ``allowed[i]`` lists the links open to source ``i``.
    """
    lists = Paths.of([]) if allowed is None else allowed
    parts = in_parts(
        lambda *part: _search(star, pairs, weights, lists.first, lists.links, traced, *part),
        len(pairs.sources),
        len(weights),
        threads,
    )
    costs = np.concatenate([part[0] for part in parts])
    return costs, Paths.join([Paths(part[1], part[2]) for part in parts])


def edge_weights(star: Star, weights: ArrayLike, what: str = "Edge weights") -> Floats:
    """Checked weights for Dijkstra's algorithm."""
    array = vector(weights, len(star.out), what, finite=False)
    if (array < 0).any():
        raise InputError(
            f"{what} must not be negative, but edge {array.argmin()} has {array.min():g}. "
            "Check the sign of the duals, or use ResourceConstrainedPaths"
        )
    return array


class ShortestPaths:
    """The cheapest path of each origin-destination pair, under weights given per call.

    Parameters
    ----------
    graph
        A directed graph. Parallel edges are fine.
    origins, destinations
        Vertex ids, one of each per pair.
    through
        Whether a path may pass each vertex. Paths may start and end anywhere.
    threads
        Threads for the searches; one per core by default.
    """

    def __init__(
        self,
        graph: igraph.Graph,
        origins: ArrayLike,
        destinations: ArrayLike,
        *,
        through: ArrayLike | None = None,
        threads: int | None = None,
    ) -> None:
        self._star = star_of_graph(graph, through)
        sources = vertices(self._star, origins, "Origins")
        targets = vertices(self._star, destinations, "Destinations")
        if sources.shape != targets.shape:
            raise InputError(f"There are {len(sources)} origins but {len(targets)} destinations")
        order = np.argsort(sources, kind="stable")
        self._pairs = pairs_of(sources[order], targets[order])
        self._position = np.argsort(order)
        self._allowed: Paths | None = None
        self._threads = threads

    def __call__(self, weights: ArrayLike) -> tuple[Floats, Paths]:
        """Each pair's cost and path. A pair with no path has an infinite cost and no edges.

        Weights must not be negative. An infinite weight bars its edge.
        """
        checked = edge_weights(self._star, weights)
        costs, paths = search(self._star, self._pairs, checked, self._allowed, self._threads)
        return costs[self._position], paths.take(self._position)
