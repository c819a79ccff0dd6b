"""Labels, and the steps that every search takes with them.

A *label* is a partial path from the source. It is known by its number, which is its row in the
arrays of ``Labels``. Label 0 is the empty path. A label holds all that decides how its path can go
on: its cost, its amount of each resource, the nodes that it may not enter, and what it owes to
subset-row cuts.

One label *dominates* another at the same node if each way to finish the other is open to it too, at
no greater cost. A search drops dominated labels, and still finds the cheapest path.

Sets of nodes and of cuts are bits in 64-bit *words*: member ``i`` is bit ``i & 63`` of word
``i >> 6``.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from colgen.support.arrays import Floats, Hashes, Ints
from colgen.support.tolerances import with_margin

from ..compiling import compiled, inner_in_place, int64
from ..graphs.bits import lowest_bit_index

OwnRule = Callable[..., bool] | None
"""A function of ``OwnResources``, or ``None`` if the user has no resources of their own."""

MADE, WAITING, STORED = 0, 1, 2
"""The positions in ``Labels.counts``."""
_LIST_ROOM = 8
"""Places in the nodes' lists for each label. Full lists move and leave gaps, so one won't do."""


class Resources(NamedTuple):
    """What limits a path. The first three arrays have a column for each resource.

    The kernels compare amounts exactly, so the windows must come from :meth:`with_margins`.
    """

    use: Floats
    """What each link adds."""
    lower: Floats
    """For each node, the amount up to which a path waits."""
    upper: Floats
    """For each node, the most that a path may have there."""
    remembered: Hashes
    """For each node, which of the nodes that a path remembers it goes on remembering there.

    A path enters no node that it remembers. Full sets make paths elementary, the nodes'
    neighbourhoods make them ng-routes, and sets of no words at all leave them free.
    """

    def with_margins(self, source: int) -> Resources:
        """The same, with the margin of fitting added to the upper end of each window.

        A search from the target subtracts uses from these same ends. So it carries the margin
        along, and both searches agree on a path that arrives just when it is due.
        """
        start = np.where(np.isfinite(self.lower[source]), self.lower[source], 0.0)
        sizes = np.maximum(np.abs(self.upper), -start)  # From below zero, a sum can cancel.
        return self._replace(upper=with_margin(self.upper, size=sizes))


class Penalties(NamedTuple):
    """The subset-row cuts that have a dual.

    A path pays a cut's amount at every second member that it visits. The count starts again
    whenever the path leaves the cut's memory. A cut is *open* for a label if its count is odd, so
    that the next member will cost the amount.
    """

    members: Hashes
    """For each node, the set of cuts of which it is a member."""
    memory: Hashes
    """For each node, the set of cuts whose memory holds it."""
    amounts: Floats


class Rule(NamedTuple):
    """Which labels a search makes."""

    source: int
    barred: int
    """A node that no label enters, or -1. It is the target, where paths are joined instead."""
    halfway: float
    """No label has more than this of the first resource."""
    exact: bool
    """If not, dominance ignores remembered nodes and open cuts, and may lose the cheapest path."""
    guided_from: float
    """A label with this much of the first resource is kept only if it can be completed in time."""
    below: float
    """With that completion, it must also cost less than this."""


class Labels(NamedTuple):
    """The labels of one search. The arrays up to ``parent`` have a row for each.

    A label first waits in a queue. When its turn comes and nothing dominates it, it joins the list
    of its node and is extended. The lists lie one after another in the three ``listed`` arrays,
    each with its cheapest label first.
    """

    cost: Floats
    used: Floats
    """The amount of each resource."""
    own: np.ndarray
    """The state of the user's own resources, in the user's dtype."""
    bits: Hashes
    """The words of the remembered nodes, and then the words of the open cuts."""
    link: Ints
    """The path's last link."""
    parent: Ints
    """The label of the path without that link."""
    queue: Ints
    queue_keys: Floats
    """With ``queue``, a heap of the waiting labels by their first resource, and then by cost."""
    listed: Ints
    listed_cost: Floats
    listed_nodes: Hashes
    """For each listed label, its words of remembered nodes folded into one."""
    lists: Ints
    """For each node: where its list starts, its length, and its room."""
    counts: Ints
    """The labels made, those in the queue, and the places in ``listed`` that are given out."""


def first_labels(
    resources: Resources, penalties: Penalties, source: int, room: int, own: np.ndarray
) -> Labels:
    """Arrays with room for so many labels. They hold just the empty path, which is in the queue."""
    nodes, words = resources.remembered.shape
    labels = Labels(
        cost=np.zeros(room),
        used=np.empty((room, resources.use.shape[1])),
        own=np.empty((room, len(own)), own.dtype),
        bits=np.zeros((room, words + penalties.members.shape[1]), np.uint64),
        link=np.full(room, -1, np.int32),
        parent=np.full(room, -1, np.int32),
        queue=np.zeros(room, np.int32),
        queue_keys=np.empty(room),
        listed=np.empty(_LIST_ROOM * room, np.int32),
        listed_cost=np.empty(_LIST_ROOM * room),
        listed_nodes=np.empty(_LIST_ROOM * room, np.uint64),
        lists=np.zeros((nodes, 3), np.int64),
        counts=np.array([1, 1, 0]),
    )
    labels.used[0], labels.own[0] = resources.lower[source], own
    return labels


def longer(array: np.ndarray) -> np.ndarray:
    """A copy with four times the rows. The new ones take no memory until they are written to."""
    new = np.empty((4 * len(array), *array.shape[1:]), array.dtype)
    new[: len(array)] = array
    return new


def with_more_room(labels: Labels) -> Labels:
    """The same labels in longer arrays. ``lists`` and ``counts`` do not grow with the labels."""
    return Labels._make([*map(longer, labels[:-2]), *labels[-2:]])


@inner_in_place
def total_penalty(cuts: np.uint64, amounts: Floats, first: int, enough: float) -> float:
    """The sum of the amounts of a word's cuts, whose numbers start at ``first``.

    Once the sum exceeds ``enough`` it may give infinity instead, which spares the rest. A partial
    sum would not do, as rounding could let a tied path in at that cost.
    """
    total = 0.0
    while cuts and total <= enough:
        total += amounts[first + lowest_bit_index(cuts)]
        cuts &= cuts - np.uint64(1)
    return np.inf if cuts else total


@inner_in_place
def _folded(bits: Hashes, label: int, words: int) -> np.uint64:
    """The union of a label's first so many words.

    If one label's union has a bit that another's lacks, then so has one of its words. That settles
    most comparisons of remembered nodes in one step.
    """
    folded = np.uint64(0)
    for each in range(words):
        folded |= bits[label, each]
    return folded


@inner_in_place
def is_dominated(
    labels: Labels,
    label: int,
    node: int,
    amounts: Floats,
    words: int,
    dominates: OwnRule,
    data: object,
) -> tuple[bool, int]:
    """Whether a label in the node's list dominates this one, and how many were looked at.

    The other label must have no more of any resource, remember no further node, and pass the user's
    own test. It must also be cheaper by the amounts of the cuts that are open for it alone, since
    it may yet have to pay those. ``words`` is the number of words that hold nodes. With -1, nodes
    and cuts are not compared at all, which makes the search a heuristic.
    """
    used, bits, cost = labels.used, labels.bits, labels.cost[label]
    listed, listed_cost, listed_nodes = labels.listed, labels.listed_cost, labels.listed_nodes
    start = np.uint64(labels.lists[node, 0])
    stop = start + np.uint64(labels.lists[node, 1])
    forgotten = ~_folded(bits, label, words) if words >= 0 else np.uint64(0)
    for at in range(start, stop):
        if listed_cost[at] > cost:  # All that follow are dearer too.
            return False, int64(at - start)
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
                spare -= total_penalty(extra, amounts, 64 * (each - words), spare)
            worse = spare < 0 if each >= words else extra != 0
        if dominates is not None:  # numba compiles no call of None.
            worse = worse or not dominates(labels.own[other], labels.own[label], data)
        if not worse:
            return True, int64(at - start) + 1
    return False, int64(stop - start)


@inner_in_place
def arrives(resources: Resources, link: int, head: int, before: Floats, after: Floats) -> bool:
    """Write the amounts at a link's head into ``after``, and say whether they fit its windows."""
    fits = True
    for each in range(len(after)):
        after[each] = max(resources.lower[head, each], before[each] + resources.use[link, each])
        fits &= after[each] <= resources.upper[head, each]
    return fits


@inner_in_place
def extends_own(
    extend: OwnRule,
    data: object,
    link: int,
    tail: int,
    head: int,
    before: np.ndarray,
    after: np.ndarray,
) -> bool:
    """The same for the state of the user's own resources, if there are any."""
    if extend is None:
        return True
    for each in range(len(after)):
        after[each] = before[each]
    return extend(after, link, tail, head, data)


@inner_in_place
def visit(
    remembered: Hashes, penalties: Penalties, head: int, before: Hashes, after: Hashes
) -> float:
    """Write a label's bits at a node into ``after``, and return what it pays to cuts there.

    The path forgets the nodes that this one does not remember, and remembers this one. Open cuts
    whose memory lacks the node close without a payment. Each cut with the node as a member is then
    paid and closed if it is open, and opened if it is not.
    """
    words, paid = remembered.shape[1], 0.0
    for each in range(words):
        after[each] = before[each] & remembered[head, each]
    if words:
        after[head >> 6] |= np.uint64(1) << np.uint64(head & 63)
    for each in range(penalties.members.shape[1]):
        still_open = before[words + each] & penalties.memory[head, each]
        own = penalties.members[head, each]
        paid += total_penalty(still_open & own, penalties.amounts, 64 * each, np.inf)
        after[words + each] = still_open ^ own
    return paid


@inner_in_place
def remembers(bits: Hashes, node: int) -> bool:
    """Whether a label with these bits may not enter the node."""
    return bool(bits[node >> 6] >> np.uint64(node & 63) & np.uint64(1))


@inner_in_place
def progress_of(used: Floats) -> float:
    """A label's amount of the first resource, by which searches order their labels."""
    return used[0] if len(used) else 0.0


@inner_in_place
def add_to_list(labels: Labels, node: int, label: int, words: int) -> None:
    """Put a label into its node's list, in the order of cost.

    A list that is full first moves to the end of all lists, where it gets twice the room.
    """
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
    """The labels in a node's list, the cheapest first."""
    start, length, _ = labels.lists[node]
    return labels.listed[start : start + length].astype(np.int64)


@compiled
def links_back(link_of: Ints, parent: Ints, chosen: Ints, first: Ints, links: Ints) -> None:
    """Write each chosen label's links, from its last to its first, one label after another.

    ``first`` gets where each label's links start. With an empty ``links``, only ``first`` is
    written, so that a first call can tell how long ``links`` must be.
    """
    for index in range(len(chosen)):
        end, label = first[index], chosen[index]
        while label > 0:
            if len(links):
                links[end] = link_of[label]
            end, label = end + 1, parent[label]
        first[index + 1] = end
