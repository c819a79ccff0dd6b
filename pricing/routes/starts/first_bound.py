"""A first bound for blocks of paths, long before an exact round of pricing has ended."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from colgen.support.arrays import Floats, owners, totals

from ..model.network import Network
from ..model.packing_rows import Packing


def cheapest_edge_duals(networks: Sequence[Network], packing: Packing) -> Floats:
    """Duals, as if minimising, at which each item pays for the cheapest edge that covers it.

    An edge's cost is shared evenly among its entries in the items' rows. No such edge then has a
    negative weight, so the search that proves the bound of these duals is quick.
    """
    rows = (packing.item_of_row >= 0).nonzero()[0]
    least = np.full(len(rows), np.inf)
    for network in networks:
        matrix = sparse.csr_array(packing.matrices[network.number][rows].multiply(network.usable))
        matrix.eliminate_zeros()
        entries = totals(matrix.indices, np.abs(matrix.data), matrix.shape[1])[matrix.indices]
        costs = network.sign * network.stated.costs[matrix.indices]
        np.minimum.at(least, owners(matrix.indptr), costs / entries)
    duals = np.zeros(len(packing.item_of_row))
    duals[rows] = np.where(np.isfinite(least), least, 0.0) * np.sign(packing.least_entries[rows])
    return duals
