"""Which pairs interact through link rows: independent components, and random neighbourhoods."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from colgen.support.arrays import Floats, Ints

from ..model.catalogue import Catalogue
from ..model.fork_flows import membership
from ..model.plans import Plan

_SUPPORT = 5, 30  # Split pairs that join a neighbourhood at their present levels.
_SPLIT_BONUS = 10.0


def _scaled(values: Floats) -> Floats:
    return values / (values.max() or 1.0)


class Neighbourhoods:
    def __init__(self, catalogue: Catalogue) -> None:
        choices = catalogue.choices
        self._catalogue, self._group = catalogue, choices.group
        links = membership(choices.forks, choices.link_count)[:, catalogue.rows.links]
        self._rows = (membership(choices.group_forks, len(choices.forks)) @ links > 0) * 1.0
        self._sizes = np.sqrt(self._rows.sum(axis=1) + 1)
        self._users = self._rows.sum(axis=0) + 1
        self._tries = np.zeros(len(self._group))
        self.random = np.random.default_rng(0)

    def components(self) -> list[Ints]:
        """Sets of pairs that share no link row with others, smallest first."""
        pairs = np.flatnonzero(self._group >= 0)
        if not len(pairs):
            return []
        group, row = self._rows.nonzero()
        size = sum(self._rows.shape)
        graph = sparse.csr_array(
            (np.ones(len(row)), (group, row + self._rows.shape[0])), (size, size)
        )
        labels = csgraph.connected_components(graph, directed=False)[1][self._group[pairs]]
        order = labels.argsort(kind="stable")
        return sorted(np.split(pairs[order], np.flatnonzero(np.diff(labels[order])) + 1), key=len)

    def draw(self, plan: Plan, costs: Floats, pairs: Ints, size: int) -> tuple[Ints, Ints]:
        """The pairs that may move, and the ``size`` among them that may change their levels.

        They are drawn around a costly pair, by how many links they share with the places where
        its flow splits, directly or through other groups. The mix varies from draw to draw.
        """
        random, rows, groups = self.random, self._rows, self._group[pairs]
        weights = np.sqrt(costs[pairs] + 1e-300) / (1 + self._tries[pairs])
        seed = random.choice(pairs, p=weights / weights.sum())
        self._tries[seed] += 1
        subpaths = plan.subpath[plan.pair == seed]
        uses = self._catalogue.tables.entries[:, subpaths].sum(axis=1)
        focus = ((uses > 0) & (uses < len(subpaths))) * random.random(len(uses))
        near = rows @ (focus + 0.01 * rows[[self._group[seed]]].toarray()[0]) / self._sizes
        far = rows @ (rows.T @ (near / self._sizes) / self._users) / self._sizes
        closeness = (_scaled(near) + 0.3 * _scaled(far) + 1e-4)[groups]
        split = np.bincount(plan.pair, minlength=len(costs))[pairs] > 1
        crowding = np.bincount(groups)[groups] ** random.uniform(0.3, 1.0)
        crowding *= np.diff(self._catalogue.tables.first)[groups] ** random.uniform(0.0, 0.7)
        odds = closeness**2 / crowding * np.where(split, _SPLIT_BONUS, 1.0)
        draws = np.where(pairs == seed, np.inf, odds / random.exponential(size=len(pairs)))
        order = (-draws).argsort(kind="stable")
        choosing = pairs[order[:size]]
        return np.union1d(
            choosing, pairs[order[split[order]][: random.integers(*_SUPPORT)]]
        ), choosing
