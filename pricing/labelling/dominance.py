"""The lists in which a node keeps its labels, and the test of dominance against those."""

from __future__ import annotations

import numpy as np

from colgen.support.arrays import Floats, Hashes, Ints

from ..compiling import inner_in_place, int64
from ..graphs.bits import lowest_bit_index
from .labels import (
    MIX,
    OWN_FAILURES,
    SETTLED,
    STORED,
    Labels,
    Visits,
    progress_of,
    total_penalty,
)
from .own_calls import OwnCalls, call_own
from .screening import COST, FIRST, LANES, ROWS, SECOND, WORD, screened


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
