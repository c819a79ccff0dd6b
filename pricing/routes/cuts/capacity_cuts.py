"""Rounded capacity cuts: a set of items is entered by as many paths as its load needs.

A resource is a *load* if it never falls and is bounded at the target. Each item that must be
covered then takes at least some *share* of a path's capacity, in whichever block. A set whose
shares add up to 2.3 needs three paths, and each of those enters the set from outside at least once.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from colgen.problem.cut import Cut, CutByBlock
from colgen.problem.solution import Solution
from colgen.support.arrays import Bools, Floats, Ints
from colgen.support.tolerances import with_margin

from ...compiling import compiled
from ..model.network import Network
from ..model.packing_rows import Packing
from .families import paths_in_use


class CapacitySettings(NamedTuple):
    per_round: int = 60
    least_violation: float = 0.02
    """A cut that is violated by less hardly moves the LP."""
    most_items: int = 2000
    """Separation and pricing use tables of the items squared."""
    most_steps: int = 200_000_000
    """Growing a set from every item takes the items cubed. Beyond this, some are skipped."""
    size_power: float = 0.25
    """Cuts are ranked by violation over this power of their size, as small sets are sparser."""


SETTINGS = CapacitySettings()
_NO_TIE = 1e-6  # Less flow than this does not tie an item to a set.


def _shares(network: Network, counted: Bools) -> Floats:
    """Of each item, by the block's tightest load. It is infinite if the block lacks the item."""
    stated, items = network.stated, network.item_at[network.star.heads[network.usable]]
    best = np.where(np.diff(network.covering.indptr) > 0, 0.0, np.inf)
    for limit in network.limits.limits:
        capacity = limit.upper[stated.target] - limit.lower[stated.source]
        if limit.never_falls and 0 < capacity < np.inf:
            least = np.full(len(counted), np.inf)
            np.minimum.at(least, items[items >= 0], limit.use[network.usable][items >= 0])
            size = abs(float(limit.upper[stated.target]))
            shares = least / with_margin(float(capacity), size=size)
            seen = counted & np.isfinite(shares)
            best = shares if shares[seen].sum() > best[seen].sum() else best
    return best


@compiled
def _grow(
    flows: Floats, shares: Floats, seed: int, pull: float, order: Ints, misses: Floats
) -> None:
    """Grow a set from one item, and write the order of its members and each step's violation.

    The next member is the item with the most flow to and from the set, plus ``pull`` times its
    share. Each member is entered once, so the set is entered that often less its inner flow.
    """
    ties, inside = np.zeros(len(shares)), np.zeros(len(shares), np.bool_)
    added, entering, load = seed, 0.0, 0.0
    for step in range(len(shares)):
        entering, load = entering + 1 - ties[added], load + shares[added]
        inside[added], order[step], misses[step] = True, added, np.ceil(load) - entering
        best, last = -np.inf, added
        for item in range(len(shares)):
            ties[item] += flows[last, item]
            merit = ties[item] + pull * shares[item] if ties[item] > _NO_TIE else -1.0
            if merit > best and not inside[item]:
                best, added = merit, item


class _Part(NamedTuple):
    """The name of a cut's part in one block."""

    block: int
    inside: Bools
    """For each item that the cuts count, and then for anything else."""


class CapacityCuts:
    """They count the items that these blocks must cover, each by entering a vertex of its own."""

    __name__ = "capacity cuts"
    runs_beside = True

    def __init__(self, networks: Sequence[Network], packing: Packing) -> None:
        self._networks = networks
        counted = packing.required & np.all([each.is_local for each in networks], axis=0)
        shares = np.min([_shares(each, counted) for each in networks], axis=0)
        self._items = (counted & np.isfinite(shares)).nonzero()[0]
        self._shares = shares[self._items]
        position = np.full(len(counted) + 1, len(self._items))
        position[self._items] = np.arange(len(self._items))
        self._ends = [
            (position[each.item_at[each.star.tails]], position[each.item_at[each.star.heads]])
            for each in networks
        ]

    @property
    def is_useful(self) -> bool:
        return bool(self._shares.sum() > 1 and len(self._items) <= SETTINGS.most_items)

    def _flows(self, solution: Solution) -> Floats:
        """Between each two counted items, in either direction."""
        flows = np.zeros((len(self._items) + 1,) * 2)
        for network, paths, values in paths_in_use(solution, self._networks):
            tails, heads = self._ends[network.number]
            np.add.at(flows, (tails[paths.links], heads[paths.links]), values.repeat(paths.lengths))
        return (flows + flows.T)[:-1, :-1].copy()

    def _cut(self, members: Ints) -> Cut:
        inside = np.zeros(len(self._items) + 1, bool)
        inside[members] = True
        lower = math.ceil(math.fsum(self._shares[members]))
        parts = {
            each.name: Cut(lower=lower, family=self, name=_Part(each.number, inside))
            for each in self._networks
        }
        name = frozenset(self._items[members].tolist())
        return CutByBlock(lower=lower, family=self, name=name, parts=parts)

    def separate(self, solution: Solution) -> list[Cut]:
        flows, count = self._flows(solution), len(self._items)
        seeds = range(0, count, 1 + 2 * count**3 // SETTINGS.most_steps)
        starts = [(seed, pull) for pull in (0.0, 1.0) for seed in seeds]
        orders, misses = np.empty((len(starts), count), np.int64), np.empty((len(starts), count))
        for at, (seed, pull) in enumerate(starts):
            _grow(flows, self._shares, seed, pull, orders[at], misses[at])
        rows, steps = (misses > SETTINGS.least_violation).nonzero()
        merits = misses[rows, steps] / (steps + 1) ** SETTINGS.size_power
        found: dict[bytes, Ints] = {}
        for at in (-merits).argsort(kind="stable"):
            members = np.sort(orders[rows[at], : steps[at] + 1])
            found[members.tobytes()] = members
            if len(found) == SETTINGS.per_round:
                break
        return list(map(self._cut, found.values()))

    def entries(self, cuts: Sequence[Cut], data: Sequence[Sequence[int]]) -> Floats:
        """How often each path enters each set. The parts are all of one block."""
        block, inside = cuts[0].name.block, np.array([cut.name.inside for cut in cuts])
        paths, (tails, heads) = self._networks[block].notation.paths_of(data), self._ends[block]
        enters = inside[:, heads[paths.links]] & ~inside[:, tails[paths.links]]
        return np.add.reduceat(enters, paths.first[:-1], axis=1, dtype=np.int32).astype(float)

    def prices(self, network: Network, cuts: Sequence[tuple[Cut, float]]) -> Floats:
        inside = np.array([cut.name.inside for cut, _ in cuts])
        entering = (~inside.T * [dual for _, dual in cuts]) @ inside
        return entering[self._ends[network.number]]
