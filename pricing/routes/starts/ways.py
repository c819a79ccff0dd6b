"""Turns a sequence of items into a path, for graphs in which items do not belong to vertices.

In a time-expanded graph or a road network, a path still follows from the order of its items: from
wherever it is, it takes the cheapest way over links that cover nothing, up to a link that covers
the next item. A table has that way's first link, from each node to each item and to the target.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import int32

from colgen.support.arrays import Bools, Floats, Hashes, Ints, offsets

from ...compiling import compiled, inner_step, int64
from ...graphs.heap import pop, push
from ...graphs.star import Star, open_links
from ...labelling.own_calls import OwnCalls
from ...labelling.steps import own_cost
from ..model.network import Network


class Ways(NamedTuple):
    """The graphs of all blocks in a row. Place 0 is the target, and ``1 + i`` is item ``i``."""

    toward: Ints
    """For each place and node, a link, or -1."""
    heads: Ints
    is_last: Bools
    """Whether a link ends a way: it covers an item, or enters the target."""
    costs: Floats
    use: Floats
    lower: Floats
    upper: Floats
    start: Floats
    offsets: Ints
    """For each block: its first node, its first link, its source and its target."""


@compiled
def _first_links(reverse: Star, costs: Floats, last_links: Ints, target: int) -> Ints:
    """From each node, the first link of the cheapest way that ends in one of ``last_links``.

    This is Dijkstra's algorithm backwards, over the links of finite cost. Gains before the last
    link are taken as 0.
    """
    nodes, room = len(reverse.through), len(reverse.out) + len(last_links) + 2
    least, toward = np.full(nodes, np.inf), np.full(nodes, -1, np.int32)
    keys, waiting, size = np.empty(room), np.empty(room, np.int32), 0
    for link in last_links:
        tail = int32(reverse.heads[link])
        if abs(costs[link]) < np.inf and costs[link] < least[tail]:
            least[tail], toward[tail] = costs[link], link
            push(keys, waiting, size, costs[link], tail, None)
            size += 1
    while size > 0:
        rest, head, size = keys[0], waiting[0], size - 1
        pop(keys, waiting, size, None)
        if rest > least[head] or head == target:
            continue
        for position in range(reverse.first[head], reverse.first[head + 1]):
            link = reverse.out[position]
            tail, total = int32(reverse.heads[link]), rest + max(costs[link], 0.0)
            if total < least[tail]:
                least[tail], toward[tail] = total, link
                push(keys, waiting, size, total, tail, None)
                size += 1
    return toward


def _toward(network: Network) -> Ints:
    """A block's own table. The last links of a way to the target are those that cover nothing."""
    rules, costs = network.rules, network.sign * network.stated.costs
    is_free = network.usable & (rules.first_item < 0)
    reverse = open_links(rules.reverse, np.where(is_free, 0.0, np.inf))
    last = [(is_free & (network.star.heads == rules.target)).nonzero()[0]]
    last += [network.links_covering(item) for item in range(network.covering.shape[0])]
    return np.array(
        [_first_links(reverse, costs, each.astype(np.int64), rules.target) for each in last]
    )


def ways_of(networks: Sequence[Network]) -> Ways:
    """Of no blocks, these are empty tables of the same types."""
    rules = [each.rules for each in networks]
    count = max((len(each.start) for each in rules), default=0)
    nodes = offsets([len(each.lower) for each in rules])
    links = offsets([len(each.use) for each in rules])
    places = [(nodes[at], links[at], each.source, each.target) for at, each in enumerate(rules)]

    def joined(name: str, fill: float) -> Floats:
        tables = [np.atleast_2d(getattr(each, name)) for each in rules]
        padded = [
            np.pad(each, ((0, 0), (0, count - each.shape[1])), constant_values=fill)
            for each in tables
        ]
        return np.vstack([np.empty((0, count)), *padded])

    is_last = [(each.first_item >= 0) | (each.star.heads == each.target) for each in rules]
    return Ways(
        toward=np.hstack(list(map(_toward, networks))) if networks else np.empty((0, 0), np.int32),
        heads=np.concatenate([np.empty(0, np.int64), *(each.star.heads for each in rules)]),
        is_last=np.concatenate([np.empty(0, bool), *is_last]),
        costs=np.concatenate([np.empty(0), *(each.sign * each.stated.costs for each in networks)]),
        use=joined("use", 0.0),
        lower=joined("lower", 0.0),
        upper=joined("upper", np.inf),
        start=joined("start", 0.0),
        offsets=np.array(places, np.int64).reshape(-1, 4),
    )


@inner_step
def walk_ways(
    ways: Ways,
    block: int,
    stops: Ints,
    length: int,
    own: OwnCalls,
    state: Hashes,
    amounts: Floats,
    counts: Ints,
) -> float:
    """The cost of the path through the places ``stops[1 : length + 1]``, or infinity."""
    first_node, first_link = ways.offsets[block, 0], ways.offsets[block, 1]
    node, target, cost, at = ways.offsets[block, 2], ways.offsets[block, 3], 0.0, 1
    for each in range(len(amounts)):
        amounts[each] = ways.start[block, each]
    while cost < np.inf:
        link = int64(ways.toward[stops[at], first_node + node])
        if link < 0:
            return np.inf
        head = ways.heads[first_link + link]
        cost += ways.costs[first_link + link]
        cost += own_cost(own, link, node, head, state, state, counts)
        for each in range(len(amounts)):
            amount = amounts[each] + ways.use[first_link + link, each]
            amounts[each] = max(ways.lower[first_node + head, each], amount)
            cost = np.inf if amounts[each] > ways.upper[first_node + head, each] else cost
        node, at = head, at + ways.is_last[first_link + link]
        if head == target:
            return cost if at > length else np.inf
    return cost


def links_along(ways: Ways, block: int, stops: Sequence[int]) -> Ints:
    """The links of that path. The stops are its places, and then 0."""
    first_node, first_link, node, target = ways.offsets[block].tolist()
    links, at = list[int](), 0
    while not links or node != target:
        links.append(int(ways.toward[stops[at], first_node + node]))
        node, at = ways.heads[first_link + links[-1]], at + ways.is_last[first_link + links[-1]]
    return np.array(links)
