"""The restricted control problem on the generic loop (Appendix A, Steps 2 to 4).

With ``f_p`` the flow on subpath ``p`` through a segment, and ``s_k`` the SVs among the trips
``d_k`` that share a bundle and a cost of control ``c_k``, which is 1 for the MCR:

    minimise    sum_k c_k (d_k - s_k)                      0 <= s_k <= d_k
    subject to  sum_p f_p  =  trips through the segment                         (dual rho)
                sum_{p fast} f_p  >=  sum_{k crossing the segment} s_k          (dual sigma)
                flow on link a  =  SO flow, see LinkRows                        (price lambda_a)

The reduced cost of a subpath is ``sum_{a in p} lambda_a - rho``, less ``sigma`` if SVs accept it.
So pricing needs the cheapest path that SVs accept (SP), and the cheapest MMTT path (MMTTP).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

import colgen
from colgen.pricing.graphs.paths import Paths
from colgen.support.arrays import Bools, Floats, Ints, offsets, totals
from colgen.support.clock import Clock

from ..results.path_flows import PathFlows
from ..solving import LOGGER
from .choices import Choices
from .drivers import Drivers
from .link_rows import LinkRows
from .oracles import BUILT_IN, PathOracles
from .segments import Segments
from .sharing import ROW_NOISE, distinct, share


class Demands(NamedTuple):
    """Trips by OD pair and by their cost per CAV. A pair may be listed with several costs."""

    pair: Ints
    trips: Floats
    cost: Floats


class SvCommodities(NamedTuple):
    """The ``k`` of the formulation: demands that may be either class, merged where alike."""

    demands: Ints
    """Those demands."""
    of_demand: Ints
    """The commodity of each."""
    trips: Floats
    cost: Floats
    segments: Paths


class Subpaths(NamedTuple):
    """Columns: each one's segment, whether SVs accept it, and its links."""

    segment: Ints
    fast: Bools
    links: Paths

    def take(self, chosen: Ints) -> Subpaths:
        return Subpaths(self.segment[chosen], self.fast[chosen], self.links.take(chosen))


class Solved(NamedTuple):
    paths: PathFlows | None
    prices: Floats
    result: colgen.Result


def indicator(rows: Ints, count: int) -> sparse.csc_array:
    """A column per item, with a 1 in the item's row. A row of -1 leaves it empty."""
    kept = rows[rows >= 0]
    return sparse.csc_array((np.ones(len(kept)), kept, offsets(rows >= 0)), (count, len(rows)))


class ControlProblem:
    """The master counts flow in units of the mean trips per segment."""

    def __init__(
        self,
        choices: Choices,
        drivers: Drivers,
        demands: Demands,
        oracles: PathOracles = BUILT_IN,
        most_cavs: float | None = None,
    ) -> None:
        """State the master. ``most_cavs`` limits the CAVs of all pairs together."""
        self._choices, self._drivers, self._oracles = choices, drivers, oracles
        self._demands, self._segments = demands, Segments(choices, drivers)
        has_choice = self._segments.bundle[demands.pair] >= 0
        may_be_selfish = drivers.have_a_path[demands.pair]
        self._always_controlled = np.flatnonzero(has_choice & ~may_be_selfish)
        count = len(self._segments.pair)
        self._flow_unit = float(demands.trips[has_choice].sum() / count) if count else 1.0
        self._commodities = self._merged(np.flatnonzero(has_choice & may_be_selfish))

        # The master's objective is what SVs save against controlling all that may need it.
        may_need_control = has_choice | ~may_be_selfish
        self._full_cost = float((demands.trips * demands.cost)[may_need_control].sum())
        least_svs = None if most_cavs is None else demands.trips[may_need_control].sum() - most_cavs

        self._start = choices.optimum_subpaths()
        self._rows = LinkRows(choices, *self._start[1:])
        self._state_master(least_svs)
        self._made: list[Subpaths] = []
        self._best_bound, self._best_prices = -math.inf, np.zeros(choices.link_count)
        self.history: list[tuple[float, float, float]] = []

    def _merged(self, chosen: Ints) -> SvCommodities:
        """Merge the chosen demands that cross the same segments and have the same cost."""
        bundle = self._segments.bundle[self._demands.pair[chosen]]
        cost = self._demands.cost[chosen]
        commodity, example = distinct(bundle, cost)
        trips = totals(commodity, self._demands.trips[chosen], len(example)) / self._flow_unit
        crossed = self._segments.crossed.take(bundle[example])
        return SvCommodities(chosen, commodity, trips, cost[example], crossed)

    def _state_master(self, least_svs: float | None) -> None:
        """The rows and the variables ``s_k`` of the formulation, with any least number of SVs."""
        segments, commodities, unit = self._segments, self._commodities, self._flow_unit
        master = self._master = colgen.Master()
        self._demand_rows = master.add_rows(
            "demand", segments.demand / unit, segments.demand / unit
        )
        self._fast_rows = master.add_rows("fast", lower=0.0, size=int(segments.selfish.sum()))
        self._link_rows = master.add_rows("links", self._rows.lower / unit, self._rows.upper / unit)
        self._fast_row_of = np.where(segments.selfish, segments.selfish.cumsum() - 1, -1)

        crossed, count = commodities.segments, len(commodities.trips)
        crossings = (-np.ones(len(crossed.links)), self._fast_row_of[crossed.links], crossed.first)
        entries = {self._fast_rows: sparse.csc_array(crossings, (self._fast_rows.size, count))}
        if least_svs is not None:
            entries[master.add_rows("svs", lower=least_svs / unit)] = np.ones((1, count))
        self._svs = master.add_variables("svs", -commodities.cost, entries, upper=commodities.trips)

    def _columns(self, subpaths: Subpaths) -> colgen.ColumnBatch:
        """A column's ``data`` is its number among all that were made."""
        known, count = sum(len(each.segment) for each in self._made), len(subpaths.segment)
        self._made.append(subpaths)
        fast_row = np.where(subpaths.fast, self._fast_row_of[subpaths.segment], -1)
        entries = {
            self._demand_rows: indicator(subpaths.segment, self._demand_rows.size),
            self._fast_rows: indicator(fast_row, self._fast_rows.size),
            self._link_rows: self._rows.entries(subpaths.links),
        }
        return colgen.ColumnBatch(np.zeros(count), entries, range(known, known + count))

    def _cheapest_paths(
        self, controlled: bool, pairs: Ints, prices: Floats
    ) -> tuple[Floats, Paths]:
        if self._oracles[controlled] is None or not len(pairs):
            return (self._choices if controlled else self._drivers).cheapest(pairs, prices)
        most_time = None if controlled else self._drivers.limits[pairs]
        return self._oracles.ask(self._choices, pairs, prices, most_time)

    def _cheapest(self, controlled: bool, prices: Floats) -> Subpaths:
        """The cheapest subpath through each segment that has one for this class.

        A cheapest whole path is cheapest through each of its segments, so one search for a pair
        serves all the segments that it stands for.
        """
        segments = np.flatnonzero(self._segments.selfish | controlled)
        pairs, pair_of_segment = np.unique(self._segments.pair[segments], return_inverse=True)
        costs, paths = self._cheapest_paths(controlled, pairs, prices)
        found = np.isfinite(costs)[pair_of_segment]
        segments = segments[found]
        links = self._segments.subpaths(paths.take(pair_of_segment[found]), segments)
        return Subpaths(
            segments, self._segments.are_fast(links, segments) | (not controlled), links
        )

    def rcp_pricing(self, duals: colgen.Duals) -> list[colgen.ColumnBatch]:
        """Each segment's cheapest subpath for SVs and for CAVs, where its reduced cost is negative.

        The CAVs' subpath is offered only if it beats the SVs' too. The two costs also give a
        Lagrangian bound, and the prices with the best bound so far are kept as its proof.
        """
        prices = self._rows.prices(duals[self._link_rows])
        sigma = np.append(duals[self._fast_rows], 0.0)[self._fast_row_of]
        to_beat = duals[self._demand_rows] - 1e-12
        weights = self._rows.searchable(prices)
        sv_costs, cav_costs = np.full((2, len(to_beat)), np.inf)
        offers = []
        for controlled, costs in ((False, sv_costs), (True, cav_costs)):
            cheapest = self._cheapest(controlled, weights)
            segment = cheapest.segment
            costs[segment] = cheapest.links.sums(prices)
            charged = costs[segment] - cheapest.fast * sigma[segment]
            better = np.flatnonzero(charged < to_beat[segment])
            to_beat[segment[better]] = charged[better]
            offers.append(self._columns(cheapest.take(better)))
        if np.isfinite(cav_costs).all():
            bound = self._lagrangian(prices, sv_costs, cav_costs)
            if bound >= self._best_bound - 1e-12 * abs(bound):
                self._best_bound, self._best_prices = bound, weights
        return offers

    def _lagrangian(self, prices: Floats, sv_costs: Floats, cav_costs: Floats) -> float:
        """The bound with the link rows priced, less what is paid for control in any case.

        Each trip takes its cheapest paths, and pays either for control or for the SVs' dearer path.
        """
        commodities = self._commodities
        all_controlled = (self._segments.demand * cav_costs).sum()
        link_payments = (prices * self._rows.loads).sum()
        surcharge = np.minimum(commodities.cost, commodities.segments.sums(sv_costs - cav_costs))
        return (
            all_controlled - link_payments + self._flow_unit * (commodities.trips * surcharge).sum()
        )

    def _show(self, step: colgen.Iteration) -> None:
        costs = np.array([step.objective, step.bound]) * self._flow_unit + self._full_cost
        objective, bound = (costs.clip(0) / self._choices.network.total_demand).tolist()
        if step.feasible:
            self.history.append((step.seconds, objective, bound))
            text = "Control, round %d: %.4f%%, at least %.4f%%"
            LOGGER.info(text, step.number, 100 * objective, 100 * bound)

    def solve(self, clock: Clock) -> Solved:
        """Generate columns from the SO's own paths, which make the first LP feasible."""
        LOGGER.info("Control: %d choices on %d links", self._demand_rows.size, self._link_rows.size)
        segments, links = self._segments.split(*self._start[:2])
        result = colgen.solve(
            self._master,
            colgen.Block(self.rcp_pricing, convexity=self._demand_rows),
            columns=self._columns(
                Subpaths(segments, self._segments.are_fast(links, segments), links)
            ),
            smoothing=0,
            row_tolerance=ROW_NOISE,
            time_limit=clock.limit,
            callback=self._show,
        )
        paths = None if result.solution is None else self._flows(result.solution)
        return Solved(paths, self._best_prices, result)

    def _trips_by_class(self, svs: Floats) -> tuple[Ints, Floats]:
        """The pairs and their trips, with all SVs before all CAVs."""
        demands, commodities = self._demands, self._commodities
        # A commodity's SVs and then its CAVs are two supplies, which fill its demands in turn.
        supplies = np.column_stack([svs, commodities.trips - svs]).ravel() * self._flow_unit
        supplier = np.arange(len(supplies)) // 2
        wanted = demands.trips[commodities.demands]
        demand, supply, trips = share(commodities.of_demand, wanted, supplier, supplies)
        svs_first = (supply % 2).argsort(kind="stable")
        listed = np.append(commodities.demands[demand[svs_first]], self._always_controlled)
        return demands.pair[listed], np.append(
            trips[svs_first], demands.trips[self._always_controlled]
        )

    def _flows(self, solution: colgen.Solution) -> PathFlows:
        made = Subpaths(
            np.concatenate([each.segment for each in self._made]),
            np.concatenate([each.fast for each in self._made]),
            Paths.join([each.links for each in self._made]),
        )
        used = made.take(np.array(solution.data, np.int64))
        pairs, trips = self._trips_by_class(solution[self._svs].clip(0, self._commodities.trips))
        flows = solution.values * self._flow_unit
        return self._segments.path_flows(pairs, trips, used.segment, used.links, used.fast, flows)

    def pair_costs(self, prices: Floats) -> tuple[Floats, Floats]:
        """Each pair's cheapest SV path and cheapest MMTT path, by the built-in searches."""
        selfish = np.flatnonzero(self._drivers.have_a_path)
        costs = np.full(len(self._choices.group), np.inf)
        # Before the first round of pricing ends all prices are 0, and no time is left to search.
        costs[selfish] = self._drivers.cheapest(selfish, prices)[0] if prices.any() else 0.0
        return costs, self._choices.least(prices)
