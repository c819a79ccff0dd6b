"""The restricted control problem on the generic loop (Appendix A, Steps 2 to 4).

    minimise    sum_k c_k sum_p f^C_kp
    subject to  sum_p f^U_kp + f^C_kp  =  d_k    for each commodity k    (dual rho_k)
                flow on link a  <=  SO flow      see LinkRows            (price lambda_a >= 0)

A commodity is demand that faces one choice and one cost of control ``c_k``, which is 1 for the
MCR. The reduced cost of a way ``p`` is ``sum_{a in p} lambda_a - rho_k`` for SVs, and ``c_k`` more
for CAVs. SV ways are MMTT and acceptable to drivers (SP); CAV ways are MMTT (MMTTP).
"""

from __future__ import annotations

import logging
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

import colgen
from colgen.arrays import Bools, Floats, Ints, totals
from colgen.clock import Clock
from colgen.oracle import name_of
from colgen.pricing.paths import Paths

from ..flows import PathFlows
from .choices import Choices
from .drivers import Drivers
from .link_rows import LinkRows
from .oracles import PathOracle, ask
from .sharing import share, whole_flows

_LOGGER = logging.getLogger("colgen.traffic")


class Parts(NamedTuple):
    """Shares of the pairs' demand, each with its cost per CAV."""

    pair: Ints
    demand: Floats
    cost: Floats


class Solved(NamedTuple):
    paths: PathFlows | None
    prices: Floats
    result: colgen.Result


def indicator(rows: Ints, count: int) -> sparse.csc_array:
    """A column per item, with a 1 in the item's row."""
    return sparse.csc_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), (count, len(rows)))


class ControlProblem:
    def __init__(
        self,
        choices: Choices,
        drivers: Drivers,
        parts: Parts,
        oracles: tuple[PathOracle | None, PathOracle | None] = (None, None),
        most_cavs: float | None = None,
    ) -> None:
        self._choices, self._drivers, self._oracles = choices, drivers, oracles
        self._selfish = drivers.have_a_path
        forced = (choices.group[parts.pair] < 0) & ~self._selfish[parts.pair]
        self._forced_cost = float((parts.demand * parts.cost)[forced].sum())
        forced_cavs = parts.demand[forced].sum()
        self.history: list[tuple[float, float, float]] = []
        self._parts = parts = Parts(*(each[choices.group[parts.pair] >= 0] for each in parts))
        self._commodity, first = self._merge(parts)
        self._pair, self._cost = parts.pair[first], parts.cost[first]
        self._unit = float(parts.demand.sum() / len(first)) if len(first) else 1.0
        self._demand = totals(self._commodity, parts.demand, len(first)) / self._unit

        self._start = choices.optimum_ways()
        self._rows = LinkRows(choices, *self._start[1:])
        self._master = colgen.Master()
        self._demand_rows = self._master.add_rows("demand", self._demand, self._demand)
        self._link_rows = self._master.add_rows("links", upper=self._rows.upper / self._unit)
        self._budget = None
        if most_cavs is not None:
            self._budget = self._master.add_rows("cavs", upper=(most_cavs - forced_cavs) / self._unit)
        self._made: list[tuple[Ints, Bools, Paths]] = []
        self._best_bound, self._best_prices = -math.inf, np.zeros(choices.link_count)

    def _merge(self, parts: Parts) -> tuple[Ints, Ints]:
        """Each part's commodity, and each commodity's first part, in the order of pairs."""
        drivers = self._drivers
        # A tolerance limits the whole path, so pairs with the same forks may then still differ.
        kind = np.arange(1.0, len(self._selfish) + 1) if drivers.tolerance else drivers.widths
        keys = np.zeros(len(parts.pair), np.int64)
        for feature in (self._choices.group[parts.pair], np.where(self._selfish, kind, -1)[parts.pair], parts.cost):
            values, level = np.unique(feature, return_inverse=True)
            _, first, keys = np.unique(keys * len(values) + level, return_index=True, return_inverse=True)
        order = parts.pair[first].argsort(kind="stable")
        return order.argsort()[keys], first[order]

    def _columns(self, commodity: Ints, controlled: Bools, ways: Paths) -> colgen.ColumnBatch:
        known = sum(len(each[0]) for each in self._made)
        self._made.append((commodity, controlled, ways))
        entries = {
            self._demand_rows: indicator(commodity, len(self._demand)),
            self._link_rows: self._rows.entries(ways),
        }
        if self._budget:
            entries[self._budget] = sparse.csc_array(controlled[None] * 1.0)
        costs = self._cost[commodity] * controlled
        return colgen.ColumnBatch(costs, entries, range(known, known + len(commodity)))

    def _cheapest(self, controlled: bool, prices: Floats) -> tuple[Ints, Paths]:
        """The commodities that have a way for this class, and the cheapest ones."""
        asked = np.flatnonzero(self._selfish[self._pair] | controlled)
        pairs, oracle = self._pair[asked], self._oracles[controlled]
        if oracle is None or not len(pairs):
            search = self._choices.cheapest if controlled else self._drivers.cheapest
            costs, paths = search(pairs, prices)
        else:
            limits = None if controlled else self._drivers.limits
            try:
                costs, paths = ask(oracle, self._choices, pairs, prices, limits)
            except Exception as error:
                whose = f"the {'CAV' if controlled else 'SV'} oracle {name_of(oracle)}"
                raise colgen.InputError(f"in {whose}, {error}") from error
        found = np.flatnonzero(np.isfinite(costs))
        return asked[found], self._choices.ways(paths.take(found), pairs[found])

    def _first_columns(self) -> colgen.ColumnBatch:
        """The SO's own paths, which are feasible, as SVs where drivers accept them."""
        choices, (pairs, ways, _) = self._choices, self._start
        count = len(choices.group)
        member = sparse.csr_array(
            (np.ones(len(self._commodity)), (self._parts.pair, self._commodity)), (count, len(self._demand))
        )
        way, commodity = member[pairs].nonzero()
        keys = ways.hashes(choices.words)[way] + commodity.astype(np.uint64)
        first = np.unique(keys, return_index=True)[1]
        way, commodity = way[first], commodity[first].astype(np.int64)
        times = choices.paths(self._pair[commodity], ways, way).sums(choices.times)
        controlled = times > self._drivers.limits[self._pair[commodity]]
        return self._columns(commodity, controlled, ways.take(way))

    def rcp_pricing(self, duals: colgen.Duals) -> list[colgen.ColumnBatch]:
        prices = self._rows.prices(duals[self._link_rows])
        charge = self._cost - (duals[self._budget][0] if self._budget else 0.0)
        worth, least = duals[self._demand_rows], np.full(len(self._demand), np.inf)
        offers = []
        for controlled in (False, True):
            commodity, ways = self._cheapest(controlled, prices)
            costs = ways.sums(prices) + controlled * charge[commodity]
            better = np.flatnonzero(costs < np.minimum(least, worth - 1e-12)[commodity])
            least[commodity] = np.minimum(least[commodity], costs)
            offers.append(self._columns(commodity[better], np.full(len(better), controlled), ways.take(better)))
        bound = (self._demand * least).sum() - (prices * self._rows.loads).sum() / self._unit
        if bound >= self._best_bound - 1e-12 * abs(bound):
            self._best_bound, self._best_prices = bound, prices
        return offers

    def solve(self, clock: Clock) -> Solved:
        def show(step: colgen.Iteration) -> None:
            values = np.array([step.objective, step.bound]) * self._unit + self._forced_cost
            objective, bound = (values.clip(0) / self._choices.network.total_demand).tolist()
            if step.feasible:
                self.history.append((step.seconds, objective, bound))
            _LOGGER.info("Control, round %d: %.4f%%, at least %.4f%%", step.number, 100 * objective, 100 * bound)

        _LOGGER.info("Control problem: %d choices on %d links", len(self._demand), self._link_rows.size)
        result = colgen.solve(
            self._master,
            colgen.Block(self.rcp_pricing, convexity=self._demand_rows),
            columns=self._first_columns(),
            smoothing=0,
            time_limit=clock.remaining,
            callback=show,
        )
        return Solved(result.solution and self._flows(result.solution), self._best_prices, result)

    def _flows(self, solution: colgen.Solution) -> PathFlows:
        commodity, controlled = (np.concatenate([each[at] for each in self._made]) for at in (0, 1))
        ways, used = Paths.join([each[2] for each in self._made]), np.array(solution.data, np.int64)
        ways, parts = ways.take(used), self._parts
        # Commodities can share a way, and a pair's flows on it are then listed as one.
        _, first, same = np.unique(ways.hashes(self._choices.words), return_index=True, return_inverse=True)
        part, way, flows = share(self._commodity, parts.demand, commodity[used], solution.values * self._unit)
        pairs, chosen = parts.pair[part], first[same[way]]
        times = self._choices.paths(pairs, ways, chosen).sums(self._choices.times)
        needed = controlled[used][way] & (times > self._drivers.limits[pairs])
        return whole_flows(self._choices, pairs, ways, chosen, flows, needed, ~self._selfish)

    def pair_costs(self, prices: Floats) -> tuple[Floats, Floats]:
        """Each pair's cheapest SV path and cheapest MMTT path, by the built-in searches."""
        selfish, costs = np.flatnonzero(self._selfish), np.full(len(self._selfish), np.inf)
        costs[selfish] = self._drivers.cheapest(selfish, prices)[0]
        return costs, self._choices.least(prices)
