"""The cheapest path under the duals among those that are shortest in other weights."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from colgen.arrays import Floats, Ints
from colgen.errors import InputError

from .compiling import compiled, in_parts
from .paths import Paths, with_room
from .shortest import Pairs, ShortestPaths, edge_weights
from .star import Star, grow_tree, new_tree, star_of

if TYPE_CHECKING:
    import igraph


@compiled
def _tight_links(
    star: Star,
    reverse: Star,
    pairs: Pairs,
    lengths: Floats,
    tolerance: float,
    usable: np.ndarray,
    start: int,
    stop: int,
) -> tuple[Floats, Ints, Ints]:
    tree = new_tree(star)
    distance = tree.distance
    base = pairs.first[start]
    least = np.empty(pairs.first[stop] - base)
    first = np.zeros(stop - start + 1, np.int64)
    links = np.empty(0, np.int32)
    visited = np.full(len(distance), -1)
    stack = np.empty(len(distance), np.int32)
    for origin in range(start, stop):
        source = pairs.sources[origin]
        grow_tree(star, lengths, source, tree)
        farthest, size = 0.0, 0
        for pair in range(pairs.first[origin], pairs.first[origin + 1]):
            target = pairs.targets[pair]
            least[pair - base] = distance[target]
            if distance[target] < np.inf and visited[target] != origin:
                farthest = max(farthest, distance[target])
                visited[target], stack[size] = origin, target
                size += 1
        count = first[origin - start]
        links = with_room(links, count + len(lengths))
        while size > 0:  # Walk back from the targets, so that dead ends are left out.
            size -= 1
            head = stack[size]
            if head == source:
                continue
            for link in reverse.out[reverse.first[head] : reverse.first[head + 1]]:
                tail = star.tails[link]
                if not usable[link] or tail == head or not (star.through[tail] or tail == source):
                    continue
                if distance[tail] + lengths[link] - distance[head] <= tolerance * farthest:
                    links[count] = link
                    count += 1
                    if visited[tail] != origin:
                        visited[tail], stack[size] = origin, tail
                        size += 1
        first[origin - start + 1] = count
    return least, first, links[: first[-1]].copy()


def tight_links(
    star: Star,
    pairs: Pairs,
    lengths: Floats,
    tolerance: float,
    usable: np.ndarray | None = None,
    threads: int | None = None,
) -> tuple[Floats, Paths]:
    """Each pair's distance, and for each source the links on its shortest paths.

    A link is tight if using it adds at most ``tolerance`` times the distance to the source's
    farthest target. Links that are not ``usable`` count for distances but are not listed.
    """
    reverse = star_of(star.heads, star.tails, star.through)
    mask = np.ones(len(lengths), bool) if usable is None else usable
    parts = in_parts(
        lambda start, stop: _tight_links(
            star, reverse, pairs, lengths, float(tolerance), mask, start, stop
        ),
        len(pairs.sources),
        len(lengths),
        threads,
    )
    distances = np.concatenate([part[0] for part in parts])
    return distances, Paths.join([Paths(part[1], part[2]) for part in parts])


@compiled
def _common(
    first: Ints, links: Ints, other_first: Ints, other: Ints, link_count: int
) -> tuple[Ints, Ints]:
    listed = np.full(link_count, -1)
    kept_first = np.zeros(len(first), np.int64)
    kept = np.empty(len(links), np.int32)
    count = 0
    for origin in range(len(first) - 1):
        for link in other[other_first[origin] : other_first[origin + 1]]:
            listed[link] = origin
        for link in links[first[origin] : first[origin + 1]]:
            if listed[link] == origin:
                kept[count] = link
                count += 1
        kept_first[origin + 1] = count
    return kept_first, kept[:count].copy()


def common_links(one: Paths, other: Paths, link_count: int) -> Paths:
    """For each source, the links in both of its lists."""
    return Paths(*_common(one.first, one.links, other.first, other.links, link_count))


class TightPaths(ShortestPaths):
    """Like :class:`ShortestPaths`, but only among paths that are shortest in ``lengths``.

    This is the SP and the MMTTP of Appendix A. Each origin's subgraph of tight edges is found
    once, and each call searches it once.

    Parameters
    ----------
    lengths
        One or more arrays of edge lengths. A path must be shortest in all of them.
    tolerance
        An edge is tight if using it adds at most this share of the distance from the origin to
        its farthest destination.
    """

    def __init__(
        self,
        graph: igraph.Graph,
        origins: ArrayLike,
        destinations: ArrayLike,
        *lengths: ArrayLike,
        tolerance: float = 1e-9,
        through: ArrayLike | None = None,
        threads: int | None = None,
    ) -> None:
        super().__init__(graph, origins, destinations, through=through, threads=threads)
        if not lengths or not 0 <= tolerance < 1:
            raise InputError("TightPaths needs an array of lengths, and a tolerance in [0, 1)")
        for each in lengths:
            checked = edge_weights(self._star, each, "Edge lengths")
            _, tight = tight_links(self._star, self._pairs, checked, tolerance, threads=threads)
            if self._allowed is not None:
                tight = common_links(self._allowed, tight, len(checked))
            self._allowed = tight
