"""Sets as bits in 64-bit words: member ``i`` is bit ``i & 63`` of word ``i >> 6``."""

from __future__ import annotations

import numpy as np

from colgen.support.arrays import Bools, Hashes, Ints

from ..compiling import inner_in_place, int64


@inner_in_place
def lowest_bit_index(word: np.uint64) -> int:
    """The position of a word's lowest set bit. It is the exponent of that bit as a float."""
    lowest = word ^ (word & (word - np.uint64(1)))
    return int64((np.float64(lowest).view(np.int64) >> 52) - 1023)


def packed_words(members: Bools) -> Hashes:
    """Each row of a table of members as a set."""
    rows, count = members.shape
    padded = np.zeros((rows, count + -count % 64), bool)
    padded[:, :count] = members
    return np.packbits(padded, axis=1, bitorder="little").view("<u8")


def set_bits(table: Hashes, rows: Ints, members: Ints) -> Hashes:
    """Put each member into the set in its row, and return the same table."""
    np.bitwise_or.at(table, (rows, members >> 6), np.uint64(1) << (members & 63).astype(np.uint64))
    return table
