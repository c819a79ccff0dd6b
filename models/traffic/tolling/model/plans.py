"""Flows with their classes, and what they cost.

A pair's *level* is the time of the slowest path that its SVs use. They pay the difference to it on
faster paths (section 5.2), so the flows and their classes settle the tolls.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colgen.support.arrays import Bools, Floats, Ints, gather, offsets, owners, totals


class Plan(NamedTuple):
    """One record per flow of one class on one subpath of one pair."""

    pair: Ints
    subpath: Ints
    time: Floats
    flow: Floats
    controlled: Bools

    def take(self, chosen: Ints | Bools) -> Plan:
        return Plan._make(each[chosen] for each in self)

    def of_pairs(self, pairs: Ints) -> Plan:
        return self.take(np.isin(self.pair, pairs))

    def join(self, other: Plan) -> Plan:
        return Plan._make(np.concatenate(parts) for parts in zip(self, other, strict=True))

    def levels(self, count: int) -> Floats:
        """Each pair's level. A pair without SVs gets the least time that it uses."""
        slowest, fastest = np.full(count, -np.inf), np.full(count, np.inf)
        np.maximum.at(slowest, self.pair[~self.controlled], self.time[~self.controlled])
        np.minimum.at(fastest, self.pair, self.time)
        return np.where(slowest > -np.inf, slowest, fastest)

    def tolls(self, count: int) -> Floats:
        return np.where(self.controlled, 0.0, self.levels(count)[self.pair] - self.time)

    @property
    def cavs(self) -> float:
        return float(self.flow[self.controlled].sum())


class Goal(NamedTuple):
    """The least revenue with at most ``budget`` CAVs, or for None the fewest CAVs at no revenue."""

    budget: float | None

    def costs(self, plan: Plan, count: int) -> Floats:
        """Each pair's part of the objective."""
        each = plan.controlled if self.budget is None else plan.tolls(count)
        return totals(plan.pair, plan.flow * each, count)

    def vehicle_costs(self, toll: Floats) -> tuple[Floats, Floats]:
        """What an SV and a CAV cost on subpaths that are faster than their level by ``toll``.

        Without revenue, SVs may use only subpaths at their level, and each CAV elsewhere costs 1.
        With a budget, SVs pay the toll of any subpath up to their level, and CAVs are free. A CAV
        at the level itself would gain nothing, so it is barred. What is barred costs infinity.
        """
        if self.budget is None:
            return np.where(toll == 0, 0.0, np.inf), np.where(toll == 0, np.inf, 1.0)
        barred = (toll == 0) | (self.budget == 0)
        return np.where(toll >= 0, toll, np.inf), np.where(barred, np.inf, 0.0)

    def classify(self, plan: Plan, count: int) -> Plan:
        """The same flows with good classes: the best ones, unless a budget has to be shared.

        Each pair tries the time of each of its records as its level. Without revenue, all flow at
        other times is controlled, and the level with the fewest CAVs wins. If those exceed a
        budget, a CAV gets a price, and each pair takes the level that costs least in tolls and
        control. Bisection finds the lowest price at which the CAVs fit.
        """
        plan = plan.take(plan.pair.argsort(kind="stable"))
        if self.budget == 0 or not len(plan.pair):
            return plan._replace(controlled=np.zeros(len(plan.pair), bool))
        # Each record's time is a candidate level, to be compared with all records of its pair.
        first = offsets(np.bincount(plan.pair, minlength=count))
        packed, other = gather(first, plan.pair)
        candidate = owners(packed)
        toll, flow = plan.time[candidate] - plan.time[other], plan.flow[other]

        def choose(costs_per_vehicle: Floats) -> Floats:
            costs = totals(candidate, flow * costs_per_vehicle, len(plan.pair))
            best = np.lexsort((costs, plan.pair))[first[plan.pair]]
            return plan.time[best] - plan.time

        free = plan._replace(controlled=choose(toll != 0) != 0)
        if self.budget is None or free.cavs <= self.budget:
            return free
        # At a price per CAV, a vehicle is controlled if that is cheaper than its toll.
        best = plan._replace(controlled=np.zeros(len(plan.pair), bool))
        low, high = np.log(toll.max()) + np.array([-25.0, 25.0])
        for _ in range(30):
            price = np.exp((low + high) / 2)
            tolls = choose(np.where(toll < 0, price, np.minimum(toll, price)))
            tried = plan._replace(controlled=(tolls < 0) | (tolls > price))
            if tried.cavs <= self.budget:
                best, high = tried, (low + high) / 2
            else:
                low = (low + high) / 2
        return best
