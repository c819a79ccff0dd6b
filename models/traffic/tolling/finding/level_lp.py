"""The best flows once each pair's level is fixed, by column generation.

With the levels fixed, each subpath has a known cost for an SV and for a CAV, so the JCP is an LP.
Its rows are the demands, the link flows and the budget. Pricing looks first among the known
subpaths, and then searches for new ones. That search is a heuristic, so the LP gives a plan and no
bound.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

import colgen
from colgen.pricing.graphs.paths import Paths
from colgen.support.arrays import Bools, Floats, Ints, totals
from colgen.support.clock import Clock

from ...control.oracles import BUILT_IN, PathOracles
from ...control.rcp import indicator
from ...control.sharing import ROW_NOISE, distinct, share
from ...solving import unless_interrupted
from ..model.catalogue import Catalogue
from ..model.plans import Goal, Plan

# From each subpath's level minus its time: the cost of an SV and of a CAV, infinite where barred.
VehicleCosts = Callable[[Floats], tuple[Floats, Floats]]
_MOST_ROUNDS = 1000  # A guard for solves without a time limit. Any round's solution is a plan.


class LevelLP:
    """Pairs with the same group and level form one *commodity*.

    A level of NaN leaves a pair free to use any subpath at no cost.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        goal: Goal,
        levels: Floats,
        clock: Clock,
        costs: VehicleCosts | None = None,
    ) -> None:
        """State the rows, in mean demands. ``costs`` replace the true costs of the goal."""
        self._catalogue = catalogue
        self._goal = goal
        self._costs = costs or goal.vehicle_costs
        choices, self._clock = catalogue.choices, clock
        self._pairs = np.flatnonzero(choices.group >= 0)
        self._commodity, first = distinct(
            choices.group[self._pairs], np.nan_to_num(levels[self._pairs], nan=-1.0)
        )
        self._example = self._pairs[first]
        self._group, self._level = choices.group[self._example], levels[self._example]
        self._demand = choices.network.demand[self._pairs]
        self._scale = float(self._demand.mean())
        demand = totals(self._commodity, self._demand, len(first)) / self._scale
        self._master = colgen.Master()
        self._demand_rows = self._master.add_rows("demand", demand, demand)
        self._link_rows = self._master.add_rows(
            "links", catalogue.rows.lower / self._scale, catalogue.rows.upper / self._scale
        )
        budget = goal.budget / self._scale if goal.budget else np.inf
        self._budget = self._master.add_rows("budget", upper=budget)

    def _both_costs(self, commodity: Ints, subpath: Ints) -> Floats:
        """Two rows: the cost of an SV and of a CAV, for each commodity on its subpath."""
        toll = self._level[commodity] - self._catalogue.tables.time[subpath]
        return np.array(self._costs(np.nan_to_num(toll)))

    def _columns(
        self, commodity: Ints, subpath: Ints, controlled: Bools, costs: Floats
    ) -> colgen.ColumnBatch:
        entries = {
            self._demand_rows: indicator(commodity, len(self._group)),
            self._link_rows: self._catalogue.tables.entries[:, subpath],
            self._budget: sparse.csc_array(controlled[None] * 1.0),
        }
        return colgen.ColumnBatch(
            costs, entries, np.column_stack([commodity, subpath, controlled]).tolist()
        )

    def known_subpaths(self, duals: colgen.Duals) -> colgen.ColumnBatch:
        """Each commodity's best column among the known subpaths, if it would improve the LP."""
        tables = self._catalogue.tables
        commodity, subpath = tables.candidates(self._group)
        costs = self._both_costs(commodity, subpath)
        charged = costs - np.array([[0.0], duals[self._budget]])
        controlled = charged[1] < charged[0]
        reduced = charged.min(axis=0) - (duals[self._link_rows] @ tables.entries)[subpath]
        reduced -= duals[self._demand_rows][commodity]
        best = np.flatnonzero(reduced < -1e-10)
        best = best[np.lexsort((reduced[best], commodity[best]))]
        best = best[np.diff(commodity[best], prepend=-1) > 0]
        return self._columns(
            commodity[best], subpath[best], controlled[best], costs[controlled[best] * 1, best]
        )

    def _any_subpaths(self, prices: Floats) -> tuple[Ints, Paths]:
        """The cheapest subpath at any time (the MMTTP), for each group with unknown subpaths."""
        catalogue, choices = self._catalogue, self._catalogue.choices
        pairs = np.sort(self._pairs[np.unique(choices.group[self._pairs], return_index=True)[1]])
        pairs = pairs[~catalogue.complete[choices.group[pairs]]]
        weights = catalogue.rows.searchable(prices)
        if self._oracles.cav and len(pairs):
            return self._subpaths_of(pairs, self._oracles.ask(choices, pairs, weights)[1])
        return self._subpaths_of(pairs, choices.cheapest(pairs, weights)[1])

    def _subpaths_of(self, pairs: Ints, paths: Paths) -> tuple[Ints, Paths]:
        choices, found = self._catalogue.choices, np.flatnonzero(paths.lengths)
        return choices.group[pairs[found]], choices.subpaths(paths.take(found), pairs[found])

    def _level_subpaths(self, prices: Floats) -> tuple[Ints, Paths]:
        """The cheapest subpath that each commodity's SVs may use (the SP), with its group.

        Its time must be at the level or, with tolls, up to that. The toll is the level less the
        time, so it enters the search as a link weight of minus the time.
        """
        catalogue, choices = self._catalogue, self._catalogue.choices
        chosen = np.flatnonzero(~catalogue.complete[self._group] & ~np.isnan(self._level))
        chosen = chosen[self._example[chosen].argsort()]
        groups, at_level = self._group[chosen], self._goal.budget is None
        most = self._level[chosen] + catalogue.widths[groups]
        least = most - (2 * catalogue.widths[groups] if at_level else np.inf)
        weights = prices if at_level else prices - choices.times
        if self._oracles.sv and len(chosen):
            pairs, weights = self._example[chosen], catalogue.rows.searchable(weights)
            outside = choices.times_outside_forks(pairs)
            window = most + outside, (least + outside).clip(0)
            return self._subpaths_of(pairs, self._oracles.ask(choices, pairs, weights, *window)[1])
        found = {
            at: catalogue.search(group).cheapest(weights, least[at], most[at])
            for at, group in enumerate(groups.tolist())
            if not self._clock.expired
        }
        subpaths = {at: links for at, links in found.items() if links is not None}
        return groups[list(subpaths)], Paths.of(subpaths.values())

    def new_subpaths(self, duals: colgen.Duals) -> colgen.ColumnBatch:
        """Search the incomplete groups for any MMTT subpath, and for one that suits the level."""
        prices = self._catalogue.rows.prices(duals[self._link_rows])
        self._catalogue.add(*self._any_subpaths(prices))
        self._catalogue.add(*self._level_subpaths(prices))
        return self.known_subpaths(duals)

    def solve(self, start: Plan, oracles: PathOracles | None = None) -> Plan | None:
        """The best plan that is found from a plan's subpaths, or None if there is none in time.

        Only with ``oracles`` does pricing look beyond the catalogue.
        """
        self._oracles = oracles or BUILT_IN
        time = self._catalogue.tables.time
        keys = np.unique(
            self._commodity[self._pairs.searchsorted(start.pair)] * len(time) + start.subpath
        )
        commodity, subpath = np.divmod(keys, len(time))
        costs = self._both_costs(commodity, subpath)
        controlled, at = np.isfinite(costs).nonzero()
        searching = oracles is not None and not self._catalogue.complete.all()
        stages = [self.known_subpaths, self.new_subpaths] if searching else [self.known_subpaths]
        result = colgen.solve(
            self._master,
            colgen.Block([colgen.heuristic(each) for each in stages], convexity=self._demand_rows),
            columns=self._columns(
                commodity[at], subpath[at], controlled > 0, costs[controlled, at]
            ),
            smoothing=0,
            row_tolerance=ROW_NOISE,
            time_limit=self._clock.limit,
            iteration_limit=_MOST_ROUNDS,
        )
        if (solution := unless_interrupted(result).solution) is None:
            return None
        commodity, subpath, controlled = np.array(solution.data).T
        member, used, flow = share(
            self._commodity, self._demand, commodity, solution.values * self._scale
        )
        time = self._catalogue.tables.time[subpath[used]]
        return Plan(self._pairs[member], subpath[used], time, flow, controlled[used] > 0)
