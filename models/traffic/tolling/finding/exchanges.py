"""Makes a split pair whole, by moving whole pairs over the same detour.

If the smaller part of a split pair joins its main part, the links of one detour lose that flow.
Other pairs can put it back by taking the same detour, or take more away by leaving it. They stay
whole if their signed demands add up to that flow, which is a subset sum. Branch and bound is slow
to find one to the last digit, so it is found by meeting in the middle.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from colgen.pricing.graphs.paths import Paths
from colgen.support.arrays import Bools, Floats, Ints, random_hashes

from ..model.catalogue import Catalogue
from ..model.plans import Plan

_MOST_ITEMS = 26  # Each half then has 8,192 sums, which is little work beside a neighbourhood.


def _subset_sums(items: Floats) -> Floats:
    """The sums of all subsets. The bits of a sum's position say which items are in it."""
    sums = np.zeros(1)
    for item in items:
        sums = np.append(sums, sums + item)
    return sums


def _nearest_subsets(items: Floats, target: float) -> Iterator[Bools]:
    """The subsets whose sums are nearest to the target, from below and from above.

    For each sum of the first half of the items, bisection finds the best partner in the second.
    """
    half = len(items) // 2
    low, high = _subset_sums(items[:half]), _subset_sums(items[half:])
    order = high.argsort(kind="stable")
    above = high[order].searchsorted(target - low)
    for partner in (order[(above - 1).clip(0)], order[above.clip(max=len(high) - 1)]):
        best = int(np.abs(low + high[partner] - target).argmin())
        bits = best + (int(partner[best]) << half)
        yield (bits >> np.arange(len(items))) % 2 == 1


class Exchanges:
    """Two detours are the same if they load the link rows alike, which hashes tell."""

    def __init__(self, catalogue: Catalogue, random: np.random.Generator) -> None:
        self._catalogue, self._random = catalogue, random
        self._words, self._tables = random_hashes(len(catalogue.rows.links)), catalogue.tables
        self._hashes = np.empty(0, np.uint64)

    def _movers(self, whole: Plan, detour: np.ndarray) -> tuple[Ints, Ints, Floats]:
        """Some records that can take the detour or undo it: each with that subpath, and a sign."""
        record, subpath = self._tables.candidates(self._catalogue.choices.group[whole.pair])
        change = self._hashes[subpath] - self._hashes[whole.subpath[record]]
        sign = 1.0 * (change == detour) - (change + detour == 0)
        found = self._random.permutation(np.flatnonzero(sign))
        found = found[np.sort(np.unique(record[found], return_index=True)[1])][:_MOST_ITEMS]
        return record[found], subpath[found], sign[found]

    def draw(self, plan: Plan, pairs: Ints) -> Iterator[tuple[Plan, Plan]]:
        """Up to two exchanges for a random split pair, each as the flows before and after.

        Both load the links alike. What the subset misses stays split, and an exchange is offered
        only if that is less than before. The new flows have no classes yet.
        """
        tables = self._tables = self._catalogue.tables
        if len(self._hashes) != len(tables.time):  # The catalogue has grown.
            rows = Paths(tables.entries.indptr.astype(int), tables.entries.indices.astype(np.int32))
            self._hashes = rows.hashes(self._words)
        plan = plan.of_pairs(pairs)
        counts = np.bincount(plan.pair)[plan.pair]
        if not (counts > 1).any():
            return
        own = plan.take(plan.pair == self._random.choice(plan.pair[counts > 1]))
        order = own.flow.argsort(kind="stable")
        minor, main = self._random.choice(order[:-1]), order[-1]
        detour = self._hashes[own.subpath[[minor]]] - self._hashes[own.subpath[[main]]]
        whole = plan.take(counts == 1)
        records, others, signs = self._movers(whole, detour)
        movers = whole.take(records)
        for moved in _nearest_subsets(signs * movers.flow, own.flow[minor]) if len(records) else ():
            left = own.flow[minor] - signs[moved] @ movers.flow[moved]
            flows, on_other = own.flow.copy(), movers.flow * moved
            flows[minor], flows[main] = max(left, 0.0), flows[main] + flows[minor] - max(left, 0.0)
            if left < 0:  # The largest pair on the detour goes back with what is too much.
                on_detour = movers.flow * (moved == (signs > 0))
                on_other[on_detour.argmax()] += left * signs[on_detour.argmax()]
            after = own._replace(flow=flows).join(movers._replace(flow=movers.flow - on_other))
            time = self._tables.time[others]
            after = after.join(movers._replace(subpath=others, time=time, flow=on_other))
            if abs(left) < own.flow[minor] and after.flow.min() >= 0:
                yield own.join(movers), after.take(after.flow > 0)
