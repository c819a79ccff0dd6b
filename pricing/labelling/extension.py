"""The two kernels of a search from both ends: extending labels, and joining them.

Each direction extends labels only up to a halfway amount of the first resource. That resource never
falls along a path, so each path passes the halfway amount on exactly one link, or never. Joining
tries each link as that one, with a forward label before it and a backward label after it. Labels
multiply with their length, so two half searches make far fewer than one whole search.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colgen.support.arrays import Bools, Floats, Ints

from ..compiling import BURST, in_place, int64
from ..graphs.heap import pop, push
from ..graphs.star import Star
from .completions import Completions, cost_of, has_completion, last_bucket
from .labels import (
    MADE,
    WAITING,
    Labels,
    OwnRule,
    Penalties,
    Resources,
    Rule,
    add_to_list,
    arrives,
    extends_own,
    is_dominated,
    progress_of,
    remembers,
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
    extend: OwnRule,
    dominates: OwnRule,
    data: object,
) -> bool:
    """Take labels from the queue, and extend each one that is not dominated over all its links.

    The queue gives the least of the first resource first, and of equals the cheapest. A label's
    dominators therefore come before it, and a listed label never has to be taken back.

    ``guide`` has the labels from the other end, and ``usable`` gets the links over which they
    completed a label. The last three arguments are the user's own resources. It returns after a
    burst of work, and says whether it needs more room to go on.
    """
    first, out, _, heads, through = star
    cost, used, own, bits, link_of, parent, queue, keys, _, _, _, _, counts = labels
    words, amounts = resources.remembered.shape[1], penalties.amounts
    compared, work = words if rule.exact else -1, 0
    while counts[WAITING] > 0 and work < BURST:
        # 1. Take the next label, if there is room for all that it may bring.
        label = int64(queue[0])
        node = rule.source if label == 0 else int64(heads[link_of[label]])
        degree = int64(first[node + 1]) - int64(first[node])
        if counts[MADE] + degree + 2 > len(cost):
            return True
        counts[WAITING] -= 1
        pop(keys, queue, counts[WAITING], cost)

        # 2. List it, unless one that was listed while it waited dominates it.
        dropped, tests = is_dominated(labels, label, node, amounts, compared, dominates, data)
        work += tests + degree + 1
        if dropped:
            continue
        add_to_list(labels, node, label, words)
        if label > 0 and not through[node]:
            continue

        # 3. Build each extension in the next free row, which it keeps only if it passes all tests.
        for position in range(first[node], first[node + 1]):
            link, new = int64(out[position]), counts[MADE]
            head, total = int64(heads[link]), cost[label] + weights[link]
            if total == np.inf or (words and remembers(bits[label], head)):
                continue
            if not arrives(resources, link, head, used[label], used[new]):
                continue
            progress = progress_of(used[new])
            if progress > rule.halfway:
                continue
            if progress >= rule.guided_from:
                spare = rule.below - total
                found, tests = has_completion(guide, head, spare, used[new], bits[label], amounts)
                work += tests
                if not found:
                    continue
                usable[link] = True
            if head == rule.barred:
                continue
            if not extends_own(extend, data, link, node, head, own[label], own[new]):
                continue
            cost[new] = total + visit(resources.remembered, penalties, head, bits[label], bits[new])
            dropped, tests = is_dominated(labels, new, head, amounts, compared, dominates, data)
            work += tests
            if not dropped:
                link_of[new], parent[new] = link, label
                push(keys, queue, counts[WAITING], progress, new, cost)
                counts[MADE], counts[WAITING] = new + 1, counts[WAITING] + 1
    return False


class Joined(NamedTuple):
    """The cheapest whole paths so far.

    ``keys`` and ``heap`` are a heap of their rows in ``parts`` by negated cost, so the dearest is
    first, and is the one to beat. It starts full of empty rows that cost the cutoff.
    """

    keys: Floats
    heap: Ints
    parts: Ints
    """For each path: a forward label, a link and a backward label."""
    arrival: Floats
    """Work space for the resources after that link."""
    state: np.ndarray
    """The same for the user's own resources."""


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
    extend: OwnRule,
    dominates: OwnRule,
    data: object,
) -> int:
    """Join forward and backward labels over each link from ``start`` on, and keep the cheapest.

    A path is joined only on the link where it passes ``halfway``, or on its last link if it never
    does, so none is found twice. The user's own resources have no backward labels. With those,
    ``halfway`` is infinite, and all paths are joined on their last link.

    It returns after a burst of work, with the link at which to go on.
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
                break  # The list is sorted by cost, so no later label can do better.
            if not arrives(resources, link, head, forward.used[one], arrival):
                continue
            if (one and not star.through[tail]) or (head != sink and arrival[0] <= halfway):
                continue
            if not extends_own(extend, data, link, tail, head, forward.own[one], state):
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
                        pop(keys, heap, size - 1, None)
                        push(keys, heap, size - 1, -total, row, None)
    return len(weights)
