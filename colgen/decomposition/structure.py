"""Which block each row and each variable of a compact model belongs to."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..support.arrays import Bools, Ints

MASTER, LINKING, UNLISTED = -1, -2, -3


class Structure(NamedTuple):
    """Blocks count from 0. A ``LINKING`` variable is in several, and a ``MASTER`` one in none."""

    of_row: Ints
    of_variable: Ints

    @property
    def block_count(self) -> int:
        return int(self.of_row.max(initial=-1)) + 1


def without_blocks(by_row: sparse.csr_array) -> Structure:
    rows, count = by_row.shape
    return Structure(np.full(rows, MASTER), np.full(count, MASTER))


def structure_of(by_row: sparse.csr_array, of_row: Ints, linking: Bools | None = None) -> Structure:
    """From the rows' blocks. Blocks are renumbered, and rows without variables go to the master."""
    of_row = np.where(np.diff(by_row.indptr) > 0, of_row, MASTER)
    numbers = np.unique(of_row[of_row >= 0])
    of_row = np.where(of_row >= 0, numbers.searchsorted(of_row), MASTER)
    block = np.repeat(of_row, np.diff(by_row.indptr))
    variable, block = by_row.indices[block >= 0], block[block >= 0]
    lowest, highest = np.full(by_row.shape[1], len(numbers)), np.full(by_row.shape[1], MASTER)
    np.minimum.at(lowest, variable, block)
    np.maximum.at(highest, variable, block)
    shared = (highest > lowest) if linking is None else (highest > lowest) | linking
    return Structure(of_row, np.where(shared & (highest >= 0), LINKING, highest))


def components(by_row: sparse.csr_array, master: Bools, linking: Bools | None = None) -> Structure:
    """Each connected part of the other rows is a block. ``linking`` variables connect nothing."""
    rows, count = by_row.shape
    # Detection calls this for hundreds of candidates, so the graph is built in compressed form.
    kept = np.repeat(~master, np.diff(by_row.indptr))
    if linking is not None:
        kept &= ~linking[by_row.indices]
    entries = np.flatnonzero(kept)
    first = np.pad(entries.searchsorted(by_row.indptr), (0, count), "edge")
    edges = (np.ones(len(entries)), by_row.indices[entries] + rows, first)
    graph = sparse.csr_array(edges, (rows + count, rows + count))
    labels = csgraph.connected_components(graph, directed=False)[1][:rows]
    has_own_variable = np.diff(first[: rows + 1]) > 0
    return structure_of(by_row, np.where(has_own_variable, labels, MASTER), linking)


def completed(by_row: sparse.csr_array, listing: Structure) -> Ints:
    """Each row's block, from a listing in which rows and variables may be ``UNLISTED``.

    Such rows join the one block that they touch, or form new ones, or else join the master.
    """
    of_row = listing.of_row.copy()
    stated = structure_of(by_row, of_row).of_variable
    shared = (stated == LINKING) | np.isin(listing.of_variable, (LINKING, MASTER))
    block_of = np.where(listing.of_variable >= 0, listing.of_variable, MASTER)
    for row in (of_row >= 0).nonzero()[0]:
        block_of[by_row.indices[by_row.indptr[row] : by_row.indptr[row + 1]]] = of_row[row]
    block_of[shared] = MASTER
    rest = components(by_row, of_row != UNLISTED, shared | (block_of >= 0)).of_row
    connected = [(rest == part).nonzero()[0] for part in range(rest.max(initial=-1) + 1)]
    loose = ((of_row == UNLISTED) & (rest < 0)).nonzero()[0]
    for rows in [*connected, *loose[:, None]]:
        touched = np.setdiff1d(block_of[by_row[rows].indices], [MASTER])
        if len(touched) == 1:
            of_row[rows] = touched[0]
        elif len(touched) or rest[rows[0]] < 0:
            of_row[rows] = MASTER
        else:
            of_row[rows] = max(of_row.max(), listing.of_variable.max(initial=-1)) + 1
    return of_row
