"""The cheapest path under the duals among those that are shortest in other weights.

A link is *tight* for a source if the distance to its tail plus its length is the distance to its
head. A path is shortest exactly if all its links are tight. So the tight links of each source are
found once, and each pricing round is a plain search within them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from colgen.errors import InputError
from colgen.support.arrays import Floats, Ints

from ..compiling import compiled, in_parts
from .paths import Paths, with_room
from .shortest import Pairs, ShortestPaths, edge_weights, search
from .star import Star, grow_tree, new_tree, star_of

if TYPE_CHECKING:
    import igraph


@compiled
def _tight_links(
    star: Star,
    reverse: Star,
    pairs: Pairs,
    lengths: Floats,
    widths: Floats,
    allowed_first: Ints,
    allowed: Ints,
    start: int,
    stop: int,
) -> tuple[Ints, Ints]:
    """The flat lists of ``tight_links``, for the sources from ``start`` to ``stop``."""
    tree = new_tree(star)
    distance, restricted = tree.distance, len(allowed_first) > 1
    seen = np.full(len(lengths), np.inf) if restricted else lengths
    first, links = np.zeros(stop - start + 1, np.int64), np.empty(0, np.int32)
    visited, stack = np.full(len(distance), -1), np.empty(len(distance), np.int32)
    for origin in range(start, stop):
        source, size = pairs.sources[origin], 0
        own = allowed[allowed_first[origin] : allowed_first[origin + 1]] if restricted else allowed
        for link in own:
            seen[link] = lengths[link]
        grow_tree(star, seen, source, tree)
        for pair in range(pairs.first[origin], pairs.first[origin + 1]):
            target = pairs.targets[pair]
            if distance[target] < np.inf and visited[target] != origin:
                visited[target], stack[size] = origin, target
                size += 1
        count = first[origin - start]
        links = with_room(links, count + len(lengths))
        while size > 0:  # Walk back from the targets, so that dead ends are left out.
            size -= 1
            head = stack[size]
            for position in range(reverse.first[head], reverse.first[head + 1]):
                link = reverse.out[position]
                tail = star.tails[link]
                if head == source or tail == head or not (star.through[tail] or tail == source):
                    continue
                if distance[tail] + seen[link] - distance[head] <= widths[origin]:
                    links[count] = link
                    count += 1
                    if visited[tail] != origin:
                        visited[tail], stack[size] = origin, tail
                        size += 1
        first[origin - start + 1] = count
        for link in own:
            seen[link] = np.inf
    return first, links[: first[-1]].copy()


def farthest(pairs: Pairs, distances: Floats) -> Floats:
    """For each source, the distance to the farthest target that it reaches."""
    reached = np.where(np.isfinite(distances), distances, 0.0)
    return np.maximum.reduceat(reached, pairs.first[:-1]) if len(reached) else reached


def tight_links(
    star: Star,
    pairs: Pairs,
    lengths: Floats,
    widths: Floats,
    allowed: Paths | None = None,
    threads: int | None = None,
) -> Paths:
    """For each source, the links whose use adds at most its width to a shortest path.

    With ``allowed``, paths and distances are those within each source's allowed links.
    """
    reverse = star_of(star.heads, star.tails, star.through)
    lists = Paths.of([]) if allowed is None else allowed
    parts = in_parts(
        lambda start, stop: _tight_links(
            star, reverse, pairs, lengths, widths, lists.first, lists.links, start, stop
        ),
        len(pairs.sources),
        len(lengths),
        threads,
    )
    return Paths.join([Paths(*part) for part in parts])


@compiled
def _common(
    first: Ints, links: Ints, other_first: Ints, other: Ints, link_count: int
) -> tuple[Ints, Ints]:
    """For each source, the links that are in both of two flat lists."""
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
            distances, _ = search(self._star, self._pairs, checked, None, threads)
            widths = tolerance * farthest(self._pairs, distances)
            tight = tight_links(self._star, self._pairs, checked, widths, None, threads)
            if (other := self._allowed) is not None:
                tight = Paths(
                    *_common(other.first, other.links, tight.first, tight.links, len(checked))
                )
            self._allowed = tight
