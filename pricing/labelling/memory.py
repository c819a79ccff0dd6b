"""Which items a path remembers where: the neighbourhoods of ng-routes."""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np
from scipy import sparse

from colgen.support.arrays import Bools, Hashes, Ints, owners

from ..graphs.bits import set_bits


@attrs.frozen(eq=False, repr=False, slots=False)
class Memory:
    """A path may cover an item again only after passing something that does not remember it.

    For an item that belongs to one vertex, those *keepers* are nodes. A *spread* item, such as a
    job that can start at any time, is remembered by kinds of link instead. So what holds after a
    job at one time holds at all times. Links that cover nothing forget no spread item.

    An item gets a bit only once it is remembered somewhere, and keeps that bit as the memory grows.
    So labels stay short, and those of a smaller memory can still complete those of a larger one.
    """

    covered: sparse.csr_array
    """For each kind of link, the items that it covers."""
    is_spread: Bools
    bit_of: Ints
    """For each item, or -1."""
    table: Hashes
    """A set of those bits for each keeper: the nodes, and then the kinds."""

    @classmethod
    def empty(cls, nodes: int, covered: sparse.csr_array, is_spread: Bools | None = None) -> Memory:
        kinds, items = covered.shape
        is_spread = np.zeros(items, bool) if is_spread is None else is_spread
        return cls(covered, is_spread, np.full(items, -1), np.zeros((nodes + kinds, 0), np.uint64))

    @property
    def nodes(self) -> int:
        return len(self.table) - self.covered.shape[0]

    @property
    def remembered(self) -> Hashes:
        return self.table[: self.nodes]

    @property
    def kept(self) -> Hashes:
        return self.table[self.nodes :]

    @cached_property
    def covers(self) -> Hashes:
        """For each kind of link, the bits of its items."""
        kinds, bits = owners(self.covered.indptr), self.bit_of[self.covered.indices]
        return set_bits(np.zeros_like(self.kept), kinds[bits >= 0], bits[bits >= 0])

    def _set_of(self, items: Ints) -> Hashes:
        bits = self.bit_of[items][self.bit_of[items] >= 0]
        return set_bits(np.zeros((1, self.table.shape[1]), np.uint64), 0 * bits, bits)

    def with_bits_for(self, items: Ints) -> Memory:
        """A copy in which these items have bits. A new one is remembered by none of its keepers."""
        bit_of, new = self.bit_of.copy(), np.unique(items[self.bit_of[items] < 0])
        bit_of[new] = bit_of.max(initial=-1) + 1 + np.arange(len(new))
        more_words = (bit_of.max(initial=-1) + 64) // 64 - self.table.shape[1]
        table = np.pad(self.table, ((0, 0), (0, more_words)))
        memory = attrs.evolve(self, bit_of=bit_of, table=table)
        spread = memory._set_of(new[self.is_spread[new]])  # noqa: SLF001
        memory.remembered[:] |= spread
        memory.kept[np.diff(self.covered.indptr) == 0] |= spread
        memory.kept[:] |= memory._set_of(new[~self.is_spread[new]])  # noqa: SLF001
        return memory

    def with_more(self, keepers: Ints, items: Ints) -> Memory:
        """Each of these keepers also remembers the item in the same position."""
        memory = self.with_bits_for(items)
        set_bits(memory.table, keepers, memory.bit_of[items])
        return memory

    def with_everywhere(self, items: Ints) -> Memory:
        """All remember these items, so that no path covers one of them twice."""
        memory = self.with_bits_for(items)
        memory.table[:] |= memory._set_of(items)  # noqa: SLF001
        return memory

    def holds(self, keepers: Ints, item: int) -> Bools:
        """Which of these keepers remember the item."""
        return np.count_nonzero(self.table[keepers] & self._set_of(np.array([item])), axis=1) > 0

    def sizes(self, keepers: Ints, item: int) -> Ints:
        """How many items with the same sort of keepers as this one each of them remembers."""
        alike = self._set_of((self.is_spread == self.is_spread[item]).nonzero()[0])
        return np.bitwise_count(self.table[keepers] & alike).sum(axis=1)
