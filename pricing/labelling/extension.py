"""The kernels that extend labels from one end, and join those of both ends."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from colgen.support.arrays import Bools, Floats, Ints

from ..compiling import BURST, in_place, int64
from ..graphs.star import Star, pop, push
from .completions import Completions, completes, cost_of, last_bucket
from .labels import (
    MADE,
    WAITING,
    Labels,
    Penalties,
    Resources,
    Rule,
    arrives,
    dequeue,
    dominated,
    enqueue,
    holds,
    list_at,
    visit,
)


@in_place
def extend_labels(
    star: Star,
    resources: Resources,
    penalties: Penalties,
    weights: Floats,
    rule: Rule,
    labels: Labels,
    guide: Completions,
    usable: Bools,
    extend: Any,
    dominates: Any,
    data: Any,
) -> bool:
    """Extend labels in the order of the first resource.

    ``guide`` has the labels from the other end, and ``usable`` gets the links over which they
    completed one. The last three are the user's resources, or None. It returns after a burst of
    work, and says whether it needs more room to go on.
    """
    first, out, _, heads, through = star
    cost, used, own, bits, link_of, parent, queue, _, _, _, _, counts = labels
    words, amounts = resources.remembered.shape[1], penalties.amounts
    compared, work = words if rule.exact else -1, 0
    while counts[WAITING] > 0 and work < BURST:
        label = int64(queue[0])
        node = rule.source if label == 0 else int64(heads[link_of[label]])
        degree = int64(first[node + 1]) - int64(first[node])
        if counts[MADE] + degree + 2 > len(cost):
            return True
        counts[WAITING] -= 1
        dequeue(queue, counts[WAITING], cost, used)
        tests = dominated(labels, label, node, amounts, compared, dominates, data)
        work += abs(tests) + degree + 1
        if tests < 0:
            continue
        list_at(labels, node, label, words)
        if label > 0 and not through[node]:
            continue
        for position in range(first[node], first[node + 1]):
            link, new = int64(out[position]), counts[MADE]
            head, total = int64(heads[link]), cost[label] + weights[link]
            if total == np.inf or (words and holds(bits[label], head)):
                continue
            if not arrives(resources, link, head, used[label], used[new]):
                continue
            progress = used[new, 0] if used.shape[1] else 0.0
            if progress > rule.halfway:
                continue
            if progress >= rule.guided_from:
                spare = rule.below - total
                tests = completes(guide, head, spare, used[new], bits[label], amounts)
                work += abs(tests)
                if tests >= 0:
                    continue
                usable[link] = True
            if head == rule.barred:
                continue
            if extend is not None:
                for each in range(own.shape[1]):
                    own[new, each] = own[label, each]
                if not extend(own[new], link, node, head, data):
                    continue
            cost[new] = total + visit(resources.remembered, penalties, head, bits[label], bits[new])
            tests = dominated(labels, new, head, amounts, compared, dominates, data)
            work += abs(tests)
            if tests >= 0:
                link_of[new], parent[new] = link, label
                enqueue(queue, counts[WAITING], new, cost, used)
                counts[MADE], counts[WAITING] = new + 1, counts[WAITING] + 1
    return False


class Joined(NamedTuple):
    """The cheapest whole paths so far: a forward label, a link and a backward label each.

    ``keys`` is a heap of their negated costs, which starts full of the negated cutoff.
    """

    keys: Floats
    heap: Ints
    parts: Ints
    arrival: Floats  # Work space, as is the next.
    state: np.ndarray


@in_place
def join_labels(
    star: Star,
    resources: Resources,
    amounts: Floats,
    weights: Floats,
    sink: int,
    halfway: float,
    forward: Labels,
    backward: Completions,
    joined: Joined,
    start: int,
    extend: Any,
    dominates: Any,
    data: Any,
) -> int:
    """Join over the link on which a path passes ``halfway``, from the link ``start`` on.

    The user's resources take that link alone, so it must be the last. Returns where to go on.
    """
    keys, heap, parts, arrival, state = joined
    size, buckets, work = len(parts), backward.least.shape[1], 0
    for link in range(start, len(weights)):
        tail, head = int64(star.tails[link]), int64(star.heads[link])
        if work > BURST:
            return link
        if not (star.through[head] or head == sink):
            continue
        for at in range(forward.lists[tail, 0], forward.lists[tail, 0] + forward.lists[tail, 1]):
            one, reached = forward.listed[at], forward.listed_cost[at] + weights[link]
            if reached + backward.least[head, buckets - 1] >= -keys[0]:
                break
            if not arrives(resources, link, head, forward.used[one], arrival):
                continue
            if (one and not star.through[tail]) or (head != sink and arrival[0] <= halfway):
                continue
            if extend is not None:
                for each in range(len(state)):
                    state[each] = forward.own[one, each]
                if not extend(state, link, tail, head, data):
                    continue
            bucket, bits, work = last_bucket(backward, arrival), forward.bits[one], work + 1
            while bucket >= 0 and reached + backward.least[head, bucket] < -keys[0]:
                cell, bucket = head * buckets + bucket, bucket - 1
                for other in range(backward.first[cell], backward.first[cell + 1]):
                    spare, work = -keys[0] - reached, work + 1
                    if backward.cost[other] >= spare:
                        break
                    total = reached + cost_of(backward, other, spare, arrival, bits, amounts)
                    if total < -keys[0]:
                        row = heap[0]
                        parts[row, 0], parts[row, 1] = one, link
                        parts[row, 2] = backward.label[other]
                        pop(keys, heap, size - 1)
                        push(keys, heap, size - 1, -total, row)
    return len(weights)
