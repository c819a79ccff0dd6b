"""The rows that hold link flows at the system optimum."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from colgen.pricing.graphs.paths import Paths
from colgen.support.arrays import Floats, Ints, owners

from .choices import Choices


def _chains(choices: Choices) -> Ints:
    """For each link, the first link of its chain, whose links all carry the same subpaths.

    A link continues the one before it if, in every fork with either, a subpath takes both or none.
    Their rows would be the same, so one suffices.
    """
    network, links, count = choices.network, choices.forks.links, choices.link_count
    fork = owners(choices.forks.first) * len(network.node_ids)
    entered, left = fork + network.heads[links], fork + network.tails[links]
    keys, entry, entries = np.unique(entered, return_index=True, return_counts=True)
    _, position, exits = np.unique(left, return_inverse=True, return_counts=True)
    at = keys.searchsorted(left).clip(max=len(keys) - 1)
    chained = (keys[at] == left) & (entries[at] == 1) & (exits[position] == 1)
    previous = np.where(chained, links[entry[at]], -1)
    low, high = np.full(count, count), np.full(count, -1)
    np.minimum.at(low, links, previous)
    np.maximum.at(high, links, previous)
    uses = np.bincount(links, minlength=count)
    root = np.where((low == high) & (high >= 0) & (uses == uses[high]), high, np.arange(count))
    for _ in range(count.bit_length()):
        root = root[root]
    return root


def _outside_a_forest(choices: Choices, links: Ints, uses: Ints) -> Ints:
    """Some of the links, whose flows settle those of the rest by flow conservation.

    The rest is a spanning forest. It takes flat links first, whose flow is free and so settles
    nothing, and then the most used ones, which keeps the columns sparse.
    """
    network, nodes = choices.network, len(choices.network.node_ids)
    links = links[np.lexsort((-uses[links], ~network.flat[links]))]
    ends = np.sort([network.tails[links], network.heads[links]], axis=0)
    first = np.unique(ends[0] * nodes + ends[1], return_index=True)[1]
    graph = sparse.csr_array((first + 1.0, tuple(ends[:, first].astype(np.int32))), (nodes, nodes))
    return np.delete(links, csgraph.minimum_spanning_tree(graph).data.astype(int) - 1)


class LinkRows:
    """Constraint (52) over subpaths: each link that is not flat carries its SO flow.

    Flat links have no row, so they may carry any flow that is system optimal. Of a chain, one link
    has a row. Unless ``redundant`` rows are wanted, so have only the links outside a forest, whose
    rows are ``essential``.
    """

    def __init__(
        self, choices: Choices, subpaths: Paths, flows: Floats, *, redundant: bool = False
    ) -> None:
        """The rows' sides are the loads of these flows on these subpaths."""
        flat = choices.network.flat
        count = choices.link_count
        self._marginal = choices.marginal_times
        forked, chain = np.unique(choices.forks.links), _chains(choices)
        needed = _outside_a_forest(choices, forked, np.bincount(subpaths.links, minlength=count))
        essential = chain[needed[~flat[needed]]]
        links = forked[~flat[forked] & (redundant | np.isin(chain[forked], essential))]
        links = links[(-self._marginal[links]).argsort(kind="stable")]
        self.links = np.sort(links[np.unique(chain[links], return_index=True)[1]])
        self.essential = np.isin(chain[self.links], essential)
        self._row = np.full(count, -1)
        self._row[self.links] = np.arange(len(self.links))
        self.loads = subpaths.loads(flows, count)
        self.upper = self.loads[self.links]
        # An empty link may cost nothing, and `searchable` could then not lift a negative price.
        empty = self.upper <= 1e-12 * flows.max(initial=0.0)
        self.lower = np.where(empty | (self._marginal[self.links] == 0), -np.inf, self.upper)

    def entries(self, subpaths: Paths) -> sparse.csc_array:
        """A column for each subpath, with a 1 in the row of each of its links that has one."""
        rows = self._row[subpaths.links]
        positions = (rows[rows >= 0], owners(subpaths.first)[rows >= 0])
        return sparse.csc_array(
            (np.ones(len(positions[0])), positions), (len(self.links), len(subpaths))
        )

    def prices(self, duals: Floats) -> Floats:
        """The price of each link, from the rows' duals."""
        prices = np.zeros(len(self._row))
        prices[self.links] = -duals
        return prices

    def searchable(self, prices: Floats) -> Floats:
        """Prices that rank a pair's MMTT paths alike and are not negative, as Dijkstra needs.

        They add a multiple of marginal time, which is the same on all those paths.
        """
        negative = prices < 0
        lift = (-prices[negative] / self._marginal[negative]).max(initial=0.0)
        return np.maximum(0.0, prices + lift * self._marginal)
