"""Flow moves among each pair's known paths, for the search's many small steps."""

from __future__ import annotations

import numpy as np

from colgen.pricing.compiling import compiled, inner, int64
from colgen.support.arrays import Floats, Ints

from ..assignment.delays import Delays, cost_and_rate, costs_and_rates
from ..assignment.generation import PathSet as Routes
from ..assignment.generation import total_over


@inner
def _apart(routes: Routes, one: int, other: int, marks: Ints, found: Ints, count: int) -> int:
    """Append the links of one path that the other lacks."""
    for at in range(routes.first[other], routes.first[other + 1]):
        marks[routes.links[at]] = other
    for at in range(routes.first[one], routes.first[one + 1]):
        if marks[routes.links[at]] != other:
            found[count] = routes.links[at]
            count += 1
    return count


@compiled
def settle(routes: Routes, delays: Delays, bonuses: Floats, loads: Floats, sweeps: int) -> None:
    """Move each pair's flow towards its cheapest path, where a path's bonus counts off its cost.

    Each other path gives up the flow that would make the two cost the same if costs were linear, or
    all that it has. Only the links that they do not share count. It updates ``routes.flows``, and
    ``loads``, which are the link flows with those of other vehicles.
    """
    costs, rates = costs_and_rates(delays, loads)
    marks, differing = np.full(len(loads), -1), np.empty(2 * len(loads), np.int64)
    for _ in range(sweeps):
        for pair in range(len(routes.of_pair) - 1):
            start, stop = routes.of_pair[pair], routes.of_pair[pair + 1]
            if stop - start == 1:
                continue
            best, least = start, np.inf
            for path in range(start, stop):
                cost = (
                    total_over(routes.links, routes.first[path], routes.first[path + 1], costs)
                    - bonuses[path]
                )
                if cost < least:
                    best, least = path, cost
            for path in range(start, stop):
                if path == best or routes.flows[path] == 0:
                    continue
                middle = _apart(routes, path, best, marks, differing, int64(0))
                end = _apart(routes, best, path, marks, differing, middle)
                excess, curvature = bonuses[best] - bonuses[path], 0.0
                for at in range(end):
                    excess += costs[differing[at]] if at < middle else -costs[differing[at]]
                    curvature += rates[differing[at]]
                if excess > 0:
                    amount = min(routes.flows[path], excess / curvature)
                    routes.flows[path] -= amount
                    routes.flows[best] += amount
                    for at in range(end):
                        link = differing[at]
                        loads[link] += -amount if at < middle else amount
                        costs[link], rates[link] = cost_and_rate(delays, link, loads[link])
