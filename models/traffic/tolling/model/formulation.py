"""JCP as a mixed-integer program, with the flows of each group pooled over its pairs.

Pairs of a group have the same subpaths, so only the choice of a level is a pair's own: ``y_wl`` is
1 if pair ``w``, with demand ``d_w``, takes level ``l``. Pairs that agree in demand too form a
*cohort*, and share a general integer for each level. In place of the paper's (37) to (45), each
group has

    sum_l y_wl = 1                                                       for each pair
    sum_{p at l} u_p + s_l + g_l - g_(l+1) = sum_w d_w y_wl              for each level
    sum_p c_p = sum_l s_l

with SV flow ``u_p`` and CAV flow ``c_p`` on subpath ``p``. Of the trips whose level is ``l``,
``s_l`` are controlled. ``g_l`` SVs pass from level ``l`` down to faster subpaths, and pay the step.
JCP-ZR has no ``g`` and minimises the CAVs. JCP(D) minimises what is paid, with at most ``D`` CAVs.

If pairs may mix levels, all this costs nothing. The LP's bound comes from capacity: a subpath
carries at most its least link flow, so a large pair cannot fit into one level.

A *candidate* is a known subpath, or a branch of unknown ones with a range of times. A branch may
serve at each level in its range, which makes the program a relaxation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colgen.support.arrays import Bools, Floats, Ints, gather, offsets, owners, totals

from ...control.sharing import distinct, share
from .mip_builder import MipBuilder
from .plans import Goal, Plan

_WIDEST_BAND = 40  # Levels that one capacity row of JCP(D) spans. Wider rows would be dense.
_MOST_CAPPED = 5  # A branch with more levels gets no capacity rows, as it needs one for each.
_DUST = 1e-9  # A smaller share of a pair's demand is rounding error, and gets no subpath.


class Candidates(NamedTuple):
    """Each candidate's group, its least and most time, and the most flow that it can carry.

    Groups, here and in ``Trips``, are numbered from 0 without a gap.
    """

    group: Ints
    early: Floats
    late: Floats
    most: Floats


class Trips(NamedTuple):
    """For each pair. Those that are not ``choosing`` keep their level."""

    group: Ints
    demand: Floats
    level: Floats
    choosing: Bools


def _runs(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Each item with each number from its start up to its stop."""
    first = offsets(stops - starts)
    item = owners(first)
    return item, np.arange(first[-1]) + (starts - first[:-1])[item]


class Levels:
    """The levels of all groups, by group and then by time, and the candidates that serve at each.

    A level of unknown subpaths is rounded down to the nearest start of a range. With tolls, the
    times of faster subpaths are rounded up, to the nearest end. Neither raises a cost.
    """

    def __init__(self, candidates: Candidates, tolls: bool) -> None:
        count = len(candidates.group)
        group, time = np.tile(candidates.group, 2), np.append(candidates.early, candidates.late)
        point, example = distinct(group, time)
        is_level = np.isin(np.arange(len(example)), point if tolls else point[:count])
        self.group, self.time = group[example[is_level]], time[example[is_level]]
        self.first = offsets(np.bincount(self.group))
        at_or_below = (is_level.cumsum() - 1)[point]
        self.candidate, self.served = _runs(at_or_below[:count], at_or_below[count:] + 1)
        self.most = totals(self.served, candidates.most[self.candidate], len(self.time))

    def number(self, group: Ints, time: Floats) -> Ints:
        """The level at each time, or else the nearest below, or else the group's lowest."""
        point, _ = distinct(np.append(self.group, group), np.append(self.time, time))
        found = point[: len(self.time)].searchsorted(point[len(self.time) :], "right") - 1
        return np.maximum(found, self.first[group])


class Formulation:
    """Flows are in any one unit. Revenue is counted in ``time_unit``.

    Attributes
    ----------
    flows, flow_candidates
        The variables ``u`` and ``c``, and the candidate of each.
    pivots
        For :class:`RoundingCuts`: each family of equations, with the variables to solve it for.
    """

    def __init__(self, goal: Goal, trips: Trips, candidates: Candidates) -> None:
        """State all rows but those of the links, which the caller adds to ``mip``."""
        self.mip, self._goal, self._trips = MipBuilder(), goal, trips
        self._candidates, self._tolls = candidates, goal.budget is not None
        levels = self._levels = Levels(candidates, self._tolls)
        self._total = totals(trips.group, trips.demand, len(levels.first) - 1)
        self._kept_level = levels.number(trips.group, trips.level)
        self._choosing = trips.choosing & (np.diff(levels.first) > 1)[trips.group]
        kept = ~self._choosing
        self._kept = totals(self._kept_level[kept], trips.demand[kept], len(levels.time))
        self._level_rows = self.mip.rows(len(levels.time), self._kept, self._kept)

        self._u = self.mip.variables(self._total[levels.group[levels.served]])
        self.mip.add(self._level_rows[levels.served], self._u)
        self.pivots = [(self._level_rows, self._u)]
        choice_rows = self._add_choices()
        self._add_control()
        self.pivots.append((choice_rows, self._y))
        self._add_tolls()
        if self._tolls:
            self._cap_bands()
        else:
            self._cap_tied_candidates()
        self.flows = np.append(self._u, self._c)
        self.flow_candidates = np.append(levels.candidate, np.arange(len(self._c)))

    def _add_choices(self) -> Ints:
        """Add the variables ``y``, and return the rows that give each pair one level."""
        trips, levels, mip = self._trips, self._levels, self.mip
        pairs = np.flatnonzero(self._choosing)
        self._cohort, example = distinct(trips.group[pairs], trips.demand[pairs])
        group, counts = trips.group[pairs[example]], np.bincount(self._cohort).astype(float)
        self._y_first, self._y_level = gather(levels.first, group)
        cohort = owners(self._y_first)
        self._y_demand = trips.demand[pairs[example]][cohort]
        # Without tolls, what cannot fit into the level is controlled for sure, and is not in `s`.
        most = np.inf if self._tolls else levels.most[self._y_level]
        self._y_fitting = np.minimum(self._y_demand, most)
        self._y = mip.variables(counts[cohort], integer=True)
        mip.add(self._level_rows[self._y_level], self._y, -self._y_fitting)
        rows = mip.rows(len(counts), counts, counts)
        mip.add(rows[cohort], self._y)
        return rows

    def _add_control(self) -> None:
        """Add ``c`` and ``s``, the rows that balance them in each group, and any budget."""
        mip, levels, budget = self.mip, self._levels, self._goal.budget
        self._c: Ints = np.empty(0, np.int64)
        self._s: Ints = self._c
        if budget == 0:
            return
        self._c = mip.variables(self._total[self._candidates.group], cost=budget is None)
        self._s = mip.variables(self._total[levels.group])
        mip.add(self._level_rows, self._s)
        rows = mip.rows(len(self._total), 0.0, 0.0)
        mip.add(rows[self._candidates.group], self._c)
        mip.add(rows[levels.group], self._s, -1.0)
        mip.add(rows[levels.group[self._y_level]], self._y, self._y_fitting - self._y_demand)
        self.pivots.append((rows, np.append(self._c, self._s)))
        if budget:
            self.budget_row = mip.rows(1, upper=budget)
            mip.add(self.budget_row, self._c)

    def _add_tolls(self) -> None:
        """Add ``g`` for each level but a group's lowest, at the cost of the step down from it."""
        levels = self._levels
        self._above = np.flatnonzero((np.diff(levels.group, prepend=-1) == 0) & self._tolls)
        steps = levels.time[self._above] - levels.time[self._above - 1]
        self.time_unit = float(np.quantile(steps, 0.75)) if len(steps) else 1.0
        self._g = self.mip.variables(self._total[levels.group[self._above]], steps / self.time_unit)
        self.mip.add(self._level_rows[self._above], self._g)
        self.mip.add(self._level_rows[self._above - 1], self._g, -1.0)

    def _cap_tied_candidates(self) -> None:
        """Add ``u_p <= sum_w min(d_w, most_p) y_wl``, where that says more than the level's row.

        It is valid because a pair at the level puts at most its demand on the subpath, and at most
        what the subpath can carry.
        """
        levels, count = self._levels, len(self._levels.time)
        largest = np.zeros(count)
        np.maximum.at(largest, self._y_level, self._y_fitting)
        most = self._candidates.most[levels.candidate]
        is_narrow = np.bincount(levels.candidate)[levels.candidate] <= _MOST_CAPPED
        capped = np.flatnonzero(is_narrow & (most < largest[levels.served] * (1 - 1e-6)))
        rows = self.mip.rows(len(capped), upper=self._kept[levels.served[capped]])
        self.mip.add(rows, self._u[capped])
        by_level = self._y_level.argsort(kind="stable")
        first, at = gather(
            offsets(np.bincount(self._y_level, minlength=count)), levels.served[capped]
        )
        row, y = owners(first), by_level[at]
        self.mip.add(rows[row], self._y[y], -np.minimum(self._y_demand[y], most[capped][row]))

    def _cap_bands(self) -> None:
        """Add rows that make a pair pay for what does not fit near its level.

        Take the *band* of levels from a pair's own down to ``k``. The part of its demand that
        exceeds what they can carry is either controlled, or passes below ``k`` and so counts in
        ``g_k``. There is one such row for each ``k``, summed over the pairs.
        """
        levels, mip = self._levels, self.mip
        y, level = np.arange(len(self._y)), self._y_level
        excess, found = self._y_demand, list[tuple[Ints, Ints, Floats]]()
        while len(y) and len(found) < _WIDEST_BAND:
            excess = excess - levels.most[level]
            over = excess > 1e-4 * self._y_demand[y]
            y, level, excess = y[over], level[over], excess[over]
            found.append((y, level, excess))
            lower = level > levels.first[levels.group[level]]
            y, level, excess = y[lower], level[lower] - 1, excess[lower]
        if not found:
            return
        y, level, excess = map(np.concatenate, zip(*found, strict=True))
        lowest, row = np.unique(level, return_inverse=True)
        rows = mip.rows(len(lowest), lower=0.0)
        mip.add(rows[row], self._y[y], -excess)
        passed = np.isin(lowest, self._above)
        mip.add(rows[passed], self._g[self._above.searchsorted(lowest[passed])])
        if len(self._s):
            once = distinct(row, self._y_level[y])[1]
            mip.add(rows[row[once]], self._s[self._y_level[y[once]]])

    def cohorts(self) -> list[Ints]:
        """Each cohort's variables ``y``, with the cohorts by falling demand per pair."""
        order = (-self._y_demand[self._y_first[:-1]]).argsort(kind="stable")
        return [self._y[self._y_first[at] : self._y_first[at + 1]] for at in order.tolist()]

    def _by_level(self, level: Ints, values: Floats) -> Floats:
        return totals(level, values, len(self._levels.time))

    def write(self, values: Floats, plan: Plan) -> None:
        """Set the variables to a plan over positions in ``Trips`` and in ``Candidates``."""
        trips, levels = self._trips, self._levels
        level = levels.number(trips.group, plan.levels(len(trips.group)))
        above_lowest = (level - levels.first[trips.group])[self._choosing]
        y = np.bincount(self._y_first[self._cohort] + above_lowest, minlength=len(self._y))
        svs, cavs = plan.take(~plan.controlled), plan.take(plan.controlled)
        u = totals(levels.candidate.searchsorted(svs.subpath), svs.flow, len(self._u))
        s = self._by_level(level[cavs.pair], cavs.flow)
        s -= self._by_level(self._y_level, y * (self._y_demand - self._y_fitting))
        surplus = self._by_level(levels.served, u) - self._by_level(level[svs.pair], svs.flow)
        values[self._y], values[self._u] = y, u
        values[self._g] = surplus.cumsum()[self._above - 1].clip(0)
        if len(self._c):
            values[self._c] = totals(cavs.subpath, cavs.flow, len(self._c))
            values[self._s] = s.clip(0)

    def _chosen_levels(self, values: Floats) -> Ints:
        """Each pair's level in a solution. A cohort's levels go to its pairs in their old order."""
        level, pairs = self._kept_level.copy(), np.flatnonzero(self._choosing)
        in_turn = pairs[np.lexsort((level[pairs], self._cohort))]
        level[in_turn] = self._y_level.repeat(values[self._y].round().astype(int))
        return level

    def read(self, values: Floats) -> Plan:
        """The plan of a solution, in the form that ``write`` takes.

        The pooled flows are handed back to the pairs. A group's SVs and its subpaths are both
        sorted by level and matched in turn, so no SV gets a subpath above its level. Each pair's
        flows are then scaled to add up to its demand exactly.
        """
        trips, levels, level = self._trips, self._levels, self._chosen_levels(values)
        controlled = self._by_level(
            self._y_level, values[self._y] * (self._y_demand - self._y_fitting)
        )
        controlled += values[self._s] if len(self._s) else 0.0
        # At each level, the largest pairs take the control, so that few are split.
        pairs = np.lexsort((-trips.demand, level))
        demand, level = trips.demand[pairs], level[pairs]
        before = demand.cumsum() - demand
        cavs = (controlled[level] - (before - before[level.searchsorted(level)])).clip(0, demand)

        wanted = np.append(demand - cavs, cavs)
        asking = np.flatnonzero(wanted > _DUST * np.tile(demand, 2))
        order = np.append(
            levels.served.argsort(kind="stable"), len(self._u) + np.arange(len(self._c))
        )
        candidate, flow = self.flow_candidates[order], values[self.flows[order]]
        candidate, flow = candidate[flow > 0], flow[flow > 0]
        taker, giver, amount = share(
            np.tile(trips.group[pairs], 2)[asking],
            wanted[asking],
            self._candidates.group[candidate],
            flow,
        )
        is_cav, at = np.divmod(asking[taker], len(pairs))
        time = self._candidates.early[candidate[giver]]
        toll = levels.time[level[at]] - time
        # The solver's tolerance lets specks of flow spill over into the next level.
        spilt = (is_cav == 0) & ((toll < 0) if self._tolls else (toll != 0))
        plan = Plan(
            pairs[at], candidate[giver], time, amount, (is_cav > 0) | (spilt & (not self._tolls))
        )
        plan = plan.take(~spilt | (amount > 1e-5 * demand[at]))
        served = totals(plan.pair, plan.flow, len(pairs))
        return plan._replace(flow=plan.flow * trips.demand[plan.pair] / served[plan.pair])
