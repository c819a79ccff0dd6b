"""Labels, which are partial paths in arrays, and the steps that all searches take with them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from colgen.support.arrays import Floats, Hashes, Ints
from colgen.support.tolerances import with_margin

from ..compiling import compiled, inner_in_place, int64

MADE, WAITING, STORED = 0, 1, 2
"""In ``Labels.counts``: the labels made, those in the queue, and the room that lists take."""


class Resources(NamedTuple):
    """Rows are links or nodes; columns are resources, or 64-bit words of a set of nodes.

    The kernels compare amounts exactly, so the windows must come from :meth:`with_margins`.
    """

    use: Floats
    lower: Floats
    upper: Floats
    remembered: Hashes  # The nodes that a path still remembers on reaching each node.

    def with_margins(self, source: int) -> Resources:
        """With the margin of fitting on the upper end of each window.

        A search from the target subtracts uses from these same ends. So it carries the margin
        along, and both searches agree on a path that arrives just when it is due.
        """
        start = np.where(np.isfinite(self.lower[source]), self.lower[source], 0.0)
        sizes = np.maximum(np.abs(self.upper), -start)  # From below zero, a sum can cancel.
        return self._replace(upper=with_margin(self.upper, size=sizes))


class Penalties(NamedTuple):
    """Subset-row cuts. Rows are nodes, and columns are 64-bit words of a set of cuts.

    A path pays for a cut at every second member that it visits without leaving the cut's memory.
    """

    members: Hashes
    memory: Hashes
    amounts: Floats


class Rule(NamedTuple):
    """What a search extends. It enters no ``barred`` node, which may be -1."""

    source: int
    barred: int
    halfway: float
    """No label has more of the first resource."""
    exact: bool
    """Whether dominance heeds what a path remembers."""
    guided_from: float
    """From this much of the first resource on, a label must have a completion..."""
    below: float
    """...with which it costs less than this."""


class Labels(NamedTuple):
    """Partial paths. Each node lists those that are not dominated, cheapest first.

    A label's row in ``bits`` has the nodes that it remembers, and then the cuts with an odd count.
    """

    cost: Floats
    used: Floats
    own: np.ndarray  # The user's resources, in the user's dtype.
    bits: Hashes
    link: Ints
    parent: Ints
    queue: Ints
    listed: Ints
    listed_cost: Floats
    listed_nodes: Hashes  # The remembered nodes folded into one word, for a quick first test.
    lists: Ints  # For each node: where its list starts, its length, and its room.
    counts: Ints


def first_labels(
    resources: Resources, penalties: Penalties, source: int, room: int, own: np.ndarray
) -> Labels:
    """Room for so many labels, of which the first is the empty path."""
    nodes, words = resources.remembered.shape
    labels = Labels(
        cost=np.zeros(room),
        used=np.empty((room, resources.use.shape[1])),
        own=np.empty((room, len(own)), own.dtype),
        bits=np.zeros((room, words + penalties.members.shape[1]), np.uint64),
        link=np.full(room, -1, np.int32),
        parent=np.full(room, -1, np.int32),
        queue=np.zeros(room, np.int32),
        listed=np.empty(8 * room, np.int32),
        listed_cost=np.empty(8 * room),
        listed_nodes=np.empty(8 * room, np.uint64),
        lists=np.zeros((nodes, 3), np.int64),
        counts=np.array([1, 1, 0]),
    )
    labels.used[0], labels.own[0] = resources.lower[source], own
    return labels


def longer(array: np.ndarray, times: int = 4) -> np.ndarray:
    """The new part takes no memory until it is written to."""
    new = np.empty((times * len(array), *array.shape[1:]), array.dtype)
    new[: len(array)] = array
    return new


def with_more_room(labels: Labels) -> Labels:
    return Labels._make([*map(longer, labels[:-2]), *labels[-2:]])


@inner_in_place
def penalty(word: np.uint64, amounts: Floats, first: int, enough: float) -> float:
    """The total amount of a word's cuts, or of just so many as exceed ``enough``."""
    total = 0.0
    while word and total <= enough:
        rest = word & (word - np.uint64(1))
        total += amounts[first + (np.float64(word ^ rest).view(np.int64) >> 52) - 1023]
        word = rest
    return total


@inner_in_place
def _sooner(one: int, other: int, cost: Floats, used: Floats) -> bool:
    """By the first resource, and then by cost, so that no label is dominated by a later one."""
    if used.shape[1] and used[one, 0] != used[other, 0]:
        return used[one, 0] < used[other, 0]
    return cost[one] < cost[other]


@inner_in_place
def enqueue(queue: Ints, size: int, label: int, cost: Floats, used: Floats) -> None:
    while size > 0 and _sooner(label, queue[(size - 1) >> 1], cost, used):
        queue[size], size = queue[(size - 1) >> 1], (size - 1) >> 1
    queue[size] = label


@inner_in_place
def dequeue(queue: Ints, size: int, cost: Floats, used: Floats) -> None:
    """Drop the first label, which leaves ``size``."""
    label, at, below = queue[size], 0, 1
    while below < size:
        below += below + 1 < size and _sooner(queue[below + 1], queue[below], cost, used)
        if not _sooner(queue[below], label, cost, used):
            break
        queue[at], at, below = queue[below], below, 2 * below + 1
    queue[at] = label


@inner_in_place
def _folded(bits: Hashes, label: int, words: int) -> np.uint64:
    folded = np.uint64(0)
    for each in range(words):
        folded |= bits[label, each]
    return folded


@inner_in_place
def dominated(
    labels: Labels, label: int, node: int, amounts: Floats, words: int, dominates: Any, data: Any
) -> int:
    """The comparisons made, negated if a label that the node lists is no worse in any respect.

    Of the bits, the first ``words`` are nodes. With -1 for that, no bits are compared.
    """
    used, bits, cost = labels.used, labels.bits, labels.cost[label]
    listed, listed_cost, listed_nodes = labels.listed, labels.listed_cost, labels.listed_nodes
    start = np.uint64(labels.lists[node, 0])
    stop = start + np.uint64(labels.lists[node, 1])
    forgotten = ~_folded(bits, label, words) if words >= 0 else np.uint64(0)
    for at in range(start, stop):
        if listed_cost[at] > cost:
            return int64(at - start)
        if listed_nodes[at] & forgotten:
            continue
        other, worse, spare = np.uint64(listed[at]), False, cost - listed_cost[at]
        for each in range(used.shape[1]):
            worse |= used[other, each] > used[label, each]
        for each in range(bits.shape[1] if words >= 0 else 0):
            if worse:
                break
            extra = bits[other, each] & ~bits[label, each]
            if each >= words:
                spare -= penalty(extra, amounts, 64 * (each - words), spare)
            worse = spare < 0 if each >= words else extra != 0
        if dominates is not None:  # numba compiles no call of None.
            worse = worse or not dominates(labels.own[other], labels.own[label], data)
        if not worse:
            return -int64(at - start) - 1
    return int64(stop - start)


@inner_in_place
def arrives(resources: Resources, link: int, head: int, before: Floats, after: Floats) -> bool:
    """Work out the use on reaching a link's head, and say whether it is within the windows."""
    fits = True
    for each in range(len(after)):
        after[each] = max(resources.lower[head, each], before[each] + resources.use[link, each])
        fits &= after[each] <= resources.upper[head, each]
    return fits


@inner_in_place
def visit(
    remembered: Hashes, penalties: Penalties, head: int, before: Hashes, after: Hashes
) -> float:
    """Work out a label's bits on reaching a node, and return what it pays to cuts there."""
    words, paid = remembered.shape[1], 0.0
    for each in range(words):
        after[each] = before[each] & remembered[head, each]
    if words:
        after[head >> 6] |= np.uint64(1) << np.uint64(head & 63)
    for each in range(penalties.members.shape[1]):
        odd, members = before[words + each] & penalties.memory[head, each], penalties.members
        paid += penalty(odd & members[head, each], penalties.amounts, 64 * each, np.inf)
        after[words + each] = odd ^ members[head, each]
    return paid


@inner_in_place
def holds(bits: Hashes, node: int) -> bool:
    return bool(bits[node >> 6] >> np.uint64(node & 63) & np.uint64(1))


@inner_in_place
def list_at(labels: Labels, node: int, label: int, words: int) -> None:
    """A full list moves to a place twice as large."""
    listed, listed_cost, listed_nodes = labels.listed, labels.listed_cost, labels.listed_nodes
    start, length, room = labels.lists[node, 0], labels.lists[node, 1], labels.lists[node, 2]
    if length == room:
        old, start = start, labels.counts[STORED]
        for at in range(length):
            listed[start + at], listed_cost[start + at] = listed[old + at], listed_cost[old + at]
            listed_nodes[start + at] = listed_nodes[old + at]
        labels.lists[node, 0], labels.lists[node, 2] = start, max(2, 2 * room)
        labels.counts[STORED] += max(2, 2 * room)
    at, cost = start + length, labels.cost[label]
    while at > start and listed_cost[at - 1] > cost:
        listed[at], listed_cost[at] = listed[at - 1], listed_cost[at - 1]
        listed_nodes[at], at = listed_nodes[at - 1], at - 1
    listed[at], listed_cost[at], listed_nodes[at] = label, cost, _folded(labels.bits, label, words)
    labels.lists[node, 1] += 1


def labels_at(labels: Labels, node: int) -> Ints:
    start, length, _ = labels.lists[node]
    return labels.listed[start : start + length].astype(np.int64)


@compiled
def links_back(link_of: Ints, parent: Ints, chosen: Ints, first: Ints, links: Ints) -> None:
    """Each label's links from its last to its first. With no room in ``links``, just count them."""
    for index in range(len(chosen)):
        end, label = first[index], chosen[index]
        while label > 0:
            if len(links):
                links[end] = link_of[label]
            end, label = end + 1, parent[label]
        first[index + 1] = end
