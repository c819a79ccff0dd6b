"""Small routing problems that need a search tree, with optima by dynamic programming."""

import functools
import math

import numpy as np

from colgen.models.classic import vehicle_routing

FROM_NOTHING = {"cut_families": (), "start_columns": None, "heuristic_share": 0}
"""Options under which the tree has to do the work."""


def draw_routing(seed, customers=11):
    """Decimal data with ties. The load binds for some seeds, and the windows for others."""
    random = np.random.default_rng(seed)
    points = random.integers(0, 9, (customers + 1, 2))
    distances = np.linalg.norm(points[:, None] - points, axis=2).round(1)
    demands = np.append(0, random.integers(3, 9, customers) / 10)
    ready = np.append(0, random.integers(0, 15, customers))
    due = np.append(45, np.maximum(ready, distances[0])[1:] + random.choice([8, 16]))
    service = np.append(0, np.full(customers, 0.3))
    capacity = random.choice([1.5, 2.1, 3.3])
    return vehicle_routing.Instance(distances, demands, ready, due, service, customers, capacity)


def least_distance(instance):
    """In tenths, so that the arithmetic is exact."""
    distances, demands, ready, due, service, _, capacity = (
        np.rint(10 * np.asarray(each)).astype(int).tolist() for each in instance
    )
    route_of, seen = {}, {}

    def extend(last, visited, time, load, length):
        if time + service[last] + distances[last][0] <= due[0]:
            route_of[visited] = min(route_of.get(visited, math.inf), length + distances[last][0])
        for stop in range(1, len(due)):
            then = max(ready[stop], time + service[last] + distances[last][stop])
            longer, more = length + distances[last][stop], visited | 1 << stop
            if more != visited and then <= due[stop] and load + demands[stop] <= capacity:
                known = seen.setdefault((stop, more), [])
                if not any(earlier <= then and shorter <= longer for earlier, shorter in known):
                    known.append((then, longer))
                    extend(stop, more, then, load + demands[stop], longer)

    @functools.cache
    def cover(left):
        fitting = (own for own in route_of if own & left == own and own & left & -left)
        costs = (route_of[own] + cover(left ^ own) for own in fitting)
        return min(costs, default=math.inf) if left else 0

    extend(0, 0, 0, 0, 0)
    return cover((1 << len(due)) - 2) / 10
