"""The branching decisions on paths. Each concerns one block, and tests many columns at once."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from colgen.problem.column import Column
from colgen.problem.decisions import DecisionOnData
from colgen.support.arrays import Bools, Ints

from ...graphs.paths import Paths
from .notation import Notation


@attrs.frozen(eq=False, repr=False, slots=False)
class OnPaths(DecisionOnData):
    """A decision that allows every path, unless ``_allows`` says otherwise."""

    block: str | None
    notation: Notation

    def _allows(self, paths: Paths) -> Bools:
        return np.ones(len(paths), bool)

    def allows_each(self, data: Sequence[Sequence[int]]) -> Bools:
        return self._allows(self.notation.paths_of(data))

    def allows(self, column: Column, /) -> bool:
        return column.block not in (self.block, None) or bool(self.allows_each([column.data])[0])


def times_taken(paths: Paths, links: Ints) -> Ints:
    """How often each path takes one of these links."""
    before = np.append(0, np.isin(paths.links, links).cumsum())
    return np.diff(before[paths.first])


@attrs.frozen(eq=False, repr=False, slots=False)
class Barred(OnPaths):
    """No path takes one of these edges."""

    links: Ints

    def __repr__(self) -> str:
        return f"<Barred in '{self.block}': the edges {np.array2string(self.links, threshold=12)}>"

    def _allows(self, paths: Paths) -> Bools:
        return times_taken(paths, self.links) == 0


@attrs.frozen(eq=False, repr=False, slots=False)
class SamePath(OnPaths):
    """Ryan and Foster's decision: a path covers both of two items or neither, or else not both."""

    items: tuple[int, int]
    links: tuple[Ints, Ints]
    """Those that cover each."""
    together: bool

    def __repr__(self) -> str:
        return f"<{'Together' if self.together else 'Apart'} in '{self.block}': {self.items}>"

    def _allows(self, paths: Paths) -> Bools:
        one, other = (times_taken(paths, links) > 0 for links in self.links)
        return one == other if self.together else ~(one & other)
