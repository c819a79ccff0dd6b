"""Subset-row cuts in the form in which labels pay them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from colgen.errors import InputError
from colgen.support.arrays import Bools, Floats, Hashes, Ints, vector

from ..compiling import in_place, int64
from ..graphs.bits import packed_words
from ..graphs.paths import Paths
from .labels import Penalties, visit


class SubsetRow(NamedTuple):
    """A column's entry is 1 for each second visit to ``members`` without leaving ``memory``."""

    members: tuple[int, ...]
    memory: frozenset[int]


PricedRows = Sequence[tuple[SubsetRow, float]]
"""Cuts, each with what one unit of a path's entry in it adds to the path's cost."""


def membership(cuts: Sequence[SubsetRow], size: int) -> tuple[Bools, Bools]:
    """For each cut, which of the first ``size`` stops are its members, and which it remembers."""
    members, memory = np.zeros((2, len(cuts), size), bool)
    for at, cut in enumerate(cuts):
        members[at, [stop for stop in cut.members if stop < size]] = True
        memory[at, [stop for stop in cut.memory if stop < size]] = True
    return members, memory | members


def penalties_of(cuts: PricedRows, nodes: int) -> Penalties:
    """The cuts as sets of bits. Dominance takes an open cut for a risk, so none may be a gain."""
    amounts = vector([amount for _, amount in cuts], None, "Subset-row penalties")
    if (amounts < 0).any():
        raise InputError("Subset-row penalties must not be negative")
    members, memory = membership([cut for cut, _ in cuts], nodes)
    return Penalties(packed_words(members.T), packed_words(memory.T), amounts)


@in_place
def _add_payments(
    first: Ints, visits: Ints, no_memory: Hashes, penalties: Penalties, bits: Hashes, paid: Floats
) -> None:
    """Walk each path as a label would. ``bits`` is work space for its open cuts."""
    for path in range(len(paid)):
        for each in range(len(bits)):
            bits[each] = 0
        for at in range(first[path], first[path + 1]):
            paid[path] += visit(no_memory, penalties, int64(visits[at]), bits, bits)


def payments(visits: Paths, cuts: PricedRows, nodes: int) -> Floats:
    """What each sequence of stops pays to the cuts."""
    penalties, paid = penalties_of(cuts, nodes), np.zeros(len(visits))
    bits, no_memory = penalties.members[0].copy(), np.empty((nodes, 0), np.uint64)
    _add_payments(visits.first, visits.links, no_memory, penalties, bits, paid)
    return paid
