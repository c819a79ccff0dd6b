"""Lists every elementary path below a cost (Baldacci et al.).

This is labelling in which a label remembers all its items and dominance is off, since each path is
wanted. Completion bounds keep it small: a label is made only if it can end below the cost.

One weaker dominance still holds. *Rivals* are labels with the same end, items, switches and entries
in the master's rows. Of two rivals, the one with the greater true cost is in no optimal solution,
if the other has no more of any resource.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colgen.support.arrays import Floats, Hashes, Ints

from ..compiling import BURST, in_place, inner_in_place, int64
from ..graphs.heap import pop, push
from ..graphs.star import Star
from .completions import Completions, has_completion
from .dominance import dominates_own, shelf_of
from .labels import MADE, MIX, STORED, WAITING, WORK, Labels, Resources, Rule, Visits, progress_of
from .own_calls import OwnCalls
from .steps import arrives, may_take, own_cost, visit

_TIE = 1e-9  # True costs that differ by less than this share count as equal.
_MOST_RIVALS = 32  # The newest that a label is compared with. Laps of a free cycle tie without end.
_WORK_PER_LINK = 10  # Of a burst's steps, apart from the completions that are looked at.


class Rivals(NamedTuple):
    """A hash table in which rivals share a slot. All but ``table`` have a row for each label."""

    table: Ints
    """The newest label in each slot, or -1."""
    following: Ints
    """The next label in the same slot."""
    true_cost: Floats
    """It is NaN if no true costs are given, and then the table stays empty."""
    signature: Hashes
    """The sum of a word for each entry that the path has in the master's rows."""
    node: Ints


@inner_in_place
def _slot(labels: Labels, rivals: Rivals, label: int, words: int) -> int:
    """A hash of the label's end and of its first so many words."""
    key = np.uint64(rivals.node[label]) + rivals.signature[label]
    for each in range(words):
        key = (key ^ labels.bits[label, each] ^ key >> np.uint64(29)) * MIX
    return int64((key >> np.uint64(24)) % np.uint64(len(rivals.table)))


@inner_in_place
def _is_beaten(labels: Labels, rivals: Rivals, label: int, words: int, own: OwnCalls) -> bool:
    """Whether a rival has a lower true cost, and no more of any resource.

    Rivals of equal cost are all kept, because a branching decision may tell them apart.
    """
    cost = rivals.true_cost[label]
    other, tries = rivals.table[_slot(labels, rivals, label, words)], 0
    while other >= 0 and tries < _MOST_RIVALS:
        beats = rivals.true_cost[other] < cost - _TIE * abs(cost)
        beats &= rivals.node[other] == rivals.node[label]
        beats &= rivals.signature[other] == rivals.signature[label]
        for each in range(words):
            beats &= labels.bits[other, each] == labels.bits[label, each]
        for each in range(labels.used.shape[1]):
            beats &= labels.used[other, each] <= labels.used[label, each]
        if beats and dominates_own(own, labels, int64(other), label):
            return True
        other, tries = rivals.following[other], tries + 1
    return False


@in_place
def list_paths(
    star: Star,
    resources: Resources,
    visits: Visits,
    weights: Floats,
    own: OwnCalls,
    true_costs: Floats,
    signatures: Hashes,
    rule: Rule,
    labels: Labels,
    rivals: Rivals,
    guide: Completions,
) -> bool:
    """Extend the labels that ``guide`` can complete, and collect those that reach the target.

    The nodes keep no lists here, so ``labels.listed`` gets the whole paths. ``resources`` must
    remember every item that a path could cover twice. It returns as ``extend_labels`` does.
    """
    first, out, _, heads, through = star
    cost, used, states, bits, link_of, parent, _, _, queue, keys, listed = labels[:11]
    counts = labels.counts
    words, work = visits.covers.shape[1] + visits.flips.shape[1], 0
    while counts[WAITING] > 0 and work < BURST:
        label = int64(queue[0])
        node = int64(rivals.node[label])
        if counts[MADE] + int64(first[node + 1]) - int64(first[node]) + 2 > len(cost):
            break
        counts[WAITING] -= 1
        pop(keys, queue, counts[WAITING], cost)
        if label > 0 and _is_beaten(labels, rivals, label, words, own):
            continue
        if label > 0 and node == rule.barred:
            listed[counts[STORED]] = label
            counts[STORED] += 1
            continue
        if label > 0 and not through[node]:
            continue
        for position in range(first[node], first[node + 1]):
            link, new = int64(out[position]), counts[MADE]
            head = int64(heads[link])
            if not may_take(visits, link, bits[label]):
                continue
            if not arrives(resources, link, head, used[label], used[new]):
                continue
            extra = own_cost(own, link, node, head, states[label], states[new], counts)
            if extra == np.inf:
                continue
            # An own cost does not count here, since a later link may give some of it back.
            cost[new] = cost[label] + weights[link]
            cost[new] += visit(resources.remembered, visits, link, head, bits[label], bits[new])
            shelf, spare = shelf_of(visits, head, bits[new]), rule.below - cost[new]
            found, tests = has_completion(guide, shelf, spare, used[new], bits[new], visits)
            work += tests + _WORK_PER_LINK
            if not found:
                continue
            # A whole path goes last in the queue, after all its rivals.
            for each in range(used.shape[1] if head == rule.barred else 0):
                used[new, each] = np.inf
            rivals.true_cost[new] = rivals.true_cost[label] + true_costs[link] + extra
            rivals.signature[new] = rivals.signature[label] + signatures[link]
            rivals.node[new] = head
            if not _is_beaten(labels, rivals, new, words, own):
                slot = _slot(labels, rivals, new, words)
                if not np.isnan(rivals.true_cost[new]):
                    rivals.following[new], rivals.table[slot] = rivals.table[slot], new
                link_of[new], parent[new] = link, label
                push(keys, queue, counts[WAITING], progress_of(used[new]), new, cost)
                counts[MADE], counts[WAITING] = new + 1, counts[WAITING] + 1
    counts[WORK] += work
    return counts[WAITING] > 0 and work < BURST
