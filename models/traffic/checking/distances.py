"""Shortest paths for checking, by SciPy."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csgraph, csr_array

from colgen.support.arrays import Floats, Ints

from ..network import Network
from ..results.solutions import TIE


class Distances:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._order = np.lexsort((network.heads, network.tails))
        tails, heads = network.tails[self._order], network.heads[self._order]
        self._starts = np.flatnonzero(np.diff(tails * len(network.through) + heads, prepend=-1))
        self._heads = heads[self._starts].astype(np.int32)
        self._first = (
            tails[self._starts].searchsorted(np.arange(len(network.through) + 1)).astype(np.int32)
        )

    def origins(self) -> Iterator[tuple[int, Ints]]:
        """Each origin with its pairs."""
        sources, starts = np.unique(self._network.origins, return_index=True)
        pairs = np.split(np.arange(len(self._network.origins)), starts[1:])
        return zip(sources.tolist(), pairs, strict=True)

    def _open(self, source: int, weights: Floats) -> Floats:
        tails = self._network.tails
        return np.where(self._network.through[tails] | (tails == source), weights, np.inf)

    def from_origin(self, source: int, weights: Floats) -> Floats:
        least = np.minimum.reduceat(self._open(source, weights)[self._order], self._starts)
        graph = csr_array((least, self._heads, self._first), (len(self._first) - 1,) * 2)
        return csgraph.dijkstra(graph, indices=source)

    def least(self, weights: Floats) -> tuple[Floats, Floats]:
        """Each pair's least weight, and the width of its ties as the manual defines it."""
        least, reach = np.empty((2, len(self._network.demand)))
        for source, pairs in self.origins():
            least[pairs] = self.from_origin(source, weights)[self._network.destinations[pairs]]
            reach[pairs] = least[pairs].max()
        with np.errstate(all="ignore"):
            divisor = 16.0 ** np.floor(np.log2(reach.max() / reach) / 4 + 1e-9)
            return least, np.where(reach > 0, TIE * reach.max() / divisor, 0.0)

    def tight(self, source: int, weights: Floats, width: float) -> np.ndarray:
        """Whether each link lies on a shortest path from the source."""
        network, distance = self._network, self.from_origin(source, weights)
        with np.errstate(invalid="ignore"):
            return (
                distance[network.tails] + self._open(source, weights) - distance[network.heads]
                <= width
            )

    def within_limits(
        self, source: int, prices: Floats, times: Floats, targets: Ints, limits: Floats
    ) -> Floats:
        """Each target's cheapest path among those whose time is within its limit."""
        network, leaving = self._network, defaultdict(list)
        for link in np.flatnonzero(np.isfinite(times)).tolist():
            leaving[int(network.tails[link])].append(
                (int(network.heads[link]), times[link], prices[link])
            )
        fastest = self.from_origin(source, times)
        latest = fastest + (limits - fastest[targets]).max()
        fronts: dict[int, list[tuple[float, float]]] = defaultdict(list)
        heap = [(0.0, 0.0, source)]
        while heap:
            time, price, node = heapq.heappop(heap)
            if time <= latest[node] and (not fronts[node] or price < fronts[node][-1][1]):
                fronts[node].append((time, price))
                for head, more_time, more_price in leaving[node]:
                    heapq.heappush(heap, (time + more_time, price + more_price, head))
        ends = zip(targets.tolist(), limits, strict=True)
        return np.array(
            [min((p for t, p in fronts[end] if t <= limit), default=np.inf) for end, limit in ends]
        )
