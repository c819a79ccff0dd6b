"""An assignment's paths in shards of origins, which threads work on side by side.

A shard is small enough to stay in the cache. The shards depend on the network alone, and their sums
are taken in order, so threads do not change the result.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from colgen.pricing.graphs.paths import Paths
from colgen.pricing.graphs.shortest import Pairs
from colgen.pricing.graphs.star import Star
from colgen.support.arrays import Floats, Hashes, offsets, random_hashes, totals
from colgen.support.threads import thread_count

from .generation import Offers, PathSet, price
from .swaps import Swaps, find_detours, pool_swaps, recombine, share_out

Value = TypeVar("Value")
# A shard's work is its trees' and its paths' links. Small networks get one, and medium ones four.
_LEAST_WORK, _MOST_WORK, _FEW = 60_000, 2_000_000, 4


class Snapshot(NamedTuple):
    """Flows, and how far they are from equilibrium."""

    used: Sequence[PathSet]
    link_flows: Floats
    total_cost: float
    relative_gap: float
    worst_excess: float


class _Shard:
    """Its trees' node orders carry over between iterations, as its paths do."""

    def __init__(self, star: Star, words: Hashes, pairs: Pairs, used: PathSet) -> None:
        self._star, self._words, self._pairs, self.used = star, words, pairs, used
        passable = np.flatnonzero(star.through).astype(np.uint32)
        self._orders = np.tile(passable, (len(pairs.sources), 1))

    def loads(self) -> Floats:
        return Paths(self.used.first, self.used.links).loads(self.used.flows, len(self._words))

    def price(self, costs: Floats) -> Offers:
        offers = price(self._star, self._pairs, self.used, costs, self._orders)
        self._offered = offers.paths
        return offers

    def find_swaps(self, costs: Floats | None) -> None:
        offered, star = self._offered, self._star
        merits = (
            offered.flows if costs is None else -Paths(offered.first, offered.links).sums(costs)
        )
        self._detours = find_detours(offered, merits, star.heads, len(star.through))
        self.swaps, self.keys, self._swap_of = pool_swaps(self._offered, self._detours, self._words)

    def move(self) -> None:
        flows = share_out(self._offered, self._detours, self.swaps, self._swap_of, self.amounts)
        self.used = recombine(self._offered, self._detours, flows, self._words)
        del self._offered, self._detours, self.swaps, self.keys, self._swap_of

    amounts: Floats


def _part(pairs: Pairs, used: PathSet, start: int, stop: int) -> tuple[Pairs, PathSet]:
    """The pairs and paths of the origins from ``start`` to ``stop``, numbered from 0."""
    first = pairs.first[start : stop + 1]
    of_pair = used.of_pair[first[0] : first[-1] + 1]
    ends = used.first[of_pair[0] : of_pair[-1] + 1]
    links, flows = used.links[ends[0] : ends[-1]], used.flows[of_pair[0] : of_pair[-1]]
    return (
        Pairs(pairs.sources[start:stop], first - first[0], pairs.targets[first[0] : first[-1]]),
        PathSet(of_pair - of_pair[0], ends - ends[0], links, flows),
    )


class Shards:
    """An iteration is ``loads``, ``price``, ``swaps`` and ``move``."""

    def __init__(self, star: Star, pairs: Pairs, used: PathSet, threads: int | None) -> None:
        # Paths are counted by pair, so that a warm start has the same shards as a cold one.
        per_pair = np.sqrt(len(star.through))
        work = np.arange(len(pairs.first)) * len(star.tails) + per_pair * pairs.first
        count = max(1, min(_FEW, int(work[-1] // _LEAST_WORK)), int(work[-1] // _MOST_WORK))
        edges = np.unique(work.searchsorted(np.linspace(0, work[-1], count + 1))).tolist()
        self.work, words = float(work[-1]), random_hashes(len(star.tails))
        self._shards = [_Shard(star, words, *_part(pairs, used, *each)) for each in pairwise(edges)]
        self._threads = min(thread_count(threads), len(self._shards))

    def _each(self, task: Callable[[_Shard], Value]) -> list[Value]:
        if self._threads == 1:
            return [task(shard) for shard in self._shards]
        with ThreadPoolExecutor(self._threads) as pool:  # On Ctrl-C, map cancels what is waiting.
            return list(pool.map(task, self._shards))

    def loads(self) -> Floats:
        return np.sum(self._each(_Shard.loads), axis=0)

    def price(self, link_flows: Floats, costs: Floats) -> Snapshot:
        offers = self._each(lambda shard: shard.price(costs))
        excess, total = sum(each.excess for each in offers), sum(each.total for each in offers)
        used, worst = [each.used for each in self._shards], max(o.worst_excess for o in offers)
        return Snapshot(used, link_flows, total, float(excess and excess / total), float(worst))

    def swaps(self, costs: Floats | None = None) -> Swaps:
        """The swaps of all shards. Those that are the same are merged, and their bounds add up.

        Each pair's main path is its busiest or, if link ``costs`` are given, its cheapest.
        """
        self._each(lambda shard: shard.find_swaps(costs))
        own = [shard.swaps for shard in self._shards]
        keys = np.concatenate([shard.keys for shard in self._shards])
        _, example, distinct = np.unique(keys, return_index=True, return_inverse=True)
        merged, example = example.argsort().argsort()[distinct], np.sort(example)
        starts = offsets([len(each.middle) for each in own])
        self._merged = np.split(merged, starts[1:-1])
        examples = np.split(example, example.searchsorted(starts[1:-1]))
        links = Paths.join(
            [
                Paths(each.first, each.links.view(np.int32)).take(chosen - start)
                for each, chosen, start in zip(own, examples, starts, strict=False)
            ]
        )
        loaded = np.concatenate([each.middle - each.first[:-1] for each in own])[example]
        lower = totals(merged, np.concatenate([each.lower for each in own]), len(example))
        upper = totals(merged, np.concatenate([each.upper for each in own]), len(example))
        self._bounds = lower, upper
        return Swaps(
            links.first, links.first[:-1] + loaded, links.links.view(np.uint32), lower, upper
        )

    def move(self, amounts: Floats) -> None:
        """A swap fills its shards in turn. At a bound it fills them all, whatever the rounding."""
        left, (lower, upper) = amounts.copy(), self._bounds
        left[(amounts >= upper) & (amounts > 0)] = np.inf
        left[(amounts <= lower) & (amounts < 0)] = -np.inf
        for shard, own in zip(self._shards, self._merged, strict=True):
            shard.amounts = left[own].clip(shard.swaps.lower, shard.swaps.upper)
            left[own] -= shard.amounts
        self._each(_Shard.move)
