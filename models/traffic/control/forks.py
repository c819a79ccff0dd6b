"""Kernels that find where an origin's MMTT paths fork and join again.

In the origin's subgraph of tight links, every path to a node passes that node's dominators in
order. From one dominator to the next there is either a single link or a *fork*: a subgraph with
several subpaths through. A pair's paths are all combinations of subpaths through its forks.
"""

from __future__ import annotations

import numpy as np

from colgen.pricing.compiling import compiled, inner, int64
from colgen.pricing.graphs.paths import with_room
from colgen.pricing.graphs.shortest import Pairs
from colgen.pricing.graphs.star import Star
from colgen.support.arrays import Hashes, Ints


@inner
def _postorder(star: Star, tight: Ints, origin: int, source: int, rank: Ints, order: Ints) -> int:
    """Number the nodes in the order in which a depth-first search from the source finishes them.

    It follows the links whose mark in ``tight`` is ``origin``. ``rank`` gets each node's number, or
    -1, and ``order`` the nodes by number. Returns how many were reached.
    """
    stack, cursor = np.empty(len(rank), np.int64), np.empty(len(rank), np.int64)
    rank[:] = -1
    stack[0], cursor[0], rank[source] = source, star.first[source], 0
    depth, count = 0, 0
    while depth >= 0:
        node = stack[depth]
        if cursor[depth] == star.first[node + 1]:
            rank[node], order[count] = count, node
            depth, count = depth - 1, count + 1
            continue
        link = star.out[cursor[depth]]
        cursor[depth] += 1
        if tight[link] == origin and rank[star.heads[link]] < 0:
            depth += 1
            stack[depth], cursor[depth] = star.heads[link], star.first[star.heads[link]]
            rank[stack[depth]] = 0
    return count


@inner
def _dominators(
    reverse: Star, tight: Ints, origin: int, rank: Ints, order: Ints, count: int, above: Ints
) -> None:
    """Write each node's immediate dominator into ``above``: the last node on all paths to it.

    That is the nearest common ancestor, in the tree of dominators, of the nodes with a link to it.
    An ancestor has a higher rank, so two nodes meet if the lower one keeps climbing. The passes
    repeat until nothing changes, which takes more than two only where there are cycles.
    """
    for index in range(count):
        above[order[index]] = -1
    above[order[count - 1]] = order[count - 1]
    changed = True
    while changed:
        changed = False
        for index in range(count - 2, -1, -1):
            node, found = order[index], -1
            for position in range(reverse.first[node], reverse.first[node + 1]):
                link = reverse.out[position]
                other = int64(reverse.heads[link])
                if tight[link] == origin and above[other] >= 0:
                    while found >= 0 and found != other:
                        if rank[found] < rank[other]:
                            found = above[found]
                        else:
                            other = above[other]
                    found = other
            changed |= above[node] != found
            above[node] = found


@inner
def _between(
    reverse: Star,
    tight: Ints,
    origin: int,
    rank: Ints,
    above: Ints,
    last: int,
    seen: Ints,
    links: Ints,
    end: int,
) -> int:
    """Append the links from the dominator of ``last`` to ``last``, and return the new end.

    It searches backwards from ``last``. Every way back meets the dominator, where it stops.
    """
    node, done, stamp = last, end, origin * len(rank) + last
    seen[last] = seen[above[last]] = stamp
    while node >= 0:
        for position in range(reverse.first[node], reverse.first[node + 1]):
            link = reverse.out[position]
            if tight[link] == origin:
                other = int64(reverse.heads[link])
                while rank[other] < rank[last]:
                    other = above[other]
                if other != last:  # Else the link lies beyond `last`, on a zero-time cycle.
                    links[end] = link
                    end += 1
        node = -1
        while node < 0 and done < end:
            tail = int64(reverse.heads[links[done]])
            done += 1
            if seen[tail] != stamp:
                node, seen[tail] = tail, stamp
    return end


@compiled
def find_forks(
    star: Star,
    reverse: Star,
    pairs: Pairs,
    tight_first: Ints,
    tight_links: Ints,
    words: Hashes,
    start: int,
    stop: int,
) -> tuple[Ints, Ints, Hashes, Ints, Ints]:
    """The forks of some origins.

    Returns each pair's last fork or -1; for each fork a row of the fork before it, its entry and
    its exit; the forks' hashes; and their links as offsets and a flat array.

    Only the dominators of destinations are examined. They are taken from the source outwards, so
    the fork before each is already known.
    """
    nodes = len(star.through)
    tight, seen = np.full(len(words), -1), np.full(nodes, -1)
    rank = np.empty(nodes, np.int64)
    order = np.empty(nodes, np.int64)
    above = np.empty(nodes, np.int64)
    latest, needed = np.empty(nodes, np.int64), np.full(nodes, -1)
    base = pairs.first[start]
    last = np.empty(pairs.first[stop] - base, np.int64)
    room = (stop - start) * nodes
    rows, hashes = np.empty((room, 3), np.int64), np.empty(room, np.uint64)
    first, links, forks = np.zeros(room + 1, np.int64), np.empty(0, np.int32), 0
    for origin in range(start, stop):
        for position in range(tight_first[origin], tight_first[origin + 1]):
            tight[tight_links[position]] = origin
        source = int64(pairs.sources[origin])
        count = _postorder(star, tight, origin, source, rank, order)
        _dominators(reverse, tight, origin, rank, order, count, above)
        for pair in range(pairs.first[origin], pairs.first[origin + 1]):
            node = int64(pairs.targets[pair])
            while needed[node] != origin:
                needed[node], node = origin, above[node]
        latest[source] = -1
        for index in range(count - 2, -1, -1):
            node = order[index]
            if needed[node] == origin:
                if first[forks] + len(words) > len(links):
                    links = with_room(links, first[forks] + len(words))
                end = _between(reverse, tight, origin, rank, above, node, seen, links, first[forks])
                latest[node] = latest[above[node]]
                if end - first[forks] > 1:
                    rows[forks, 0], rows[forks, 1], rows[forks, 2] = latest[node], above[node], node
                    hashes[forks] = np.uint64(above[node] * nodes + node)
                    for position in range(first[forks], end):
                        hashes[forks] += words[links[position]]
                    latest[node], first[forks + 1] = forks, end
                    forks += 1
        for pair in range(pairs.first[origin], pairs.first[origin + 1]):
            last[pair - base] = latest[pairs.targets[pair]]
    return last, rows[:forks], hashes[:forks], first[: forks + 1], links[: first[forks]]


@compiled
def keep_fork_links(
    first: Ints,
    links: Ints,
    groups: Ints,
    forks_first: Ints,
    forks: Ints,
    fork_first: Ints,
    fork_links: Ints,
    link_count: int,
) -> tuple[Ints, Ints]:
    """Of each path, the links that lie in its group's forks, as offsets and a flat array.

    A group's links are marked anew whenever the group changes, so sorted paths are quickest.
    """
    marked, current = np.full(link_count, -1), -1
    kept_first, kept = np.zeros(len(first), np.int64), np.empty(len(links), np.int32)
    end = 0
    for path in range(len(groups)):
        if groups[path] != current:
            current = groups[path]
            for index in range(forks_first[current], forks_first[current + 1]):
                for position in range(fork_first[forks[index]], fork_first[forks[index] + 1]):
                    marked[fork_links[position]] = current
        for position in range(first[path], first[path + 1]):
            if marked[links[position]] == current:
                kept[end] = links[position]
                end += 1
        kept_first[path + 1] = end
    return kept_first, kept[:end].copy()


@compiled
def splice(
    star: Star,
    first: Ints,
    links: Ints,
    bases: Ints,
    subpath_first: Ints,
    subpath_links: Ints,
    subpaths: Ints,
) -> tuple[Ints, Ints]:
    """Each base path, rerouted through its forks by a subpath; -1 keeps it as it is.

    Each node notes the link by which the base path leaves it, and the subpath's links overwrite
    those. Following the notes from the origin then gives the whole path.
    """
    onward = np.empty(len(star.through), np.int32)
    new_first, new, end = np.zeros(len(bases) + 1, np.int64), np.empty(0, np.int32), 0
    for index in range(len(bases)):
        start, stop = first[bases[index]], first[bases[index] + 1]
        for position in range(start, stop):
            onward[star.tails[links[position]]] = links[position]
        if subpaths[index] >= 0:
            for position in range(
                subpath_first[subpaths[index]], subpath_first[subpaths[index] + 1]
            ):
                onward[star.tails[subpath_links[position]]] = subpath_links[position]
        if end + len(onward) > len(new):
            new = with_room(new, end + len(onward))
        node, limit = star.tails[links[start]], end + len(onward)
        while node != star.heads[links[stop - 1]] and end < limit:
            new[end] = onward[node]
            node, end = star.heads[new[end]], end + 1
        new_first[index + 1] = end
    return new_first, new[:end]
