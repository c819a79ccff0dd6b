"""Which pairs interact through link rows: independent components, and random neighbourhoods."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from colgen.support.arrays import Floats, Ints

from ..model.catalogue import Catalogue
from ..model.fork_flows import membership
from ..model.plans import Plan


class NeighbourhoodSettings(NamedTuple):
    """The tuning constants of the large neighbourhood search."""

    first_size: int = 20
    """The pairs that may change their levels. Many small MIPs gain more than a few large ones."""
    sizes: tuple[float, float] = 10.0, 400.0
    """The size stays within these. Fewer pairs can exchange little, and more make a slow MIP."""
    size_factors: tuple[float, float] = 0.87, 1.02
    """After an unfinished MIP and after a solved one. They balance where seven in eight finish."""
    nodes: int = 100
    """A MIP stops after so many nodes, since it need prove nothing."""
    seconds: float = 5.0
    """It also stops after this long, so that one hard root cannot hold up the search."""
    support: tuple[int, int] = 5, 30
    """The range of how many split pairs join at their present levels, to take up remainders."""
    split_bonus: float = 10.0
    """A split pair is so much likelier to be drawn, as only split pairs cost anything."""


NEIGHBOURHOODS = NeighbourhoodSettings()


def _scaled(values: Floats) -> Floats:
    return values / (values.max() or 1.0)


class Neighbourhoods:
    """Knows which link rows each group can load. A *split* pair has flow in several parts."""

    def __init__(self, catalogue: Catalogue, seed: int = 0) -> None:
        choices = catalogue.choices
        self._catalogue, self._group = catalogue, choices.group
        links = membership(choices.forks, choices.link_count)[:, catalogue.rows.links]
        self._rows = (membership(choices.group_forks, len(choices.forks)) @ links > 0) * 1.0
        self._sizes = np.sqrt(self._rows.sum(axis=1) + 1)
        self._users = self._rows.sum(axis=0) + 1
        self._tries = np.zeros(len(self._group))
        self.random = np.random.default_rng(seed)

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

        A costly pair that has seldom been tried is the seed. Other pairs can make room for it only
        if they share the links on which its subpaths differ. So they are drawn by how many of those
        they share, directly or, with less weight, through another group. Large groups and those
        with many subpaths are discounted by random powers, so that the mix varies from draw to
        draw.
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
        odds = closeness**2 / crowding * np.where(split, NEIGHBOURHOODS.split_bonus, 1.0)
        # Sorting by odds over exponential noise draws without replacement, in proportion to them.
        draws = np.where(pairs == seed, np.inf, odds / random.exponential(size=len(pairs)))
        order = (-draws).argsort(kind="stable")
        choosing = pairs[order[:size]]
        return np.union1d(
            choosing, pairs[order[split[order]][: random.integers(*NEIGHBOURHOODS.support)]]
        ), choosing
