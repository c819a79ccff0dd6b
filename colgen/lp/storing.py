"""Puts columns into the pool of a restricted master.

A stored column gets its entries in the engine's own rows, which are the blocks' totals and the
cuts. If the present node allows it, it then waits until pricing finds that it would improve the LP.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..problem.column import Column, ColumnBatch
from ..problem.packing import Packed, items_of, pack
from ..support.arrays import Floats, Ints, totals, vector
from .pool import Barring
from .restricted import RestrictedMaster


def store(restricted: RestrictedMaster, packed: Packed, blocks: Ints, subproblems: Ints) -> Ints:
    """Put columns in the pool, and return their indices."""
    before, node = len(restricted.pool), restricted.node
    barring = Barring(restricted.allowed, node.allows) if node.decisions or node.fixings else None
    indices = restricted.pool.add(
        restricted.layout.completed(packed, blocks), blocks, subproblems, barring
    )
    if len(restricted.pool) > before:
        restricted.allowed = restricted.node.allowed(restricted.pool)
        restricted.waiting = np.concatenate([restricted.waiting, restricted.allowed[before:]])
    return indices


def store_mixed(restricted: RestrictedMaster, packed: Packed, blocks: Ints) -> Ints:
    """The same for columns of any blocks."""
    subproblems = np.empty(len(blocks), np.int64)
    for block in np.unique(blocks).tolist():
        own = (blocks == block).nonzero()[0]
        subproblems[own] = restricted.layout.subproblems(packed.take(own), block)
    return store(restricted, packed, blocks, subproblems)


def store_columns(restricted: RestrictedMaster, items: Sequence[Column | ColumnBatch]) -> Ints:
    """The same for a user's columns. The indices follow the items only if none is a batch."""
    known = [restricted.pool.index_of(item) for item in items]
    indices = np.array([-1 if index is None else index for index in known], np.int64)
    new = [at for at, index in enumerate(known) if index is None]
    for name in dict.fromkeys(items[at].block for at in new):
        own = [at for at in new if items[at].block == name]
        packed = pack([items[at] for at in own], restricted.layout.master.names)
        blocks = np.full(len(packed.costs), restricted.layout.block_number(name))
        stored = store_mixed(restricted, packed, blocks)
        if len(stored) == len(own):
            indices[own] = stored
    return indices


def each_once(given: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The distinct indices among the given ones, and the total value of each."""
    indices, position = np.unique(given, return_inverse=True)
    return indices, totals(position, values, len(indices))


def store_weighted(
    restricted: RestrictedMaster, used: Iterable[tuple[Column, float]]
) -> tuple[Ints, Floats]:
    """The same for ``(column, value)`` pairs: each column's index once, and its total value."""
    listed = list(used)
    values = vector([value for _, value in listed], None, "The columns' values")
    given = store_columns(restricted, items_of([column for column, _ in listed]))
    return each_once(given, values)


def store_batches(
    restricted: RestrictedMaster, batches: Sequence[ColumnBatch], values: Floats
) -> tuple[Ints, Floats]:
    """The same for batches that name their blocks, with a value for each of their columns."""
    given: list[Ints] = [np.empty(0, np.int64)]
    for batch in batches:
        packed = pack([batch], restricted.layout.master.names)
        blocks = np.full(len(packed.costs), restricted.layout.block_number(batch.block))
        given += [store_mixed(restricted, packed, blocks)] if len(blocks) else []
    return each_once(np.concatenate(given), values)
