"""Labels, and what a search is given. ``steps`` extends one, and ``dominance`` compares them.

A *label* is a partial path from the source. It is known by its number, which is its row in the
arrays of ``Labels``. Label 0 is the empty path. A label holds all that decides how its path can go
on: its cost, its amount of each resource, the items that it may not cover again, what it has begun
and must finish, and what it owes to subset-row cuts.

An *item* is something that no solution covers twice, such as a customer. Links cover items.

One label *dominates* another at the same node if each way to finish the other is open to it too, at
no greater cost. A search drops dominated labels, and still finds the cheapest path.

Sets are bits in 64-bit *words*: member ``i`` is bit ``i & 63`` of word ``i >> 6``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colgen.support.arrays import Floats, Hashes, Ints
from colgen.support.tolerances import with_margin

from ..compiling import compiled, inner_in_place
from ..graphs.bits import lowest_bit_index
from .screening import LANES, ROWS

MADE, WAITING, STORED, OWN_GAINS, OWN_FAILURES, WORK, COUNTS = range(7)
"""The positions in ``Labels.counts``, and their number."""
MIX = np.uint64(0x9E3779B97F4A7C15)
"""2 ** 64 over the golden ratio. Multiplying by it spreads a word's bits well."""
SETTLED, PENDING = 0, 1
"""The two lists of a shelf."""
_LIST_ROOM = 2 * LANES
"""Places in the nodes' lists for each label. A list takes a batch at once, and moves when full."""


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
    """For each node, which of the items that a path remembers it goes on remembering there.

    A path covers no item that it remembers. Full sets make paths elementary, the nodes'
    neighbourhoods make them ng-routes, and sets of no words at all leave them free.
    """

    def with_margins(self, source: int, falls: Floats | float = 0.0) -> Resources:
        """The same, with the margin of fitting added to the upper end of each window.

        A search from the target subtracts uses from these same ends. So it carries the margin
        along, and both searches agree on a path that arrives just when it is due. ``falls`` has the
        most that each resource can fall on one link.
        """
        start = np.where(np.isfinite(self.lower[source]), self.lower[source], 0.0)
        cancelled = np.maximum(-start, falls)  # A sum can be far smaller than such terms.
        sizes = np.maximum(np.abs(self.upper), cancelled)
        return self._replace(upper=with_margin(self.upper, size=sizes))


class Visits(NamedTuple):
    """What a link does to a label's bits. Links of one *kind* do the same, and share a row.

    A *switch* is a bit that must be off again at a path's end, such as "this parcel is on board".

    A path pays a subset-row cut's amount at every second member that it covers. The count starts
    again whenever the path leaves the cut's memory. A cut is *open* for a label if its count is
    odd, so that the next member will cost the amount.
    """

    kind: Ints
    """Of each link."""
    covers: Hashes
    """The items that it covers."""
    kept: Hashes
    """The items that a path goes on remembering over it."""
    flips: Hashes
    """The switches that it turns over."""
    tested: Hashes
    needed: Hashes
    """The link may be taken only if, of the ``tested`` switches, just the ``needed`` are on."""
    deadlines: Floats
    """For each node and each of the first switches, the most of the first resource at which that
    switch can still be turned off."""
    members: Hashes
    """The cuts of which it covers an odd number of members."""
    memory: Hashes
    """The cuts whose memory holds it."""
    amounts: Floats
    """Of the cuts that have a dual."""
    shelves: int
    """The lists of labels at each node, which is a power of two. See ``shelf_of``."""


class Rule(NamedTuple):
    """Which labels a search makes."""

    source: int
    barred: int
    """A node that no label enters, or -1. It is the target, where paths are joined instead."""
    halfway: float
    """No label has more than this of the first resource."""
    exact: bool
    """If not, dominance ignores remembered items and open cuts, and may lose the cheapest path."""
    guided_from: float
    """A label with this much of the first resource is kept only if it can be completed in time."""
    below: float
    """With that completion, it must also cost less than this."""
    rest: Floats
    """For each node, the least that any path adds from there on, or empty if that is not known.
    A label must cost less than ``below`` with that too."""
    has_ceilings: bool = False
    """Whether to keep ``Labels.ceiling``. That needs labels that differ in nothing but their cost,
    their first resource, their items and their cuts."""


class Labels(NamedTuple):
    """The labels of one search. The arrays up to ``checked`` have a row for each.

    A label first waits in a queue. When its turn comes and nothing dominates it, it is *settled*,
    and is extended. Each shelf has a list of its settled labels, in the order of the first
    resource, and one of its waiting labels, in no order. New labels are tested against both, which
    keeps most of those that would be dominated later out of the queue. The lists lie one after
    another in ``listed``, and ``batches`` has the numbers of the same labels for screening.
    """

    cost: Floats
    used: Floats
    """The amount of each resource."""
    own: Hashes
    """The bytes of the state of the user's own resources."""
    bits: Hashes
    """The words of the remembered items, then those of the switches, then those of open cuts."""
    link: Ints
    """The path's last link."""
    parent: Ints
    """The label of the path without that link."""
    place: Ints
    """Where it is in its shelf's waiting list."""
    checked: Ints
    """How many labels were settled on its shelf when it was made. None of those dominates it."""
    queue: Ints
    queue_keys: Floats
    """With ``queue``, a heap of the waiting labels by their first resource, and then by cost."""
    listed: Ints
    batches: Floats
    """A label's word is its words of items folded into one. An empty lane costs infinity."""
    least: Floats
    """For each batch, no label in it or before it in its list costs less."""
    lists: Ints
    """For each shelf's settled and waiting list: where it starts, its length, and its room."""
    ceiling: Floats
    """For each node, a cost at which a settled label dominates any later one that comes over a link
    of the ``ceiling_kind``. One comparison with it disposes of most extensions."""
    ceiling_kind: Ints
    counts: Ints
    """The labels made, those in the queue, and the places in ``listed`` that are given out. Then
    how often the user's own rules have lowered a cost, how often they have failed, and the work."""


def first_labels(
    resources: Resources, visits: Visits, start: Floats, own: Hashes, room: int
) -> Labels:
    """Arrays with room for so many labels. They hold just the empty path, which is in the queue."""
    nodes, words = resources.remembered.shape
    labels = Labels(
        cost=np.empty(room),
        used=np.empty((room, resources.use.shape[1])),
        own=np.empty((room, len(own)), np.uint64),
        bits=np.empty((room, words + visits.flips.shape[1] + visits.members.shape[1]), np.uint64),
        link=np.empty(room, np.int32),
        parent=np.empty(room, np.int32),
        place=np.empty(room, np.int32),
        checked=np.empty(room, np.int32),
        queue=np.empty(room, np.int32),
        queue_keys=np.empty(room),
        listed=np.empty(_LIST_ROOM * room, np.int32),
        batches=np.empty((_LIST_ROOM // LANES * room, ROWS, LANES)),
        least=np.empty(_LIST_ROOM // LANES * room),
        lists=np.zeros((nodes * visits.shelves, 2, 3), np.int64),
        ceiling=np.full(nodes, np.inf),
        ceiling_kind=np.full(nodes, -1),
        counts=np.zeros(COUNTS, np.int64),
    )
    labels.used[0], labels.own[0] = start, own
    labels.cost[0] = labels.bits[0] = labels.queue[0] = labels.checked[0] = 0
    labels.counts[[MADE, WAITING]] = 1
    labels.link[0] = labels.parent[0] = -1
    return labels


def longer(array: np.ndarray, in_use: np.ndarray | None = None) -> np.ndarray:
    """A copy with four times the rows. The new ones take no memory until they are written to.

    Where ``in_use`` has the array's first rows, only those are copied.
    """
    new = np.empty((4 * len(array), *array.shape[1:]), array.dtype)
    kept = array if in_use is None else in_use
    new[: len(kept)] = kept
    return new


def parts_in_use(labels: Labels) -> list[np.ndarray]:
    """Of the arrays that grow with the labels. The lists seldom need much of their room."""
    places, of_labels = labels.counts[STORED], labels[: Labels._fields.index("listed")]
    batches = places // LANES + 1
    return [*of_labels, labels.listed[:places], labels.batches[:batches], labels.least[:batches]]


def bytes_in_use(labels: Labels) -> float:
    *of_labels, listed, batches, least = (part.nbytes for part in parts_in_use(labels))
    return float(sum(of_labels) * labels.counts[MADE] / len(labels.cost) + listed + batches + least)


def with_more_room(labels: Labels) -> Labels:
    """The same labels in longer arrays."""
    parts = parts_in_use(labels)
    return Labels._make([*map(longer, labels, parts), *labels[len(parts) :]])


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
def progress_of(used: Floats) -> float:
    """A label's amount of the first resource, by which searches order their labels."""
    return used[0] if len(used) else 0.0


@compiled
def links_back(link_of: Ints, parent: Ints, chosen: Ints, first: Ints, links: Ints) -> None:
    """Write each chosen label's links, from its last to its first, one label after another.

    ``first`` starts with 0, and gets where each later label's links start. With an empty ``links``,
    only ``first`` is written, so that a first call can tell how long ``links`` must be.
    """
    for index in range(len(chosen)):
        end, label = first[index], chosen[index]
        while label > 0:
            if len(links):
                links[end] = link_of[label]
            end, label = end + 1, parent[label]
        first[index + 1] = end
