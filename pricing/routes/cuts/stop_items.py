"""Works out which stops of different blocks are the same item, from the rows that they cover.

Each block may have a graph of its own, so equal numbers in two columns' data mean nothing. The
master's rows are what the blocks share. A stop *stands for* a row if just the same columns of its
block visit the one and have an entry in the other.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from colgen.errors import InputError
from colgen.problem.solution import Solution
from colgen.support.arrays import Hashes, Ints, owners, random_hashes

from ...graphs.paths import Paths

_LATEST_COLUMNS = 1000
"""Of a block, so many are compared beside those in use. More would seldom tell more stops apart."""


class Item(NamedTuple):
    """A row of the master or, where it is unclear which row that is, a stop of one block."""

    is_stop: bool
    number: int
    block: int = 0
    """The position of the block whose stop this is."""


def stops_in(data: Sequence[Any]) -> Paths:
    """The columns' data, which must each list stops."""
    try:
        stops = Paths.of(data)
        if stops.links.min(initial=0) >= 0:
            return stops
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError("For subset-row cuts, a column's data must list its stops as numbers from 0")


def _signatures(members: Ints, columns: Ints, words: Hashes) -> dict[int, int]:
    """For each member, a hash of the set of columns in which it occurs."""
    members, columns = np.divmod(np.unique(members * len(words) + columns), len(words))
    sums = np.zeros(members.max(initial=-1) + 1, np.uint64)
    np.add.at(sums, members, words[columns])
    return {member: int(sums[member]) for member in np.unique(members).tolist()}


def _items_of_block(solution: Solution, block: int) -> dict[int, Item]:
    """Match a block's stops with rows. A match is sure if no other stop or row looks the same."""
    pool = solution.pool
    latest = (pool.blocks == block).nonzero()[0][-_LATEST_COLUMNS:]
    in_use = solution.indices[pool.blocks[solution.indices] == block]
    columns = pool.packed.take(np.union1d(latest, in_use))
    stops, words = stops_in(columns.data), random_hashes(len(columns.costs))
    if stops.lengths.max(initial=0) < 2:  # Such columns have no entries in the cuts.
        return {}
    own = columns.rows < sum(family.size for family in pool.families)
    of_rows = _signatures(columns.rows[own], columns.owner[own], words)
    of_stops = _signatures(stops.links.astype(np.int64), owners(stops.first), words)
    row_with = {signature: row for row, signature in of_rows.items()}
    alike = Counter([*of_rows.values(), *of_stops.values()])
    return {
        stop: Item(False, row_with[signature]) if alike[signature] == 2 else Item(True, stop, block)
        for stop, signature in of_stops.items()
        if signature in row_with
    }


def items_by_block(solution: Solution) -> dict[str | None, dict[int, Item]]:
    """For each block whose data are stops, the item of each stop that stands for a row.

    Stops that no column has told apart are each an item of their own. That makes a cut weaker, but
    never wrong.
    """
    found, refusal = {}, None
    for block in np.unique(solution.pool.blocks).tolist():
        try:
            found[solution.pool.block_names[block]] = _items_of_block(solution, block)
        except InputError as error:
            refusal = error
    if refusal is not None and not found:
        raise refusal
    return found
