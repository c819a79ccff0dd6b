"""Labels, and the steps that every search takes with them.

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

from ..compiling import compiled, inner_in_place, int64
from ..graphs.bits import lowest_bit_index
from .own_calls import OwnCalls, call_own
from .screening import COST, FIRST, LANES, ROWS, SECOND, WORD, screened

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
def _folded(bits: Hashes, label: int, words: int) -> np.uint64:
    """The union of a label's first so many words.

    If one label's union has a bit that another's lacks, then so has one of its words. That settles
    most comparisons of remembered items in one step.
    """
    folded = np.uint64(0)
    for each in range(words):
        folded |= bits[label, each]
    return folded


@inner_in_place
def shelf_of(visits: Visits, node: int, bits: Hashes) -> int:
    """Which list holds a label with these bits at this node.

    Only labels with the same switches can dominate or complete each other. So a node has several
    lists, called *shelves*, and a hash of the switches picks one.
    """
    key, words = np.uint64(0), visits.covers.shape[1]
    for each in range(words, words + visits.flips.shape[1]):
        key = (key ^ bits[each] ^ bits[each] >> np.uint64(32)) * MIX
    return node * visits.shelves + (int64(key >> np.uint64(40)) & (visits.shelves - 1))


@inner_in_place
def dominates_own(own: OwnCalls, labels: Labels, one: int, other: int) -> bool:
    """Whether the user's own test, if there is one, lets one label dominate the other."""
    if not own.dominates:
        return True
    answer = call_own(own.dominates, own.context, labels.own[one], labels.own[other], 0, 0, 0)
    labels.counts[OWN_FAILURES] += np.isnan(answer)
    return answer > 0


@inner_in_place
def _dominates(
    labels: Labels, other: np.uint64, label: np.uint64, spare: float, visits: Visits, exact: bool
) -> bool:
    """Whether the other label, which is cheaper by ``spare``, dominates this one.

    It must have no more of any resource, the same switches, and remember no further item. It must
    also be cheaper by the amounts of the cuts that are open for it alone, since it may yet have to
    pay those. Unless ``exact``, items and cuts are not compared, which makes the search a
    heuristic.
    """
    used, bits, words = labels.used, labels.bits, visits.covers.shape[1]
    first_cut = words + visits.flips.shape[1]
    for each in range(first_cut, bits.shape[1] if exact else 0):
        extra = bits[other, each] & ~bits[label, each]
        spare -= total_penalty(extra, visits.amounts, 64 * (each - first_cut), spare)
        if spare < 0:
            return False
    worse = False
    for each in range(words if exact else 0):
        worse |= bits[other, each] & ~bits[label, each] != 0
    for each in range(words, first_cut):
        worse |= bits[other, each] != bits[label, each]
    for each in range(2, used.shape[1]):  # The first two have been screened.
        worse |= used[other, each] > used[label, each]
    return not worse


@inner_in_place
def _second(used: Floats) -> float:
    return used[1] if len(used) > 1 else 0.0


@inner_in_place
def is_dominated(
    labels: Labels, label: int, where: Ints, known: int, visits: Visits, exact: bool, own: OwnCalls
) -> tuple[bool, int]:
    """Whether a label in a list dominates this one, and how much work it took to tell.

    ``where`` is a row of ``Labels.lists``, and its first ``known`` labels are known not to. The
    newest come first, as they tend to be the cheapest. The search ends where none of the older ones
    is cheap enough.
    """
    cost, used, work = labels.cost[label], labels.used[label], 0
    forgotten = ~_folded(labels.bits, label, visits.covers.shape[1]) if exact else np.uint64(0)
    batch, oldest = (where[0] + where[1] - 1) // LANES, (where[0] + known) // LANES
    while batch >= oldest and where[1] > known and labels.least[np.uint64(batch)] <= cost:
        found = screened(labels.batches, batch, cost, progress_of(used), _second(used), forgotten)
        while found:
            lane = np.uint64(lowest_bit_index(found))
            other = np.uint64(labels.listed[np.uint64(LANES * batch) + lane])
            spare = cost - labels.batches[np.uint64(batch), COST, lane]
            is_beaten = _dominates(labels, other, np.uint64(label), spare, visits, exact)
            if is_beaten and dominates_own(own, labels, int64(other), label):
                return True, work
            found, work = found & (found - np.uint64(1)), work + 1
        batch, work = batch - 1, work + 1
    return False, work


@inner_in_place
def lower_ceiling(labels: Labels, label: int, node: int, visits: Visits, exact: bool) -> None:
    """Let a settled label set its node's ceiling, if it remembers just what its last link covers.

    All labels over that kind of link remember as much, and none that is yet to be made has less of
    the first resource. So only the label's open cuts can keep it from dominating a dearer one.
    """
    kind, words = int64(visits.kind[labels.link[label]]), visits.covers.shape[1]
    cost, bits = labels.cost[label], labels.bits[label]
    for each in range(words if exact else 0):
        if bits[each] & ~visits.covers[kind, each]:
            return
    for each in range(visits.members.shape[1] if exact else 0):
        cost += total_penalty(bits[words + each], visits.amounts, 64 * each, np.inf)
    if cost < labels.ceiling[node]:
        labels.ceiling[node], labels.ceiling_kind[node] = cost, kind


@inner_in_place
def arrives(resources: Resources, link: int, head: int, before: Floats, after: Floats) -> bool:
    """Write the amounts at a link's head into ``after``, and say whether they fit its windows."""
    fits = True
    for each in range(len(after)):
        after[each] = max(resources.lower[head, each], before[each] + resources.use[link, each])
        fits &= after[each] <= resources.upper[head, each]
    return fits


@inner_in_place
def own_cost(
    own: OwnCalls, link: int, tail: int, head: int, before: Hashes, after: Hashes, counts: Ints
) -> float:
    """Write the state of the user's own resources after a link, and return what they add to the
    cost. That is infinite if they bar the link, and 0 if there are none."""
    if not own.extend:
        return 0.0
    extra = call_own(own.extend, own.context, before, after, link, tail, head)
    counts[OWN_FAILURES] += np.isnan(extra)
    if not np.isfinite(extra):
        return np.inf
    counts[OWN_GAINS] += own.sign * extra < 0
    return own.sign * extra


@inner_in_place
def may_take(visits: Visits, link: int, bits: Hashes) -> bool:
    """Whether a link covers no item that these bits remember, and finds its switches right."""
    kind, words, clash = np.uint64(visits.kind[link]), visits.covers.shape[1], np.uint64(0)
    for each in range(words):
        clash |= bits[each] & visits.covers[kind, each]
    for each in range(visits.flips.shape[1]):
        clash |= (bits[words + each] & visits.tested[kind, each]) ^ visits.needed[kind, each]
    return bool(clash == 0)


@inner_in_place
def visit(
    remembered: Hashes, visits: Visits, link: int, head: int, before: Hashes, after: Hashes
) -> float:
    """Write a label's bits after a link into ``after``, and return what it pays to cuts there.

    The path remembers what the link covers, and forgets what the link or its head does not keep.
    Open cuts whose memory lacks the link close without a payment. Each cut with a member on the
    link is then paid and closed if it is open, and opened if it is not.
    """
    kind, words, paid = np.uint64(visits.kind[link]), remembered.shape[1], 0.0
    first_cut = words + visits.flips.shape[1]
    for each in range(words):
        known = before[each] & visits.kept[kind, each] | visits.covers[kind, each]
        after[each] = known & remembered[head, each]
    for each in range(words, first_cut):
        after[each] = before[each] ^ visits.flips[kind, each - words]
    for each in range(visits.members.shape[1]):
        still_open = before[first_cut + each] & visits.memory[kind, each]
        own = visits.members[kind, each]
        paid += total_penalty(still_open & own, visits.amounts, 64 * each, np.inf)
        after[first_cut + each] = still_open ^ own
    return paid


@inner_in_place
def is_in_time(visits: Visits, node: int, progress: float, bits: Hashes) -> bool:
    """Whether each switch that is on can still be turned off, each judged by itself."""
    count, words = visits.deadlines.shape[1], visits.covers.shape[1]
    for each in range((count + 63) >> 6):
        switches = bits[words + each]
        while switches:
            switch = 64 * each + lowest_bit_index(switches)
            if switch < count and progress > visits.deadlines[node, switch]:
                return False
            switches &= switches - np.uint64(1)
    return True


@inner_in_place
def progress_of(used: Floats) -> float:
    """A label's amount of the first resource, by which searches order their labels."""
    return used[0] if len(used) else 0.0


@inner_in_place
def add_to_list(labels: Labels, where: Ints, label: int, words: int) -> None:
    """Put a label at the end of a list.

    A list that is full first moves to the end of all lists, where it gets twice the room.
    """
    listed, batches, least = labels.listed, labels.batches, labels.least
    start, length, room = where[0], where[1], where[2]
    if length == room:
        old, start = start, labels.counts[STORED]
        for at in range(length):
            listed[start + at] = listed[old + at]
        for at in range(length // LANES):
            least[start // LANES + at] = least[old // LANES + at]
            for row in range(ROWS):
                for lane in range(LANES):
                    batches[start // LANES + at, row, lane] = batches[old // LANES + at, row, lane]
        where[0], where[2] = start, max(LANES, 2 * room)
        labels.counts[STORED] += where[2]
    batch, lane, used = (start + length) // LANES, length % LANES, labels.used[label]
    if lane == 0:
        for each in range(LANES):
            batches[batch, COST, each] = np.inf
        least[batch] = least[batch - 1] if length else np.inf
    batches[batch, COST, lane] = labels.cost[label]
    least[batch] = min(least[batch], labels.cost[label])
    batches[batch, FIRST, lane], batches[batch, SECOND, lane] = progress_of(used), _second(used)
    batches[batch, WORD, lane] = np.uint64(_folded(labels.bits, label, words)).view(np.float64)
    listed[start + length], labels.place[label], where[1] = label, length, length + 1


@inner_in_place
def drop_from_list(labels: Labels, where: Ints, label: int) -> None:
    """Take a label out of a waiting list. The last one takes its place."""
    batches, where[1] = labels.batches, where[1] - 1
    hole, last = where[0] + labels.place[label], where[0] + where[1]
    moved = labels.listed[hole] = labels.listed[last]
    labels.place[moved] = labels.place[label]
    for row in range(ROWS):
        batches[hole // LANES, row, hole % LANES] = batches[last // LANES, row, last % LANES]
    batches[last // LANES, COST, last % LANES] = np.inf
    for batch in range(hole // LANES, last // LANES):
        labels.least[batch] = min(labels.least[batch], labels.cost[moved])


def labels_at(labels: Labels, node: int) -> Ints:
    """The labels at a node, the cheapest first, from a search without switches."""
    start, length, _ = labels.lists[node, SETTLED]
    listed = labels.listed[start : start + length].astype(np.int64)
    return listed[labels.cost[listed].argsort(kind="stable")]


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
