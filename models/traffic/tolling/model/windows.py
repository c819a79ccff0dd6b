"""The cheapest subpath whose travel time lies in a window, with no waiting.

This is as hard as subset sum. A partial path that is faster than another may end up too fast, so it
does not dominate it, and an exact search may keep a label for each distinct time at a node.
``cheapest_in_window`` states the problem for the labelling search of ``pricing``, which is exact.
``WindowSearch`` is a heuristic whose work is bounded.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from colgen.errors import SolverError
from colgen.pricing.compiling import compiled, inner
from colgen.pricing.graphs.star import star_of
from colgen.pricing.labelling.memory import Memory
from colgen.pricing.labelling.rules import Rules
from colgen.pricing.labelling.search import PathSearch
from colgen.pricing.labelling.visits import Terms
from colgen.support.arrays import Floats, Ints

from .fork_graph import ForkGraph

_MOST_LABELS = 50_000  # From each end. Few labels dominate others, so the work is quadratic.
_ROUNDING = 1e-12  # Of a fork's longest time: above the error of a sum, and below the ties.
_SLICES = 256  # Of the times at a node. The heuristic's work and its accuracy grow with it.


def _resources(
    fork: ForkGraph, reverse: ForkGraph, times: Floats, low: float, high: float
) -> tuple[Floats, Floats, Floats]:
    """Time and negated time as resources, with limits that confine a whole subpath to the window.

    The upper limits drop a label that no way to the exit brings into the window. A label that is
    so early that no way on can end above ``high`` has its time raised to the lower limit, and
    likewise its negated time if none can end below ``low``. That changes no outcome, and lets cost
    decide between such labels. The times at which a node can be reached narrow both limits, which
    does the same for the search from the exit.
    """
    nodes = len(fork.positions)
    soonest, latest = np.array([fork.spans[node] for node in fork.positions]).T
    # On cycles the spans are only bounds, which a raised amount could overtake.
    arrivals = {} if fork.has_cycles else reverse.spans
    early, late = np.array([arrivals.get(at, (0.0, np.inf)) for at in range(nodes)]).T
    margin = _ROUNDING * latest[0]
    least, most = max(low, -margin), min(high, latest[0] + margin)
    lower = np.clip([most - latest, soonest - least], [early, -late], [late, -early]) - margin
    upper = np.minimum([most - soonest, latest - least], [late + margin, margin - early])
    lower[:, 0] = 0.0  # Paths start with these amounts.
    return np.outer(times, [1.0, -1.0]), lower.T.copy(), upper.T.copy()


def cheapest_in_window(
    fork: ForkGraph, weights: Floats, times: Floats, low: float, high: float
) -> list[int] | None:
    """The links of the fork's cheapest simple subpath that takes from ``low`` to ``high``, if any.

    The labelling search runs from both ends, which takes about the square root of the labels that
    one end would. If they are still too many, the answer is that of the heuristic.
    """
    if fork.spans[fork.entry][0] == np.inf:
        return None
    tails, heads, links = np.array(fork.arcs).T
    last, costs = fork.positions[fork.exit], weights[links].astype(float)
    star = star_of(tails, heads, np.ones(last + 1, bool))
    reversed_star = star_of(heads, tails, star.through)
    reverse = ForkGraph(reversed_star, np.arange(len(links)), (last, 0), times[links])
    use, lower, upper = _resources(fork, reverse, times[links], low, high)
    each_node = sparse.eye_array(last + 1, dtype=np.int32, format="csr")
    rules = Rules(
        star=star,
        source=0,
        target=last,
        use=use,
        lower=lower,
        upper=upper,
        start=lower[0],
        kind=heads.astype(np.int32),
        covered=each_node,
    )
    memory = Memory.empty(last + 1, each_node)
    if fork.has_cycles:
        memory = memory.with_everywhere(np.arange(last + 1))
    try:
        _, cheapest = PathSearch(rules, _MOST_LABELS, first_item=0).cheapest(
            memory, Terms(costs), 1, np.inf
        )
    except SolverError:  # It has made too many labels.
        return WindowSearch([fork], times).cheapest(weights, low, high)
    return links[cheapest.links].tolist() or None


@inner
def _spans(arcs: Ints, times: Floats, backwards: bool) -> tuple[Floats, Floats]:
    """The least and the most time from the first node to each, or from each to the last."""
    least, most = np.full(arcs[-1, 1] + 1, np.inf), np.full(arcs[-1, 1] + 1, -np.inf)
    least[-1 if backwards else 0] = most[-1 if backwards else 0] = 0.0
    for step in range(len(arcs)):
        tail, head, link = arcs[len(arcs) - 1 - step if backwards else step]
        known, new = (head, tail) if backwards else (tail, head)
        least[new] = min(least[new], least[known] + times[link])
        most[new] = max(most[new], most[known] + times[link])
    return least, most


@compiled
def _cheapest_by_slice(
    arcs: Ints, times: Floats, weights: Floats, low: float, high: float
) -> tuple[Floats, Floats, Ints]:
    """At each node, cut the times that can still reach the window into slices of equal width, and
    keep the cheapest path in each. The arcs are sorted by head, so a tail is finished before use.

    Returns the cost and time in each slice of the last node, and for each node and slice the arc
    and slice that it came from.
    """
    (early, late), (soon, long) = _spans(arcs, times, False), _spans(arcs, times, True)
    cost, spent = np.full((len(early), _SLICES), np.inf), np.zeros((len(early), _SLICES))
    parent = np.empty((len(early), _SLICES), np.int64)
    cost[0, 0] = 0.0
    for arc in range(len(arcs)):
        tail, head, link = arcs[arc, 0], arcs[arc, 1], arcs[arc, 2]
        start, stop = max(early[head], low - long[head]), min(late[head], high - soon[head])
        scale = (_SLICES - 1) / (stop - start) if stop > start else 0.0
        for at_tail in range(_SLICES):
            time, offer = spent[tail, at_tail] + times[link], cost[tail, at_tail] + weights[link]
            if offer < np.inf and start <= time <= stop:
                at_head = min(int((time - start) * scale), _SLICES - 1)
                if offer < cost[head, at_head]:
                    cost[head, at_head], spent[head, at_head] = offer, time
                    parent[head, at_head] = arc * _SLICES + at_tail
    return cost[-1], spent[-1], parent


class WindowSearch:
    """A heuristic over a group's forks in series, which keeps one path per slice of time at a node.

    It is exact while the times at a node differ by more than a slice. No bound rests on it.

    The labelling search cannot replace it. Forty forks in a row can have 2^40 distinct times, and
    an exact search needs a label for each, or a million from either end. This one takes at most
    ``_SLICES`` steps per link, in a single compiled call, so the pricing LP can ask it once for
    each commodity in each round. ``nearest`` has no window to prune with at all.
    """

    def __init__(self, forks: Sequence[ForkGraph], times: Floats) -> None:
        arcs, shift = [], 0
        for fork in forks:
            arcs += [(tail + shift, head + shift, link) for tail, head, link in fork.forward]
            shift += fork.positions[fork.exit]
        arcs.sort(key=lambda arc: (arc[1], arc[0]))
        self._arcs, self._times = np.array(arcs, np.int64), times

    def cheapest(self, weights: Floats, low: float, high: float) -> list[int] | None:
        """The links of the subpath, if one is found."""
        cost, _, parent = _cheapest_by_slice(self._arcs, self._times, weights, low, high)
        return self._trace(parent, int(cost.argmin())) if cost.min() < np.inf else None

    def nearest(self, time: float) -> list[int]:
        """A subpath whose time is near the given one."""
        cost, spent, parent = _cheapest_by_slice(
            self._arcs, self._times, 0 * self._times, -np.inf, np.inf
        )
        return self._trace(parent, int((cost + np.abs(spent - time)).argmin()))

    def _trace(self, parent: Ints, at: int) -> list[int]:
        """The links of the path in a slice of the last node."""
        node, links = len(parent) - 1, []
        while node > 0:
            arc, at = divmod(int(parent[node, at]), _SLICES)
            node = int(self._arcs[arc, 0])
            links.append(int(self._arcs[arc, 2]))
        return links[::-1]
