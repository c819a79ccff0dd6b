"""How a column's ``data`` names its path: by its edges, or by its stops."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, pairwise

import numpy as np

from colgen.errors import InputError
from colgen.support.arrays import offsets

from ...graphs.paths import Paths
from ...graphs.star import Star


def _flat(data: Sequence[Sequence[int]]) -> Paths:
    first = offsets(np.fromiter(map(len, data), np.int64, len(data)))
    return Paths(first, np.fromiter(chain.from_iterable(data), np.int32, first[-1]))


def as_lists(paths: Paths, without_last: bool = False) -> list[list[int]]:
    every = paths.links.tolist()
    return [every[start : stop - without_last] for start, stop in pairwise(paths.first.tolist())]


class Notation:
    """The *stops* of a path are its vertices without the source and the target."""

    def __init__(self, star: Star, source: int, target: int, by_stops: bool) -> None:
        self._star, self._ends, self.by_stops = star, (source, target), by_stops
        if by_stops:
            keys = star.tails.astype(np.int64) * len(star.through) + star.heads
            self._order = np.append(keys.argsort(), -1).astype(np.int32)
            self._keys = np.append(keys[self._order[:-1]], np.iinfo(np.int64).max)
            if not np.diff(self._keys).all():
                raise InputError("Routes are known by their vertices, so no edges may be parallel")

    def data_of(self, paths: Paths) -> list[list[int]]:
        if not self.by_stops:
            return as_lists(paths)
        return as_lists(Paths(paths.first, self._star.heads[paths.links]), without_last=True)

    def paths_of(self, data: Sequence[Sequence[int]]) -> Paths:
        """The links of each. Between two stops that have no edge, there is -1."""
        given = _flat(data)
        if not self.by_stops:
            return given
        stops, (source, target) = given.links.astype(np.int64), self._ends
        tails = np.insert(stops, given.first[:-1], source)
        keys = tails * len(self._star.through) + np.insert(stops, given.first[1:], target)
        at = self._keys.searchsorted(keys)
        links = np.where(self._keys[at] == keys, self._order[at], np.int32(-1))
        return Paths(given.first + np.arange(len(given.first)), links)

    def checked_path(self, data: Sequence[int]) -> Paths:
        """The one path that a user's data names, if it leads from the source to the target."""
        star, (source, target) = self._star, self._ends
        kind, most = ("stops", len(star.through)) if self.by_stops else ("edges", len(star.heads))
        numbers = np.asarray(data)
        if numbers.ndim != 1 or (len(numbers) and numbers.dtype.kind not in "iu"):
            raise InputError(f"A path's data must list its {kind} by number, and {data!r} does not")
        if ((numbers < 0) | (numbers >= most)).any():
            raise InputError(f"The {kind} {numbers.tolist()} are not all from 0 to {most - 1}")
        path = self.paths_of([numbers.tolist()])
        tails, heads = star.tails[path.links].tolist(), star.heads[path.links].tolist()
        is_joined = (path.links >= 0).all() and [*tails, target] == [source, *heads]
        if not heads or not is_joined or {source, target} & set(heads[:-1]):
            raise InputError(
                f"The {kind} {numbers.tolist()} are no path from vertex {source} to vertex "
                f"{target} that meets those only at its ends"
            )
        return path
