"""The binary heap of all kernels: the least key first.

A heap is two arrays, of keys and of items, and its size, which the caller keeps. Where keys can be
equal and their order matters, ``ties`` has a second key for each item. Otherwise it is ``None``,
and numba compiles that comparison away.
"""

from __future__ import annotations

from colgen.support.arrays import Floats, Ints

from ..compiling import inner_in_place


@inner_in_place
def _precedes(key: float, item: int, other_key: float, other: int, ties: Floats | None) -> bool:
    if ties is not None and key == other_key:
        return ties[item] < ties[other]
    return key < other_key


@inner_in_place
def push(keys: Floats, items: Ints, size: int, key: float, item: int, ties: Floats | None) -> None:
    """Add an item to a heap that has ``size`` entries before."""
    while size > 0:
        above = (size - 1) >> 1
        if not _precedes(key, item, keys[above], items[above], ties):
            break
        keys[size], items[size] = keys[above], items[above]
        size = above
    keys[size], items[size] = key, item


@inner_in_place
def pop(keys: Floats, items: Ints, size: int, ties: Floats | None) -> None:
    """Drop the first entry, which leaves ``size`` entries. The last one sinks down from its place.

    A parent's second child may be that last entry itself, which then just ends the sinking.
    """
    key, item = keys[size], items[size]
    at, below = 0, 1
    while below < size:
        below += _precedes(keys[below + 1], items[below + 1], keys[below], items[below], ties)
        if not _precedes(keys[below], items[below], key, item, ties):
            break
        keys[at], items[at] = keys[below], items[below]
        at, below = below, 2 * below + 1
    keys[at], items[at] = key, item
