"""The restricted control problem on the generic loop (Appendix A, Steps 2 to 4).

With ``f_p`` the flow on way ``p`` through a segment, and ``s_k`` the SVs among the trips ``d_k``
that share a bundle and a cost of control ``c_k``, which is 1 for the MCR:

    minimise    sum_k c_k (d_k - s_k)                      0 <= s_k <= d_k
    subject to  sum_p f_p  =  trips through the segment                         (dual rho)
                sum_{p fast} f_p  >=  sum_{k crossing the segment} s_k          (dual sigma)
                flow on link a  =  SO flow, see LinkRows                        (price lambda_a)

The reduced cost of a way is ``sum_{a in p} lambda_a - rho``, less ``sigma`` if SVs accept it. So
pricing needs the cheapest path that SVs accept (SP), and the cheapest MMTT path (MMTTP).
"""

from __future__ import annotations

import logging
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

import colgen
from colgen.arrays import Bools, Floats, Ints, offsets, totals
from colgen.clock import Clock
from colgen.oracle import name_of
from colgen.pricing.paths import Paths

from ..flows import PathFlows
from .choices import Choices
from .drivers import Drivers
from .link_rows import LinkRows
from .oracles import PathOracle, ask
from .segments import Segments
from .sharing import distinct, share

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
    """A column per item, with a 1 in the item's row. A row of -1 leaves it empty."""
    kept = rows[rows >= 0]
    return sparse.csc_array((np.ones(len(kept)), kept, offsets(rows >= 0)), (count, len(rows)))


class ControlProblem:
    def __init__(
        self,
        choices: Choices,
        drivers: Drivers,
        parts: Parts,
        oracles: tuple[PathOracle | None, PathOracle | None] = (None, None),
        most_cavs: float | None = None,
    ) -> None:
        self._choices, self._drivers, self._oracles, self._parts = choices, drivers, oracles, parts
        segments = self._segments = Segments(choices, drivers)
        bundle, selfish = segments.bundle[parts.pair], drivers.have_a_path[parts.pair]
        self._open = np.flatnonzero((bundle >= 0) & selfish)  # The parts that may be either class.
        self._kind, first = distinct(bundle[self._open], parts.cost[self._open])
        self._cost = parts.cost[self._open[first]]
        self._crossed = segments.crossed.take(bundle[self._open[first]])
        self._unit = (
            float(parts.demand[bundle >= 0].sum() / len(segments.pair))
            if len(segments.pair)
            else 1.0
        )
        self._trips = totals(self._kind, parts.demand[self._open], len(first)) / self._unit
        at_most = ~selfish | (bundle >= 0)  # Controlled if no open part stays selfish.
        self._full_cost = float((parts.demand * parts.cost)[at_most].sum())

        self._start = choices.optimum_ways()
        self._rows = LinkRows(choices, *self._start[1:])
        self._cover = np.where(segments.selfish, segments.selfish.cumsum() - 1, -1)
        master = self._master = colgen.Master()
        self._demand_rows = master.add_rows(
            "demand", segments.demand / self._unit, segments.demand / self._unit
        )
        self._cover_rows = master.add_rows("fast", lower=0.0, size=int(segments.selfish.sum()))
        self._link_rows = master.add_rows(
            "links", self._rows.lower / self._unit, self._rows.upper / self._unit
        )
        crossings = (
            -np.ones(len(self._crossed.links)),
            self._cover[self._crossed.links],
            self._crossed.first,
        )
        entries = {
            self._cover_rows: sparse.csc_array(crossings, (self._cover_rows.size, len(first)))
        }
        if most_cavs is not None:
            least_svs = (parts.demand[at_most].sum() - most_cavs) / self._unit
            entries[master.add_rows("svs", lower=least_svs)] = np.ones((1, len(first)))
        self._svs = master.add_variables("svs", -self._cost, entries, upper=self._trips)
        self._made: list[tuple[Ints, Bools, Paths]] = []
        self._best_bound, self._best_prices = -math.inf, np.zeros(choices.link_count)
        self.history: list[tuple[float, float, float]] = []

    def _columns(self, segments: Ints, fast: Bools, ways: Paths) -> colgen.ColumnBatch:
        known = sum(len(each[0]) for each in self._made)
        self._made.append((segments, fast, ways))
        entries = {
            self._demand_rows: indicator(segments, self._demand_rows.size),
            self._cover_rows: indicator(
                np.where(fast, self._cover[segments], -1), self._cover_rows.size
            ),
            self._link_rows: self._rows.entries(ways),
        }
        return colgen.ColumnBatch(
            np.zeros(len(segments)), entries, range(known, known + len(segments))
        )

    def _cheapest(self, controlled: bool, prices: Floats) -> tuple[Ints, Paths]:
        """The segments that have a way for this class, and the cheapest ones."""
        segments = np.flatnonzero(self._segments.selfish | controlled)
        oracle = self._oracles[controlled]
        pairs, place = np.unique(self._segments.pair[segments], return_inverse=True)
        if oracle is None or not len(pairs):
            costs, paths = (self._choices if controlled else self._drivers).cheapest(pairs, prices)
        else:
            try:
                costs, paths = ask(
                    oracle,
                    self._choices,
                    pairs,
                    prices,
                    None if controlled else self._drivers.limits,
                )
            except Exception as error:
                whose = f"the {'CAV' if controlled else 'SV'} oracle {name_of(oracle)}"
                raise colgen.InputError(f"in {whose}, {error}") from error
        found = np.isfinite(costs)[place]
        return segments[found], self._segments.ways(paths.take(place[found]), segments[found])

    def rcp_pricing(self, duals: colgen.Duals) -> list[colgen.ColumnBatch]:
        prices = self._rows.prices(duals[self._link_rows])
        bonus = np.append(duals[self._cover_rows], 0.0)[self._cover]
        best = duals[self._demand_rows] - 1e-12
        costs, offers = np.full((2, len(best)), np.inf), []
        weights = self._rows.searchable(prices)
        for controlled in (False, True):
            segments, ways = self._cheapest(controlled, weights)
            fast = self._segments.are_fast(ways, segments) | (not controlled)
            costs[int(controlled), segments] = ways.sums(prices)
            charged = costs[int(controlled), segments] - fast * bonus[segments]
            better = np.flatnonzero(charged < best[segments])
            best[segments[better]] = charged[better]
            offers.append(self._columns(segments[better], fast[better], ways.take(better)))
        if np.isfinite(costs[1]).all():  # The prices with the best bound are kept as its proof.
            bound = (self._segments.demand * costs[1]).sum() - (prices * self._rows.loads).sum()
            extra = np.minimum(self._cost, self._crossed.sums(costs[0] - costs[1]))
            bound += self._unit * (self._trips * extra).sum()
            if bound >= self._best_bound - 1e-12 * abs(bound):
                self._best_bound, self._best_prices = bound, weights
        return offers

    def _show(self, step: colgen.Iteration) -> None:
        values = np.array([step.objective, step.bound]) * self._unit + self._full_cost
        objective, bound = (values.clip(0) / self._choices.network.total_demand).tolist()
        if step.feasible:
            self.history.append((step.seconds, objective, bound))
            _LOGGER.info(
                "Control, round %d: %.4f%%, at least %.4f%%",
                step.number,
                100 * objective,
                100 * bound,
            )

    def solve(self, clock: Clock) -> Solved:
        """The SO's own paths are the first columns, and are feasible."""
        _LOGGER.info(
            "Control: %d choices on %d links", self._demand_rows.size, self._link_rows.size
        )
        segments, ways = self._segments.split(*self._start[:2])
        result = colgen.solve(
            self._master,
            colgen.Block(self.rcp_pricing, convexity=self._demand_rows),
            columns=self._columns(segments, self._segments.are_fast(ways, segments), ways),
            smoothing=0,
            time_limit=clock.remaining,
            callback=self._show,
        )
        return Solved(
            None if result.solution is None else self._flows(result.solution),
            self._best_prices,
            result,
        )

    def _flows(self, solution: colgen.Solution) -> PathFlows:
        segments, fast = (np.concatenate([each[at] for each in self._made]) for at in (0, 1))
        ways = Paths.join([each[2] for each in self._made])
        used = np.array(solution.data, np.int64)
        parts, svs = self._parts, solution[self._svs].clip(0, self._trips)
        # Each kind's SVs go to its parts in turn; what is left of all parts comes after them.
        amounts = np.column_stack([svs, self._trips - svs]).ravel() * self._unit
        part, giver, amount = share(
            self._kind, parts.demand[self._open], np.arange(len(amounts)) // 2, amounts
        )
        closed = np.flatnonzero(
            (self._segments.bundle[parts.pair] >= 0) & ~self._drivers.have_a_path[parts.pair]
        )
        order = (giver % 2).argsort(kind="stable")
        pairs = parts.pair[np.append(self._open[part[order]], closed)]
        demands = np.append(amount[order], parts.demand[closed])
        flows = solution.values * self._unit
        return self._segments.path_flows(
            pairs, demands, segments[used], ways.take(used), fast[used], flows
        )

    def pair_costs(self, prices: Floats) -> tuple[Floats, Floats]:
        """Each pair's cheapest SV path and cheapest MMTT path, by the built-in searches."""
        selfish = np.flatnonzero(self._drivers.have_a_path)
        costs = np.full(len(self._choices.group), np.inf)
        costs[selfish] = self._drivers.cheapest(selfish, prices)[0]
        return costs, self._choices.least(prices)
