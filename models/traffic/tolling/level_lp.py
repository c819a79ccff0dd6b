"""The best flows once each pair's level is fixed: the RCP's master, priced with time windows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

import colgen
from colgen.arrays import Bools, Floats, Ints, totals
from colgen.clock import Clock
from colgen.pricing.paths import Paths

from ..control.rcp import indicator
from ..control.sharing import distinct, share
from .catalogue import Catalogue
from .plans import Goal, Plan

# From each way's level minus its time: the cost of an SV and of a CAV, infinite where barred.
UnitCosts = Callable[[Floats], tuple[Floats, Floats]]
_MOST_ROUNDS = 1000


def unit_costs(goal: Goal) -> UnitCosts:
    def costs(toll: Floats) -> tuple[Floats, Floats]:
        if goal.budget is None:
            return np.where(toll == 0, 0.0, np.inf), np.where(toll == 0, np.inf, 1.0)
        barred = (toll == 0) | (goal.budget == 0)
        return np.where(toll >= 0, toll, np.inf), np.where(barred, np.inf, 0.0)

    return costs


class LevelProgram:
    """Pairs with the same group and level form one *unit*.

    A level of NaN leaves a pair free to use any way at no cost.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        goal: Goal,
        levels: Floats,
        clock: Clock,
        costs: UnitCosts | None = None,
    ) -> None:
        self._catalogue = catalogue
        self._goal = goal
        self._costs = costs or unit_costs(goal)
        choices, self._clock = catalogue.choices, clock
        self._pairs = np.flatnonzero(choices.group >= 0)
        self._unit, first = distinct(
            choices.group[self._pairs], np.nan_to_num(levels[self._pairs], nan=-1.0)
        )
        self._group, self._level = choices.group[self._pairs[first]], levels[self._pairs[first]]
        self._demand = choices.network.demand[self._pairs]
        self._scale = float(self._demand.mean())
        demand = totals(self._unit, self._demand, len(first)) / self._scale
        self._master = colgen.Master()
        self._demand_rows = self._master.add_rows("demand", demand, demand)
        self._link_rows = self._master.add_rows(
            "links", catalogue.rows.lower / self._scale, catalogue.rows.upper / self._scale
        )
        budget = goal.budget / self._scale if goal.budget else np.inf
        self._budget = self._master.add_rows("budget", upper=budget)

    def _both_costs(self, unit: Ints, way: Ints) -> Floats:
        toll = self._level[unit] - self._catalogue.tables.time[way]
        return np.array(self._costs(np.nan_to_num(toll)))

    def _columns(
        self, unit: Ints, way: Ints, controlled: Bools, costs: Floats
    ) -> colgen.ColumnBatch:
        entries = {
            self._demand_rows: indicator(unit, len(self._group)),
            self._link_rows: self._catalogue.tables.entries[:, way],
            self._budget: sparse.csc_array(controlled[None] * 1.0),
        }
        return colgen.ColumnBatch(costs, entries, np.column_stack([unit, way, controlled]).tolist())

    def known_ways(self, duals: colgen.Duals) -> colgen.ColumnBatch:
        """Each unit's best column among the ways in the catalogue."""
        tables = self._catalogue.tables
        unit, way = tables.options(self._group)
        costs = self._both_costs(unit, way)
        charged = costs - np.array([[0.0], duals[self._budget]])
        controlled = charged[1] < charged[0]
        reduced = charged.min(axis=0) - (duals[self._link_rows] @ tables.entries)[way]
        reduced -= duals[self._demand_rows][unit]
        best = np.flatnonzero(reduced < -1e-10)
        best = best[np.lexsort((reduced[best], unit[best]))]
        best = best[np.diff(unit[best], prepend=-1) > 0]
        return self._columns(
            unit[best], way[best], controlled[best], costs[controlled[best] * 1, best]
        )

    def new_ways(self, duals: colgen.Duals) -> colgen.ColumnBatch:
        """Search the groups that are not complete: any MMTT way, and one that suits the level."""
        catalogue, choices = self._catalogue, self._catalogue.choices
        prices = catalogue.rows.prices(duals[self._link_rows])
        units = np.flatnonzero(~catalogue.complete[self._group])
        pairs = np.sort(self._pairs[np.unique(choices.group[self._pairs], return_index=True)[1]])
        pairs = pairs[~catalogue.complete[choices.group[pairs]]]
        groups = choices.group[pairs].tolist()
        _, paths = choices.cheapest(pairs, catalogue.rows.searchable(prices))
        ways = list(choices.ways(paths, pairs))
        at_level = self._goal.budget is None
        weights = prices if at_level else prices - choices.times
        for unit in units[~np.isnan(self._level[units])].tolist():
            if self._clock.expired:
                break
            group, level = int(self._group[unit]), self._level[unit]
            width = catalogue.widths[group]
            way = catalogue.search(group).cheapest(
                weights, level - width if at_level else -np.inf, level + width
            )
            if way is not None:
                groups.append(group)
                ways.append(np.array(way))
        catalogue.add(np.array(groups, np.int64), Paths.of(ways))
        return self.known_ways(duals)

    def solve(self, start: Plan, *, search: bool) -> Plan | None:
        """Start from a plan's ways. With ``search``, pricing also looks beyond the catalogue."""
        time = self._catalogue.tables.time
        keys = np.unique(self._unit[self._pairs.searchsorted(start.pair)] * len(time) + start.way)
        unit, way = np.divmod(keys, len(time))
        costs = self._both_costs(unit, way)
        controlled, at = np.isfinite(costs).nonzero()
        searching = search and not self._catalogue.complete.all()
        oracles = [self.known_ways, self.new_ways] if searching else [self.known_ways]
        result = colgen.solve(
            self._master,
            colgen.Block([colgen.heuristic(each) for each in oracles], convexity=self._demand_rows),
            columns=self._columns(unit[at], way[at], controlled > 0, costs[controlled, at]),
            smoothing=0,
            time_limit=self._clock.remaining,
            iteration_limit=_MOST_ROUNDS,
        )
        if result.status == "interrupted":
            raise KeyboardInterrupt
        if result.solution is None:
            return None
        unit, way, controlled = np.array(result.solution.data).T
        member, used, flow = share(
            self._unit, self._demand, unit, result.solution.values * self._scale
        )
        time = self._catalogue.tables.time
        return Plan(self._pairs[member], way[used], time[way[used]], flow, controlled[used] > 0)
