"""The cheapest subpath whose travel time lies in a window, which is hard as subset-sum is."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from colgen.pricing.compiling import compiled
from colgen.support.arrays import Floats, Ints

from .fork_graph import ForkGraph

_BUCKETS = 256


@compiled
def _label(
    arcs: Ints, times: Floats, weights: Floats, low: float, high: float
) -> tuple[Floats, Floats, Ints]:
    """At each node, keep the cheapest label in each slice of times that can reach the window."""
    nodes = arcs[-1, 1] + 1
    early, late = np.full(nodes, np.inf), np.full(nodes, -np.inf)  # From the start,
    soon, long = np.full(nodes, np.inf), np.full(nodes, -np.inf)  # and to the end.
    early[0] = late[0] = soon[-1] = long[-1] = 0.0
    for arc in range(len(arcs)):
        tail, head, time = arcs[arc, 0], arcs[arc, 1], times[arcs[arc, 2]]
        early[head] = min(early[head], early[tail] + time)
        late[head] = max(late[head], late[tail] + time)
    for arc in range(len(arcs) - 1, -1, -1):
        tail, head, time = arcs[arc, 0], arcs[arc, 1], times[arcs[arc, 2]]
        soon[tail] = min(soon[tail], soon[head] + time)
        long[tail] = max(long[tail], long[head] + time)
    cost, spent = np.full((nodes, _BUCKETS), np.inf), np.zeros((nodes, _BUCKETS))
    parent = np.empty((nodes, _BUCKETS), np.int64)
    cost[0, 0] = 0.0
    for arc in range(len(arcs)):
        tail, head, link = arcs[arc, 0], arcs[arc, 1], arcs[arc, 2]
        start, stop = max(early[head], low - long[head]), min(late[head], high - soon[head])
        scale = (_BUCKETS - 1) / (stop - start) if stop > start else 0.0
        for bucket in range(_BUCKETS):
            time, offer = spent[tail, bucket] + times[link], cost[tail, bucket] + weights[link]
            if offer < np.inf and start <= time <= stop:
                bucket_at_head = min(int((time - start) * scale), _BUCKETS - 1)
                if offer < cost[head, bucket_at_head]:
                    cost[head, bucket_at_head], spent[head, bucket_at_head] = offer, time
                    parent[head, bucket_at_head] = arc * _BUCKETS + bucket
    return cost[-1], spent[-1], parent


class WindowSearch:
    """Over a group's forks in series. It is exact while the times at a node differ by more than a
    slice, and a heuristic beyond that, so no bound rests on it."""

    def __init__(self, forks: Sequence[ForkGraph], times: Floats) -> None:
        arcs, shift = [], 0
        for fork in forks:
            last = fork.positions[fork.exit]
            arcs += [(tail + shift, head + shift, link) for tail, head, link in fork.forward]
            shift += last
        arcs.sort(key=lambda arc: (arc[1], arc[0]))
        self._arcs, self._times = np.array(arcs, np.int64), times

    def cheapest(self, weights: Floats, low: float, high: float) -> list[int] | None:
        """The links of the subpath, if one is found."""
        cost, _, parent = _label(self._arcs, self._times, weights, low, high)
        return self._trace(parent, int(cost.argmin())) if cost.min() < np.inf else None

    def nearest(self, time: float) -> list[int]:
        """A subpath whose time is near the given one."""
        cost, spent, parent = _label(self._arcs, self._times, 0 * self._times, -np.inf, np.inf)
        return self._trace(parent, int((cost + np.abs(spent - time)).argmin()))

    def _trace(self, parent: Ints, bucket: int) -> list[int]:
        node, links = len(parent) - 1, []
        while node > 0:
            arc, bucket = divmod(int(parent[node, bucket]), _BUCKETS)
            node = int(self._arcs[arc, 0])
            links.append(int(self._arcs[arc, 2]))
        return links[::-1]
