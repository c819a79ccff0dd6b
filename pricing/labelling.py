"""The labelling kernel behind resource-constrained shortest paths."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colgen.arrays import Floats, Hashes, Ints

from .compiling import compiled, inner, int64
from .paths import with_room
from .star import Star, pop, push

_SLACK = 1e-12  # Relative, on the upper end of a window.


class Resources(NamedTuple):
    """Rows are links or nodes; columns are resources, or 64-bit words of a set of nodes."""

    use: Floats
    lower: Floats
    upper: Floats
    remembered: Hashes  # The nodes that a path still remembers on reaching each node.


class Labels(NamedTuple):
    """Every partial path that was made, and those that were not dominated, by node."""

    cost: Floats
    used: Floats
    link: Ints
    parent: Ints
    first_at: Ints
    next_at: Ints
    complete: bool


@inner
def _dominated(
    label: int,
    other: int,
    cost: Floats,
    used: Floats,
    memory: Hashes,
    next_at: Ints,
    resources: int,
    words: int,
    compared: int,
) -> bool:
    """Whether any label in the list from ``other`` on is no worse in any respect."""
    while other >= 0:
        if cost[other] <= cost[label]:
            worse = False
            for each in range(resources):
                worse |= used[other * resources + each] > used[label * resources + each]
            for each in range(compared):
                worse |= (memory[other * words + each] & ~memory[label * words + each]) != 0
            if not worse:
                return True
        other = next_at[other]
    return False


@compiled
def label_paths(
    star: Star,
    resources: Resources,
    weights: Floats,
    source: int,
    sink: int,
    exact: bool,
    most_labels: int,
) -> Labels:
    """Extend labels in the order of the first resource. Paths end at ``sink``, which may be -1.

    Unless ``exact``, dominance ignores which nodes a path remembers.
    """
    first, out, _, heads, through = star
    use, lower, upper, remembered = resources
    count, words = use.shape[1], remembered.shape[1]
    compared = words if exact else 0
    cost, used, memory = np.zeros(1), lower[source].copy(), np.zeros(words, np.uint64)
    link_of, parent = np.full(1, -1, np.int32), np.full(1, -1, np.int32)
    next_at, first_at = np.full(1, -1, np.int32), np.full(len(through), -1, np.int32)
    keys, heap = np.zeros(2), np.zeros(2, np.int32)
    if words and source != sink:
        memory[source >> 6] = np.uint64(1) << np.uint64(source & 63)
    made, waiting = int64(1), int64(1)
    while waiting > 0 and made <= most_labels:
        label = int64(heap[0])
        waiting -= 1
        pop(keys, heap, waiting)
        node = source if label == 0 else heads[link_of[label]]
        if label > 0 or source != sink:
            if _dominated(
                label, first_at[node], cost, used, memory, next_at, count, words, compared
            ):
                continue
            next_at[label], first_at[node] = first_at[node], label
        room = made + first[node + 1] - first[node] + 1
        if room > len(cost):
            cost, next_at = with_room(cost, room), with_room(next_at, room)
            link_of, parent = with_room(link_of, room), with_room(parent, room)
            used = with_room(used, len(cost) * count)
            memory = with_room(memory, len(cost) * words)
            keys, heap = with_room(keys, len(cost) + 1), with_room(heap, len(cost) + 1)
        for position in range(first[node], first[node + 1]):
            link = out[position]
            head = heads[link]
            bit = np.uint64(1) << np.uint64(head & 63)
            if weights[link] == np.inf or (words and memory[label * words + (head >> 6)] & bit):
                continue
            fits = True
            for each in range(count):
                amount = max(lower[head, each], used[label * count + each] + use[link, each])
                used[made * count + each] = amount
                fits &= amount <= upper[head, each] + _SLACK * abs(upper[head, each])
            if not fits:
                continue
            for each in range(words):
                memory[made * words + each] = memory[label * words + each] & remembered[head, each]
            if words:
                memory[made * words + (head >> 6)] |= bit
            cost[made], link_of[made], parent[made] = cost[label] + weights[link], link, label
            if head == sink or not through[head]:
                next_at[made], first_at[head] = first_at[head], made
            elif _dominated(
                made, first_at[head], cost, used, memory, next_at, count, words, compared
            ):
                continue
            else:
                push(keys, heap, waiting, used[made * count] if count else cost[made], made)
                waiting += 1
            made += 1
    return Labels(cost, used, link_of, parent, first_at, next_at, waiting == 0)


@compiled
def labels_at(labels: Labels, node: int) -> Ints:
    found = [0][:0]
    label = labels.first_at[node]
    while label >= 0:
        found.append(int64(label))
        label = labels.next_at[label]
    return np.array(found)


@compiled
def paths_of(labels: Labels, chosen: Ints) -> tuple[Ints, Ints]:
    first = np.zeros(len(chosen) + 1, np.int64)
    links = np.empty(0, np.int32)
    for index in range(len(chosen)):
        end, label = first[index], chosen[index]
        while label > 0:
            end, label = end + 1, labels.parent[label]
        first[index + 1], links, label = end, with_room(links, end), chosen[index]
        while label > 0:
            end -= 1
            links[end], label = labels.link[label], labels.parent[label]
    return first, links[: first[-1]]
