"""The two kernels of a search from both ends: extending labels, and joining them.

Each direction extends labels only up to a halfway amount of the first resource. That resource never
falls along a path, so each path passes the halfway amount on exactly one link, or never. Joining
tries each link as that one, with a forward label before it and a backward label after it. Labels
multiply with their length, so two half searches make far fewer than one whole search.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colgen.support.arrays import Bools, Floats, Hashes, Ints

from ..compiling import BURST, in_place, inner_in_place, int64
from ..graphs.heap import pop, push
from ..graphs.star import Star
from .completions import Completions, cost_of, has_completion, last_bucket
from .dominance import add_to_list, drop_from_list, is_dominated, lower_ceiling, shelf_of
from .labels import (
    MADE,
    PENDING,
    SETTLED,
    WAITING,
    WORK,
    Labels,
    Resources,
    Rule,
    Visits,
    progress_of,
)
from .own_calls import OwnCalls
from .screening import COST, LANES
from .steps import arrives, is_in_time, may_take, own_cost, visit


@in_place
def extend_labels(
    star: Star,
    resources: Resources,
    visits: Visits,
    weights: Floats,
    own: OwnCalls,
    rule: Rule,
    labels: Labels,
    guide: Completions,
    usable: Bools,
) -> bool:
    """Take labels from the queue, and extend each one that is not dominated over all its links.

    The queue gives the least of the first resource first, and of equals the cheapest. A label's
    dominators therefore come before it, and a settled label never has to be taken back.

    ``guide`` has the labels from the other end, and ``usable`` gets the links over which they
    completed a label. It returns after a burst of work, and says whether it needs more room.
    """
    first, out, _, heads, through = star
    cost, used, states, bits, link_of, parent, _, checked, queue, keys = labels[:10]
    counts, words, work = labels.counts, resources.remembered.shape[1], 0
    while counts[WAITING] > 0 and work < BURST:
        # 1. Take the next label, if there is room for all that it may bring.
        label = int64(queue[0])
        node = rule.source if label == 0 else int64(heads[link_of[label]])
        degree = int64(first[node + 1]) - int64(first[node])
        if counts[MADE] + degree + 2 > len(cost):
            break
        counts[WAITING] -= 1
        pop(keys, queue, counts[WAITING], cost)

        # 2. Settle it, unless one that was settled while it waited dominates it.
        lists = labels.lists[shelf_of(visits, node, bits[label])]
        if label > 0:
            drop_from_list(labels, lists[PENDING], label)
        known = int64(checked[label])
        dropped, tests = is_dominated(labels, label, lists[SETTLED], known, visits, rule.exact, own)
        work += tests + degree + 1
        if dropped:
            continue
        add_to_list(labels, lists[SETTLED], label, words)
        if label > 0 and not through[node]:
            continue
        if label > 0 and rule.has_ceilings:
            lower_ceiling(labels, label, node, visits, rule.exact)

        # 3. Build each extension in the next free row, which it keeps only if it passes all tests.
        for position in range(first[node], first[node + 1]):
            link, new = int64(out[position]), counts[MADE]
            head, total = int64(heads[link]), cost[label] + weights[link]
            if total >= labels.ceiling[head] and visits.kind[link] == labels.ceiling_kind[head]:
                continue
            if not arrives(resources, link, head, used[label], used[new]):
                continue
            progress = progress_of(used[new])
            if progress > rule.halfway or not may_take(visits, link, bits[label]):
                continue
            total += visit(resources.remembered, visits, link, head, bits[label], bits[new])
            if not is_in_time(visits, head, progress, bits[new]):
                continue
            total += own_cost(own, link, node, head, states[label], states[new], counts)
            if total == np.inf or (len(rule.rest) and total + rule.rest[head] >= rule.below):
                continue
            shelf = shelf_of(visits, head, bits[new])
            if progress >= rule.guided_from:
                spare = rule.below - total
                found, tests = has_completion(guide, shelf, spare, used[new], bits[new], visits)
                work += tests
                if not found:
                    continue
                usable[link] = True
            if head == rule.barred:
                continue
            cost[new], lists, dropped = total, labels.lists[shelf], False
            for which in (PENDING, SETTLED):
                if not dropped:
                    dropped, tests = is_dominated(
                        labels, new, lists[which], int64(0), visits, rule.exact, own
                    )
                    work += tests
            if not dropped:
                link_of[new], parent[new], checked[new] = link, label, lists[SETTLED, 1]
                add_to_list(labels, lists[PENDING], new, words)
                push(keys, queue, counts[WAITING], progress, new, cost)
                counts[MADE], counts[WAITING] = new + 1, counts[WAITING] + 1
    counts[WORK] += work
    return counts[WAITING] > 0 and work < BURST


class Joined(NamedTuple):
    """The cheapest whole paths so far.

    ``keys`` and ``heap`` are a heap of their rows in ``parts`` by negated cost, so the dearest is
    first, and is the one to beat. It starts full of empty rows that cost the cutoff.
    """

    keys: Floats
    heap: Ints
    parts: Ints
    """For each path: a forward label, a link and a backward label."""
    cheapest: Floats
    """For each node, the least cost of a backward label."""
    arrival: Floats
    bits: Hashes
    state: Hashes
    """These three are work space for the forward label after that link."""


@inner_in_place
def _join_with_all(
    joined: Joined,
    backward: Completions,
    visits: Visits,
    one: int,
    link: int,
    head: int,
    reached: float,
) -> int:
    """Keep the paths that complete the label in the work space, and return how many were tried."""
    keys, heap, parts, _, arrival, bits, _ = joined
    shelf, bucket, tests = shelf_of(visits, head, bits), last_bucket(backward, arrival), 0
    while bucket >= 0 and reached + backward.least[shelf, bucket] < -keys[0]:
        cell, bucket = shelf * backward.least.shape[1] + bucket, bucket - 1
        for other in range(backward.first[cell], backward.first[cell + 1]):
            spare, tests = -keys[0] - reached, tests + 1
            if backward.cost[other] >= spare:
                break
            total = reached + cost_of(backward, other, spare, arrival, bits, visits)
            if total < -keys[0]:
                row = heap[0]
                parts[row, 0], parts[row, 1], parts[row, 2] = one, link, backward.label[other]
                pop(keys, heap, len(parts) - 1, None)
                push(keys, heap, len(parts) - 1, -total, row, None)
    return tests


@in_place
def join_labels(
    star: Star,
    resources: Resources,
    visits: Visits,
    weights: Floats,
    own: OwnCalls,
    sink: int,
    halfway: float,
    forward: Labels,
    backward: Completions,
    joined: Joined,
    start: int,
) -> int:
    """Join forward and backward labels over each of the star's links, and keep the cheapest paths.

    A path is joined only on the link where it passes ``halfway``, or on its last link if it never
    does, so none is found twice. The user's own resources have no backward labels. With those,
    ``halfway`` is infinite, and all paths are joined on their last link.

    It begins at the position ``start`` in the star, and after a burst of work returns the next.
    """
    keys, _, _, cheapest, arrival, bits, state = joined
    lists, work = forward.lists[:, SETTLED], 0
    for position in range(start, len(star.out)):
        link = int64(star.out[position])
        tail, head = int64(star.tails[link]), int64(star.heads[link])
        if work > BURST:
            return position
        if not (star.through[head] or head == sink):
            continue
        for shelf in range(tail * visits.shelves, (tail + 1) * visits.shelves):
            for at in range(lists[shelf, 0] + lists[shelf, 1] - 1, lists[shelf, 0] - 1, -1):
                one = int64(forward.listed[at])
                reached = forward.batches[at // LANES, COST, at % LANES] + weights[link]
                work += 1
                if reached + cheapest[head] >= -keys[0] and not own.extend:
                    if forward.least[at // LANES] + weights[link] + cheapest[head] >= -keys[0]:
                        break  # No older label is cheap enough either.
                    continue
                fits = arrives(resources, link, head, forward.used[one], arrival)
                if head != sink and progress_of(arrival) <= halfway:
                    break  # Older labels have less of the first resource.
                may_leave = one == 0 or star.through[tail]
                if not (fits and may_leave and may_take(visits, link, forward.bits[one])):
                    continue
                reached += visit(resources.remembered, visits, link, head, forward.bits[one], bits)
                reached += own_cost(own, link, tail, head, forward.own[one], state, forward.counts)
                work += _join_with_all(joined, backward, visits, one, link, head, reached)
    return len(star.out)
