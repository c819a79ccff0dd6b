"""Many paths in two flat arrays, which spares a Python object for each.

The three kernels are the loops of the methods of ``Paths`` with the same names.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np

from colgen.support.arrays import Bools, Floats, Hashes, Ints, offsets

from ..compiling import compiled, inner


@compiled
def _sums(first: Ints, links: Ints, values: np.ndarray) -> np.ndarray:
    sums = np.zeros(len(first) - 1, values.dtype)
    for path in range(len(sums)):
        for position in range(first[path], first[path + 1]):
            sums[path] += values[links[position]]
    return sums


@compiled
def _loads(first: Ints, links: Ints, flows: Floats, link_count: int) -> Floats:
    loads = np.zeros(link_count)
    for path in range(len(flows)):
        flow = flows[path]
        for position in range(first[path], first[path + 1]):
            loads[links[position]] += flow
    return loads


@compiled
def _take(first: Ints, links: Ints, chosen: Ints, packed: Ints) -> Ints:
    taken = np.empty(packed[-1], np.int32)
    for index in range(len(chosen)):
        shift = first[chosen[index]] - packed[index]
        for position in range(packed[index], packed[index + 1]):
            taken[position] = links[position + shift]
    return taken


@inner
def with_room(array: np.ndarray, size: int) -> np.ndarray:
    """The array, or a longer copy if it has fewer than ``size`` places."""
    if size <= len(array):
        return array
    longer = np.empty(2 * size, array.dtype)
    for position in range(len(array)):
        longer[position] = array[position]
    return longer


@attrs.frozen(eq=False, repr=False)
class Paths:
    """A sequence of paths. ``paths[i]`` holds the edge ids of path ``i`` in travel order.

    Attributes
    ----------
    first
        Where each path starts in ``links``, followed by the length of ``links``.
    links
        The edge ids of all paths, end to end.
    """

    first: Ints
    links: Ints

    @classmethod
    def of(cls, paths: Iterable[Sequence[int] | Ints]) -> Paths:
        """Pack sequences of edge ids."""
        arrays = [np.asarray(path, dtype=np.int32) for path in paths]
        links = np.concatenate([np.empty(0, np.int32), *arrays])
        return cls(offsets([len(array) for array in arrays]), links)

    @classmethod
    def join(cls, parts: Sequence[Paths]) -> Paths:
        """The paths of all parts, in order."""
        if len(parts) == 1:
            return parts[0]
        lengths = np.concatenate([np.empty(0, np.int64), *(part.lengths for part in parts)])
        links = np.concatenate([np.empty(0, np.int32), *(part.links for part in parts)])
        return cls(offsets(lengths), links)

    def __len__(self) -> int:
        return len(self.first) - 1

    def __getitem__(self, index: int) -> Ints:
        index = range(len(self))[index]
        return self.links[self.first[index] : self.first[index + 1]]

    def __iter__(self) -> Iterator[Ints]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        return f"<Paths: {len(self)}>"

    @property
    def lengths(self) -> Ints:
        """The number of edges in each path."""
        return np.diff(self.first)

    def sums(self, values: Floats | Bools) -> Floats:
        """Each path's total of a value per edge."""
        return _sums(self.first, self.links, np.ascontiguousarray(values, dtype=float))

    def hashes(self, words: Hashes) -> Hashes:
        """Each path's wrapping total of a word per edge."""
        return _sums(self.first, self.links, words)

    def loads(self, flows: Floats, link_count: int) -> Floats:
        """Each edge's total of a flow per path."""
        return _loads(self.first, self.links, np.ascontiguousarray(flows, dtype=float), link_count)

    def take(self, chosen: Ints) -> Paths:
        """The paths at the chosen positions."""
        chosen = np.ascontiguousarray(chosen, dtype=np.int64)
        packed = offsets(self.first[chosen + 1] - self.first[chosen])
        return Paths(packed, _take(self.first, self.links, chosen, packed))
