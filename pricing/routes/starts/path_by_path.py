"""A plan for any rows, such as the demands of shifts or the capacities of arcs.

Paths are chosen one at a time, by the block's own search. Each edge weighs its cost, and a price
for what it alone would add to the rows' misses or take from them. A sweep takes each path out and
chooses again, and then adds paths while that pays. After each sweep, the rows that are still missed
get dearer.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from colgen.errors import SolverError
from colgen.problem.extensions import HeadStart
from colgen.support.arrays import Floats, Ints, owners, totals
from colgen.support.clock import Clock, OutOfTime

from ...graphs.paths import Paths
from ...labelling.directions import EndlessCycle
from ...labelling.memory import Memory
from ...labelling.search import PathSearch
from ...labelling.visits import Terms
from ..model.network import Network
from ..model.packing_rows import Packing


class SweepSettings(NamedTuple):
    most_sweeps: int = 30
    most_searches: int = 5_000
    """Of all sweeps, which is a few seconds. The first sweep is always finished."""
    most_labels: int = 100_000
    """A search that makes more ends the attempt."""
    choices: int = 10
    """A search gives so many paths, of which the one that truly does best is taken."""
    dearer: float = 2.0
    """The factor on the price of a missed row."""


SETTINGS = SweepSettings()
Path = tuple[int, ...]


class PathByPath:
    """Static variables are taken to help each row as much as they can. A MIP then sets them."""

    def __init__(self, networks: Sequence[Network], packing: Packing) -> None:
        self._networks, self._packing = networks, packing
        self._chosen = [Counter[Path]() for _ in networks]
        self._activity, self._prices = np.zeros((2, len(packing.need)))
        self._searches = 0

    def _misses(self, activity: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """By how much each of these rows is missed. They are the last axis."""
        need, room = self._packing.need[rows], self._packing.room[rows]
        return np.maximum(0.0, np.maximum(need - activity, activity - room))

    def _entries(self, network: Network, path: Sequence[int] | Ints) -> Floats:
        taken = np.bincount(path, minlength=len(network.usable))
        return self._packing.matrices[network.number] @ taken

    def is_met_by(self, plan: HeadStart | None) -> bool:
        """Whether a plan with a batch for each block meets all rows and has enough paths."""
        if plan is None or plan.values is None:
            return False
        activity, values = np.zeros(len(self._prices)), iter(plan.values.tolist())
        for network, batch in zip(self._networks, plan.columns, strict=True):
            own = [(links, next(values)) for links in network.notation.paths_of(batch.data or ())]
            if sum(value for _, value in own) < network.stated.lower:
                return False
            for links, value in own:
                activity += value * self._entries(network, links) if value else 0.0
        return not self._misses(activity).any()

    def _weights(self, network: Network) -> Floats:
        matrix = self._packing.matrices[network.number]
        rows = owners(matrix.indptr)
        before = self._activity[rows]
        more_missed = self._misses(before + matrix.data, rows) - self._misses(before, rows)
        changes = self._prices[rows] * more_missed
        weights = network.sign * network.stated.costs
        weights = weights + totals(matrix.indices, changes, len(weights))
        return np.where(network.usable, weights, np.inf)

    def _best(self, network: Network, known: Sequence[Path]) -> tuple[float, Path]:
        """What the best of some new and the known paths adds to the cost and the rows' prices."""
        memory = Memory.empty(len(network.star.through), network.rules.covered)
        if not network.is_flow:
            memory = memory.with_everywhere(network.repeatable)
        search = PathSearch(network.rules, SETTINGS.most_labels)
        terms = Terms(self._weights(network))
        found = search.cheapest(memory, terms, SETTINGS.choices, math.inf, exact=False)[1]
        self._searches += 1
        paths = [*known, *(tuple(links.tolist()) for links in found)]
        if not paths:
            return math.inf, ()
        after = self._activity + [self._entries(network, path) for path in paths]
        changes = (self._misses(after) - self._misses(self._activity)) @ self._prices
        changes += network.sign * network.costs_of(Paths.of(paths))
        return float(changes.min()), paths[changes.argmin()]

    def _use(self, network: Network, path: Path, times: int) -> None:
        self._chosen[network.number][path] += times
        self._activity += times * self._entries(network, path)

    def _sweep(self, network: Network, clock: Clock) -> None:
        chosen, stated = self._chosen[network.number], network.stated
        for old in list(+chosen):
            self._use(network, old, -1)
            change, path = 0.0, old
            try:
                change, path = self._best(network, [old])
            finally:  # A search that is cut short leaves the old path.
                if change <= 0 or chosen.total() < stated.lower:
                    self._use(network, path, 1)
        while chosen.total() + 1 <= stated.upper and not clock.expired:
            (change, path), short = self._best(network, []), stated.lower - chosen.total()
            if not path or (change >= 0 and short <= 0):
                return
            if not self._entries(network, path).any():  # It would be the best again and again.
                return self._use(network, path, max(1, math.ceil(short)))
            self._use(network, path, 1)
            if self._searches > SETTINGS.most_searches and short <= 1:
                return

    def plan(self, clock: Clock) -> HeadStart:
        """The first plan that meets all rows, or else the last one."""
        largest_cost = max(np.abs(each.stated.costs).max(initial=0.0) for each in self._networks)
        units = np.abs(self._packing.least_entries)
        self._prices = (largest_cost or 1.0) / units  # That of a row without entries is 0.
        with suppress(OutOfTime, EndlessCycle, SolverError), clock.in_force():
            for _ in range(SETTINGS.most_sweeps):
                for network in self._networks:
                    if not clock.expired:
                        self._sweep(network, clock)
                is_missed = self._misses(self._activity) > 0
                if not is_missed.any() or self._searches > SETTINGS.most_searches:
                    break
                self._prices[is_missed] *= SETTINGS.dearer
        pairs = [(network, +own) for network, own in zip(self._networks, self._chosen, strict=True)]
        batches = [network.columns(Paths.of(own)) for network, own in pairs]
        return HeadStart(batches, np.array([n for _, own in pairs for n in own.values()], float))
