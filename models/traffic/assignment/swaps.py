"""Flow moves between the paths of a pair, pooled over all pairs that face the same detour.

Each path of a pair is *coupled* with an equal part of the flow on the pair's *main* path. The
two differ in some *detours*, in each of which the couple's flow may split as it likes. Many pairs
have the same detour, and share one *swap*: a variable with plain bounds. So a million pairs come
down to some ten thousand short swaps, and the stationary points stay those of the assignment.

The main path is usually the busiest, so that swaps have room in both directions. But where ties
have spread a pair over very many paths, a better path can gain only a small part of one of them in
an iteration. With the cheapest path as the main one, all the others can move to it at once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colgen.pricing.compiling import compiled, inner, int64
from colgen.pricing.graphs.paths import with_room
from colgen.support.arrays import Floats, Hashes, Ints

from .generation import PathSet, copy_links, total_over

_DUST = 1e-14  # A share of a flow that is rounding error.


class Swaps(NamedTuple):
    """Swap ``j`` loads ``links[first[j]:middle[j]]`` and unloads those up to ``first[j + 1]``."""

    first: Ints
    middle: Ints
    links: Ints
    lower: Floats
    upper: Floats


@inner
def net_value(swaps: Swaps, swap: int, values: Floats) -> float:
    """The total of a link value over the loaded links, less that over the unloaded."""
    total = 0.0
    for position in range(swaps.first[swap], swaps.middle[swap]):
        total += values[swaps.links[position]]
    for position in range(swaps.middle[swap], swaps.first[swap + 1]):
        total -= values[swaps.links[position]]
    return total


@inner
def spread(swaps: Swaps, swap: int, amount: float, flows: Floats) -> None:
    for position in range(swaps.first[swap], swaps.middle[swap]):
        flows[swaps.links[position]] += amount
    for position in range(swaps.middle[swap], swaps.first[swap + 1]):
        flows[swaps.links[position]] -= amount


@compiled
def link_changes(swaps: Swaps, moved: Ints, steps: Floats, link_count: int) -> Floats:
    """The change in each link's flow when the ``moved`` swaps take these steps."""
    flows = np.zeros(link_count)
    for position in range(len(moved)):
        if steps[position] != 0:
            spread(swaps, moved[position], steps[position], flows)
    return flows


@compiled
def net_values(swaps: Swaps, chosen: Ints, values: Floats) -> Floats:
    """:func:`net_value` for each of the chosen swaps."""
    found = np.empty(len(chosen))
    for position in range(len(chosen)):
        found[position] = net_value(swaps, chosen[position], values)
    return found


class Detours(NamedTuple):
    """Those of a path are ``of_path[path]`` up to ``of_path[path + 1]``."""

    of_path: Ints
    mains: Ints  # For each pair.
    couple_flow: Floats  # For each path: its flow, and its part of the main path's.
    stretches: Ints  # Per detour: start and stop in the path, then in the main path.


@compiled
def find_detours(used: PathSet, merits: Floats, heads: Ints, node_count: int) -> Detours:
    """Compare each path with its pair's main path, which is the one with the highest merit.

    Between two nodes that they share, the paths either take the same link or form a detour. Any
    choice of sides in those detours is again a path. If the shared nodes come in another order,
    that fails, and the two whole paths count as one detour.
    """
    of_pair, first, links, flows = used
    of_path, mains = np.zeros(len(flows) + 1, np.int64), of_pair[:-1].copy()
    couple_flow, stretches = np.zeros(len(flows)), np.empty(0, np.int64)
    position_of = np.full(node_count, -1)  # Where in `links` the main path enters each node.
    end = 0
    for pair in range(len(mains)):
        start, stop = of_pair[pair], of_pair[pair + 1]
        main = start
        for path in range(start + 1, stop):
            main = path if merits[path] > merits[main] else main
        mains[pair] = main
        if stop - start > 1:
            for position in range(first[main], first[main + 1]):
                position_of[heads[np.uint32(links[position])]] = position
        for path in range(start, stop):
            if path != main:
                couple_flow[path] = flows[path] + flows[main] / (stop - start - 1)
                if end + 4 * node_count > len(stretches):
                    stretches = with_room(stretches, end + 4 * node_count)
                own, other = first[path], first[main]
                for position in range(first[path], first[path + 1]):
                    met = position_of[heads[np.uint32(links[position])]]
                    if met < first[main]:
                        continue
                    crossed = met < other  # The paths share nodes in another order: take all.
                    if crossed:
                        end, own, other = 4 * of_path[path], first[path], first[main]
                        position, met = first[path + 1] - 1, first[main + 1] - 1
                    if crossed or links[position] != links[met]:
                        stretches[end], stretches[end + 1] = own, position + 1
                        stretches[end + 2], stretches[end + 3] = other, met + 1
                        end += 4
                    if crossed:
                        break
                    own, other = position + 1, met + 1
            of_path[path + 1] = end // 4
    return Detours(of_path, mains, couple_flow, stretches[:end].reshape(-1, 4))


@compiled
def pool_swaps(used: PathSet, detours: Detours, words: Hashes) -> tuple[Swaps, Hashes, Ints]:
    """The swaps, their keys, and each detour's swap: ``j`` if that loads it, or ``~j`` if not.

    A detour's key is the difference of the hashes of its two sides. The side with the larger hash
    is the loaded one, so the same detour gets the same key from either direction. A swap's bounds
    add up what all its detours can give and take.
    """
    stretches, room = detours.stretches, len(detours.stretches)
    slots = 4
    while slots < 2 * room:
        slots *= 2
    table, keys = np.full(slots, -1, np.int32), np.empty(room, np.uint64)
    first, middle = np.zeros(room + 1, np.int64), np.empty(room, np.int64)
    lower, upper, swap_of = np.zeros(room), np.zeros(room), np.empty(room, np.int64)
    links, count = np.empty(0, np.int32), 0
    for path in range(len(used.flows)):
        taken, spare = used.flows[path], detours.couple_flow[path] - used.flows[path]
        for detour in range(detours.of_path[path], detours.of_path[path + 1]):
            start, stop = stretches[detour, 0], stretches[detour, 1]
            other_start, other_stop = stretches[detour, 2], stretches[detour, 3]
            own = total_over(used.links, start, stop, words)
            other = total_over(used.links, other_start, other_stop, words)
            loads = own > other
            key = own - other if loads else other - own
            slot = int64(key & np.uint64(slots - 1))
            while table[slot] >= 0 and keys[table[slot]] != key:
                slot = (slot + 1) & (slots - 1)
            if table[slot] < 0:
                if not loads:
                    start, stop, other_start, other_stop = other_start, other_stop, start, stop
                table[slot], keys[count] = count, key
                links = with_room(links, first[count] + 2 * len(words))
                end = middle[count] = copy_links(used.links, start, stop, links, first[count])
                first[count + 1] = copy_links(used.links, other_start, other_stop, links, end)
                count += 1
            swap = int64(table[slot])
            swap_of[detour] = swap if loads else ~swap
            upper[swap] += spare if loads else taken
            lower[swap] -= taken if loads else spare
    packed = links[: first[count]].view(np.uint32)  # Unsigned indices need no wrap-around test.
    swaps = Swaps(first[: count + 1], middle[:count], packed, lower[:count], upper[:count])
    return swaps, keys[:count], swap_of


@compiled
def share_out(
    used: PathSet, detours: Detours, swaps: Swaps, swap_of: Ints, amounts: Floats
) -> Floats:
    """Each detour's new flow. A swap fills its detours in turn, which keeps few paths in use."""
    left, flows = np.abs(amounts), np.empty(len(swap_of))
    for path in range(len(used.flows)):
        taken, total = used.flows[path], detours.couple_flow[path]
        for detour in range(detours.of_path[path], detours.of_path[path + 1]):
            swap = max(swap_of[detour], ~swap_of[detour])
            amount = amounts[swap]
            gains = (amount > 0) == (swap_of[detour] >= 0)
            most = total - taken if gains else taken
            whole = amount >= swaps.upper[swap] if amount > 0 else amount <= swaps.lower[swap]
            if (whole and amount != 0) or left[swap] >= most * (1 - _DUST):
                flows[detour] = total if gains else 0.0
                left[swap] = max(0.0, left[swap] - most)
            else:
                flows[detour], left[swap] = taken + (left[swap] if gains else -left[swap]), 0.0
    return flows


@compiled
def recombine(used: PathSet, detours: Detours, detour_flows: Floats, words: Hashes) -> PathSet:
    """Paths that give each detour its new flow.

    A couple's flow is cut into layers. The layer at height ``h`` takes the detours whose flow
    exceeds ``h``, and follows the main path elsewhere. So each detour gets just its flow, from at
    most one path more than there are detours. A pair's equal paths are then merged.
    """
    old_of_pair, old_first, old_links, old_flows = used
    of_path, mains, couple_flow, stretches = detours
    room = len(old_flows) + len(stretches)
    of_pair, first = np.zeros(len(old_of_pair), np.int64), np.zeros(room + 1, np.int64)
    flows, hashes = np.empty(room), np.empty(room, np.uint64)
    links, count = np.empty(len(old_links) + 2 * len(words), np.int32), 0
    for pair in range(len(mains)):
        main = mains[pair]
        alone = old_of_pair[pair + 1] - old_of_pair[pair] == 1
        for path in range(old_of_pair[pair], old_of_pair[pair + 1]):
            height, total = 0.0, old_flows[path] if alone else couple_flow[path]
            while height < total:
                if first[count] + 2 * len(words) > len(links):
                    links = with_room(links, first[count] + 2 * len(words))
                top, end, done = total, first[count], old_first[main]
                for detour in range(of_path[path], of_path[path + 1]):
                    if detour_flows[detour] > height * (1 + _DUST):
                        top = min(top, detour_flows[detour])
                        end = copy_links(old_links, done, stretches[detour, 2], links, end)
                        start, stop = stretches[detour, 0], stretches[detour, 1]
                        end = copy_links(old_links, start, stop, links, end)
                        done = stretches[detour, 3]
                end = copy_links(old_links, done, old_first[main + 1], links, end)
                top = total if top * (1 + _DUST) >= total else top
                hashes[count] = (
                    np.uint64(0) if alone else total_over(links, first[count], end, words)
                )
                same = of_pair[pair]
                while hashes[same] != hashes[count]:
                    same += 1
                if same == count:
                    flows[count], first[count + 1] = 0.0, end
                    count += 1
                flows[same] += top - height
                height = top
        of_pair[pair + 1] = count
    return PathSet(of_pair, first[: count + 1], links[: first[count]], flows[:count])
