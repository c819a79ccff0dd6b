"""Blocks whose paths are just a flow, stated with a variable for each edge.

In an acyclic graph without resources, every flow splits into paths. So the LP over the edges has
the same value as that over the paths, and a whole flow is a whole solution.
"""

from __future__ import annotations

from collections import defaultdict
from functools import partial

import numpy as np
from scipy import sparse

from colgen.problem.column import ColumnBatch
from colgen.problem.oracle import Formulation
from colgen.support.arrays import Floats, Ints

from ...graphs.paths import Paths
from .network import Network

_NO_FLOW = 1e-9  # Less than this is a solver's rounding error.


def _paths_in(network: Network, links: Ints, flows: Floats) -> tuple[ColumnBatch, Floats]:
    """Split a flow into paths, each time along the links that have the most of it left."""
    star, stated, used = network.star, network.stated, flows > _NO_FLOW
    left = dict(zip(links[used].tolist(), flows[used].tolist(), strict=True))
    leaving: dict[int, list[int]] = defaultdict(list)
    for link in left:
        leaving[int(star.tails[link])].append(link)
    paths, values = [], []
    while leaving[stated.source]:
        path = [max(leaving[stated.source], key=left.__getitem__)]
        while (node := int(star.heads[path[-1]])) != stated.target and leaving[node]:
            path.append(max(leaving[node], key=left.__getitem__))
        value = min(map(left.__getitem__, path))
        if node == stated.target:  # Otherwise rounding has left a trickle with no way out.
            paths.append(path)
            values.append(value)
        for link in path:
            left[link] -= value
            if left[link] <= _NO_FLOW:
                leaving[int(star.tails[link])].remove(link)
    return network.columns(Paths.of(paths)), np.array(values)


def formulation_of(network: Network, links: Ints) -> Formulation:
    """The block's paths over these links. What enters a vertex between the ends must leave it."""
    star, stated = network.star, network.stated
    ends = np.append(star.heads[links], star.tails[links])
    inner = (ends != stated.source) & (ends != stated.target)
    nodes, rows = np.unique(ends[inner], return_inverse=True)
    signs, columns = np.repeat([1.0, -1.0], len(links)), np.tile(np.arange(len(links)), 2)
    return Formulation(
        costs=stated.costs[links],
        entries=network.matrix[:, links],
        counts=1.0 * (star.tails[links] == stated.source),
        balance=sparse.csc_array((signs[inner], (rows, columns[inner])), (len(nodes), len(links))),
        is_tight=network.is_plain_flow,
        columns_of=partial(_paths_in, network, links),
    )
