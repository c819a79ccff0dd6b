"""The routes that are left in a node of the search tree."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise

import attrs
import numpy as np

from colgen.problem.column import Column
from colgen.support.arrays import Bools, Ints

from ..graphs.paths import Paths
from ..labelling.search import ResourceConstrainedPaths
from .effort import SETTINGS


def _cycles(stops: Sequence[int]) -> list[tuple[int, Sequence[int]]]:
    """Each vertex that a route returns to, with the vertices that it passes in between."""
    if len(set(stops)) == len(stops):
        return []
    last: dict[int, int] = {}
    cycles = []
    for at, stop in enumerate(stops):
        if stop in last:
            cycles.append((stop, stops[last[stop] + 1 : at]))
        last[stop] = at
    return cycles


@attrs.frozen(eq=False, repr=False, slots=False)
class Remaining:
    """Which routes a node still has to consider.

    It is the decision that the block's fixing returns. So the engine keeps it with the node, hands
    it down to the node's children, and shows it to the oracles among their decisions.
    """

    search: ResourceConstrainedPaths
    """The search over the ng-routes of these neighbourhoods."""
    neighbours: tuple[frozenset[int], ...] | None
    edge_of: Mapping[tuple[int, int], int]
    """The edge with each tail and head."""
    ends: tuple[int, int]
    """The source and the target."""
    edges: Bools
    """Which edges have not been fixed to zero."""
    opposite: Ints | None
    """The edge against each edge, if a listed route stands for its reverse too."""
    gap: float = math.inf
    """The node's gap when edges were last fixed."""
    listed: Paths | None = None
    """All routes that are left, once they are few enough to list. No search is needed then."""

    def __repr__(self) -> str:
        listed = "" if self.listed is None else f", {len(self.listed)} listed routes"
        return f"<What is left: {self.edges.sum()} of {len(self.edges)} edges{listed}>"

    @cached_property
    def _listed_keys(self) -> set[bytes]:
        """The edges of each listed route as bytes, for looking routes up."""
        assert self.listed is not None
        links = self.listed.links
        every, first = links.tobytes(), (links.itemsize * self.listed.first).tolist()
        return {every[start:stop] for start, stop in pairwise(first)}

    def allows(self, column: Column) -> bool:
        """Whether a column's route is left.

        It must use only edges that are left. If the routes are listed, it must be in the list. If
        not, it must be an ng-route: it has no cycle on which all vertices remember the repeated
        one.
        """
        stops, neighbours = column.data, self.neighbours
        source, target = self.ends
        path = [self.edge_of.get(ends, -1) for ends in pairwise([source, *stops, target])]
        if -1 in path or not self.edges[path].all():
            return False
        if self.listed is not None:
            both = [path] if self.opposite is None else [path, self.opposite[path[::-1]]]
            return any(np.array(each, np.int32).tobytes() in self._listed_keys for each in both)
        return neighbours is None or not any(
            all(stop in neighbours[other] for other in between) for stop, between in _cycles(stops)
        )

    def without_cycles_of(self, routes: Iterable[Sequence[int]]) -> Remaining:
        """Grow the neighbourhoods, so that each route's shortest cycle is no longer allowed.

        Every vertex on that cycle must then remember the repeated vertex. A cycle is left alone if
        one of them has no room for it. This rules out only routes that visit a vertex twice, which
        no solution has. If nothing changes, the same object is returned.
        """
        if self.neighbours is None or self.listed is not None:
            return self
        near, most = list(self.neighbours), SETTINGS.most_neighbours
        for cycles in filter(None, map(_cycles, routes)):
            stop, between = min(cycles, key=lambda cycle: len(cycle[1]))
            if all(stop in near[other] or len(near[other]) < most for other in between):
                for other in between:
                    near[other] |= {stop}
        if tuple(near) == self.neighbours:
            return self
        return attrs.evolve(self, search=self.search.with_neighbours(near), neighbours=tuple(near))
