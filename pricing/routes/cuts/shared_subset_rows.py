"""Subset-row cuts on the items that all blocks of paths share. ``subset_rows`` explains them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from colgen.problem.cut import Cut, CutByBlock
from colgen.problem.solution import Solution
from colgen.support.arrays import Floats
from colgen.support.tolerances import INTEGRALITY

from ...graphs.paths import Paths
from ...labelling.visits import SubsetRow, by_kind
from ..model.effort import Effort
from ..model.network import Network
from .families import paths_in_use
from .subset_rows import PER_ITEM, PER_ROUND, entries_of, least_memory, violated_triples

_MOST_ITEMS = 400  # Separation is cubic in the items, so it looks at no more than these.


class _Part(NamedTuple):
    """The name of a cut's part in one block."""

    block: int
    row: SubsetRow


class SharedSubsetRows:
    """A :class:`~colgen.CutFamily`. It seeks no cuts while one of the ``efforts`` forbids that.

    Flows that keep their one pass take no part, so that it stays exact. Leaving entries out of such
    a cut keeps it valid.
    """

    __name__ = "subset rows"
    runs_beside = True

    def __init__(self, networks: Sequence[Network], efforts: Sequence[Effort]) -> None:
        self._networks = {each.number: each for each in networks if not each.keeps_one_pass}
        self._efforts = efforts
        self.is_useful = any(each.covering.nnz for each in self._networks.values())

    def _fractional_routes(self, solution: Solution) -> tuple[list[list[int]], list[float]]:
        """The items of each, in order, and its value."""
        routes, values = [], []
        for network, paths, own in paths_in_use(solution, list(self._networks.values())):
            kind, items_of_kind = network.rules.kind, network.rules.items_of_kind
            for at in (own < 1 - INTEGRALITY).nonzero()[0].tolist():
                kinds = kind[paths[at]].tolist()
                routes.append([item for each in kinds for item in items_of_kind[each]])
                values.append(float(own[at]))
        return routes, values

    def separate(self, solution: Solution) -> list[Cut]:
        routes, values = self._fractional_routes(solution)
        if len(routes) < 2 or not all(effort.allows_cuts for effort in self._efforts):
            return []
        visits = Paths.of(routes)
        items, position = np.unique(visits.links, return_inverse=True)
        counts = np.zeros((len(items), len(routes)), np.int32)
        np.add.at(counts, (position, np.arange(len(routes)).repeat(visits.lengths)), 1)
        chosen = np.sort((-np.count_nonzero(counts, axis=1)).argsort(kind="stable")[:_MOST_ITEMS])
        cuts: list[Cut] = []
        for triple in violated_triples(counts[chosen], np.array(values), PER_ROUND, PER_ITEM):
            members = tuple(items[chosen[triple]].tolist())
            row = SubsetRow(members, frozenset(least_memory(members, routes)))
            parts = {
                network.name: Cut(upper=1, family=self, name=_Part(number, row))
                for number, network in self._networks.items()
            }
            cuts.append(CutByBlock(upper=1, family=self, name=row, parts=parts))
        return cuts

    def entries(self, cuts: Sequence[Cut], data: Sequence[Sequence[int]]) -> Floats:
        """The parts are all of one block."""
        network = self._networks[cuts[0].name.block]
        paths, rules = network.notation.paths_of(data), network.rules
        tables = by_kind([cut.name.row for cut in cuts], rules.covered)
        return entries_of(Paths(paths.first, rules.kind[paths.links]), *tables)
