"""Finds the rows that no solution covers twice, which VRPSolver calls packing sets.

Each is an *item*, and elementarity, ng-memory, subset-row cuts, branching and listing all rest on
the items. A row is one if nothing can take away from it, and any two of its entries on edges exceed
what it allows. Rows that every path covers alike make up one item.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from colgen.problem.statement import Statement
from colgen.support.arrays import Bools, Floats, Hashes, Ints, owners, random_hashes, totals
from colgen.support.tolerances import with_margin

from .statement import PathStatement


class Packing(NamedTuple):
    """The items of a solve. The arrays up to ``is_limiting`` have a value for each master row."""

    item_of_row: Ints
    """Or -1."""
    need: Floats
    room: Floats
    """The least and the most that the paths must add to the row, given all else that can."""
    least_entries: Floats
    """The entry of an edge that is the least in size."""
    is_limiting: Bools
    """Whether the paths' entries in the row only ever use up its room."""
    required: Bools
    """For each item, whether some path of these blocks must cover it."""
    matrices: Sequence[sparse.csr_array]
    """Each block's entries on its usable edges. A row is negated here if all of its entries are
    negative, and a row of a vertex has its entries on the edges into that vertex."""

    def covering(self, block: int) -> sparse.csr_array:
        """For each item, the edges of a block that cover it."""
        items, rows = np.unique(self.item_of_row, return_index=True)
        return self.matrices[block][rows[items >= 0]]

    def overfilling(self, block: int) -> Bools:
        """Which of a block's edges exceed an item's row by themselves."""
        matrix = self.matrices[block]
        rows = owners(matrix.indptr)
        too_large = (self.item_of_row[rows] >= 0) & (matrix.data > self.room[rows])
        return np.bincount(matrix.indices[too_large], minlength=matrix.shape[1]) > 0


def _sums_of_words(groups: Ints, words: Hashes, count: int) -> Hashes:
    sums = np.zeros(count, np.uint64)
    np.add.at(sums, groups, words)
    return sums


def _extremes(matrix: sparse.csr_array) -> tuple[Floats, Floats]:
    """The least and the greatest of each row's stored entries."""
    least, most = np.full(matrix.shape[0], np.inf), np.full(matrix.shape[0], -np.inf)
    filled = np.diff(matrix.indptr) > 0
    least[filled] = np.minimum.reduceat(matrix.data, matrix.indptr[:-1][filled])
    most[filled] = np.maximum.reduceat(matrix.data, matrix.indptr[:-1][filled])
    return least, most


def _on_entering_edges(
    matrix: sparse.csr_array, stated: PathStatement, usable: Bools
) -> sparse.csr_array:
    """The same rows on usable edges, with those of a vertex stated on the edges that enter it.

    A path leaves a vertex as often as it enters. So a row with one value on all edges out of a
    vertex, or on all edges at it, says no more than that. Sets of edges are compared by hashes.
    """
    matrix = sparse.csr_array(matrix.multiply(usable))
    matrix.eliminate_zeros()
    star, nodes, links = stated.star, len(stated.star.through), usable.nonzero()[0]
    words, (least, most) = random_hashes(len(usable)), _extremes(matrix)
    of_rows = _sums_of_words(owners(matrix.indptr), words[matrix.indices], matrix.shape[0])
    into = _sums_of_words(star.heads[links], words[links], nodes)
    out = _sums_of_words(star.tails[links], words[links], nodes)
    inner = np.setdiff1d(out.nonzero()[0], [stated.source, stated.target])
    # From the hash of a set of edges to its vertex, and how often a visit takes one of them.
    moves: dict[int, tuple[int, float]] = {}
    for hashes, per_visit in ((into + out, 2.0), (out, 1.0)):
        moves |= {int(hashes[node]): (node, per_visit) for node in inner.tolist()}
    may_move = (least == most) & ~np.isin(of_rows, into[inner], kind="sort")
    rows = [row for row in may_move.nonzero()[0].tolist() if int(of_rows[row]) in moves]
    if not rows:
        return matrix
    at, times = np.array([moves[int(of_rows[row])] for row in rows]).T
    of_vertex = sparse.csr_array((times * least[rows], (rows, at.astype(int))), (len(least), nodes))
    cells = np.ones(len(links)), (star.heads[links], links)
    entering = sparse.csr_array(cells, (nodes, len(usable)))
    stays = ~np.isin(np.arange(len(least)), rows)
    moved = sparse.csr_array(matrix.multiply(stays[:, None]) + of_vertex @ entering)
    moved.eliminate_zeros()
    return moved


def _left_to_columns(statement: Statement, tolerance: float) -> tuple[Floats, Floats]:
    """The bounds of each row, less what the static variables can do for it."""
    static, count = statement.static, len(statement.row_lower)
    stored = static.values != 0
    rows, values, owner = static.rows[stored], static.values[stored], static.owner[stored]
    ends = np.sort([values * statement.lower[owner], values * statement.upper[owner]], axis=0)
    least, most = (totals(rows, each, count) for each in ends)
    finite_ends = np.where(np.isfinite(ends), ends, 0.0)
    sizes = totals(rows, np.abs(finite_ends).max(axis=0, initial=0.0), count)
    need, room = statement.row_lower - most - tolerance, statement.row_upper - least + tolerance
    return (
        -with_margin(-need, size=sizes + np.abs(need), pruning=True),
        with_margin(room, size=sizes + np.abs(room), pruning=True),
    )


def packing_of(
    statement: Statement,
    blocks: Sequence[tuple[PathStatement, sparse.csr_array, Bools]],
    *,
    integer: bool,
    row_tolerance: float,
    others_take_away: Callable[[int, float], bool] | None,
) -> Packing:
    """The items of these blocks, each given with its entries and its usable edges.

    ``others_take_away(row, sign)`` says whether a column from elsewhere may have an entry against
    that sign. It is ``None`` if there are no such columns. In an LP a path may be used in part, so
    only rows that allow exactly 1, and have whole entries, are taken to forbid anything.
    """
    matrices = [_on_entering_edges(matrix, stated, usable) for stated, matrix, usable in blocks]
    together = sparse.hstack(matrices, format="csr")
    signs = np.where(_extremes(together)[1] < 0, -1.0, 1.0)
    matrices = [sparse.csr_array(matrix.multiply(signs[:, None])) for matrix in matrices]
    together = sparse.hstack(matrices, format="csr")
    need, room = _left_to_columns(statement, row_tolerance)
    need, room = np.where(signs > 0, need, -room), np.where(signs > 0, room, -need)
    smallest, row_of = _extremes(together)[0], owners(together.indptr)

    is_limiting = (smallest > 0) & (smallest < np.inf) & (room < np.inf)
    if not integer:
        is_whole = totals(row_of, together.data % 1, len(room)) == 0
        is_limiting &= is_whole & np.isclose(room - row_tolerance, 1.0, 1e-9, 0.0)
    if others_take_away is not None:
        for row in is_limiting.nonzero()[0].tolist():
            is_limiting[row] = not others_take_away(row, signs[row])
    rows = (is_limiting & (2 * smallest > room)).nonzero()[0]

    # Rows with entries on the same edges are one item. Items are numbered in the rows' order.
    supports = _sums_of_words(row_of, random_hashes(together.shape[1])[together.indices], len(room))
    _, first, alike = np.unique(supports[rows], return_index=True, return_inverse=True)
    item_of_row = np.full(len(room), -1)
    item_of_row[rows] = first.argsort().argsort()[alike]
    is_needed = (need[rows] > 0) & (others_take_away is None)
    required = totals(item_of_row[rows], is_needed, len(first)) > 0
    return Packing(item_of_row, need, room, signs * smallest, is_limiting, required, matrices)
