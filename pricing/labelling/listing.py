"""The kernel that lists every elementary path below a cost (Baldacci et al.)."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from colgen.support.arrays import Floats, Ints

from ..compiling import BURST, in_place, inner_in_place, int64
from ..graphs.star import Star
from .completions import Completions, completes
from .labels import (
    MADE,
    STORED,
    WAITING,
    Labels,
    Penalties,
    Resources,
    Rule,
    arrives,
    dequeue,
    enqueue,
    holds,
    visit,
)

_MIX = np.uint64(0x9E3779B97F4A7C15)


class Rivals(NamedTuple):
    """A hash table that chains the labels with the same end and the same set of nodes."""

    table: Ints
    following: Ints
    true_cost: Floats
    node: Ints


@inner_in_place
def _slot(labels: Labels, rivals: Rivals, label: int, words: int) -> int:
    key = np.uint64(rivals.node[label])
    for each in range(words):
        key = (key ^ labels.bits[label, each] ^ key >> np.uint64(29)) * _MIX
    return int64((key >> np.uint64(24)) % np.uint64(len(rivals.table)))


@inner_in_place
def _is_beaten(
    labels: Labels, rivals: Rivals, label: int, words: int, dominates: Any, data: Any
) -> bool:
    """Whether a rival truly costs less. Ties stay, since a node's rows may tell them apart."""
    cost = rivals.true_cost[label]
    other = rivals.table[_slot(labels, rivals, label, words)]
    while other >= 0:
        beats = rivals.true_cost[other] < cost - 1e-9 * abs(cost)
        beats &= rivals.node[other] == rivals.node[label]
        for each in range(words):
            beats &= labels.bits[other, each] == labels.bits[label, each]
        for each in range(labels.used.shape[1]):
            beats &= labels.used[other, each] <= labels.used[label, each]
        if dominates is not None:
            beats = beats and dominates(labels.own[other], labels.own[label], data)
        if beats:
            return True
        other = rivals.following[other]
    return False


@in_place
def list_paths(
    star: Star,
    resources: Resources,
    penalties: Penalties,
    weights: Floats,
    true_costs: Floats,
    rule: Rule,
    labels: Labels,
    rivals: Rivals,
    guide: Completions,
    extend: Any,
    dominates: Any,
    data: Any,
) -> bool:
    """Extend just the labels that ``guide`` completes. Those at the target go to ``listed``.

    ``resources`` must remember every node. It returns as ``extend_labels`` does.
    """
    first, out, _, heads, through = star
    cost, used, own, bits, link_of, parent, queue, listed, _, _, _, counts = labels
    words, amounts, work = resources.remembered.shape[1], penalties.amounts, 0
    while counts[WAITING] > 0 and work < BURST:
        label = int64(queue[0])
        node = int64(rivals.node[label])
        if counts[MADE] + int64(first[node + 1]) - int64(first[node]) + 2 > len(cost):
            return True
        counts[WAITING] -= 1
        dequeue(queue, counts[WAITING], cost, used)
        if label > 0 and _is_beaten(labels, rivals, label, words, dominates, data):
            continue
        if label > 0 and node == rule.barred:
            listed[counts[STORED]] = label
            counts[STORED] += 1
            continue
        if label > 0 and not through[node]:
            continue
        for position in range(first[node], first[node + 1]):
            link, new = int64(out[position]), counts[MADE]
            head, total = int64(heads[link]), cost[label] + weights[link]
            if total == np.inf or holds(bits[label], head):
                continue
            if not arrives(resources, link, head, used[label], used[new]):
                continue
            spare = rule.below - total
            tests = completes(guide, head, spare, used[new], bits[label], amounts)
            work += abs(tests) + 10
            if tests >= 0:
                continue
            if extend is not None:
                for each in range(own.shape[1]):
                    own[new, each] = own[label, each]
                if not extend(own[new], link, node, head, data):
                    continue
            for each in range(used.shape[1] if head == rule.barred else 0):
                used[new, each] = np.inf  # Whole paths wait for all their rivals.
            cost[new] = total + visit(resources.remembered, penalties, head, bits[label], bits[new])
            rivals.true_cost[new] = rivals.true_cost[label] + true_costs[link]
            rivals.node[new] = head
            if not _is_beaten(labels, rivals, new, words, dominates, data):
                slot = _slot(labels, rivals, new, words)
                if rivals.true_cost[new] == rivals.true_cost[new]:  # NaN stands for no true costs.
                    rivals.following[new], rivals.table[slot] = rivals.table[slot], new
                link_of[new], parent[new] = link, label
                enqueue(queue, counts[WAITING], new, cost, used)
                counts[MADE], counts[WAITING] = new + 1, counts[WAITING] + 1
    return False
