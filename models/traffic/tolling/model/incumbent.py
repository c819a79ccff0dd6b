"""The best plan and bound of a search, kept for each independent component."""

from __future__ import annotations

import attrs
import numpy as np

from colgen.support.arrays import Bools, Floats, Ints, totals
from colgen.support.clock import Clock

from ...solving import LOGGER
from .plans import Goal, Plan

GAP = 1e-4
"""A bound this close to the objective counts as a proof."""


@attrs.define(eq=False)
class Component:
    """Pairs that share no link row, and no budget, with any others."""

    pairs: Ints
    bound: float = 0.0
    exhausted: bool = False  # Its program allows nothing better.
    priced_bound: float = 0.0  # The part of the bound that these prices prove:
    link_duals: tuple[Ints, Floats] | None = None  # of the link rows at some positions,
    budget_price: float = 0.0  # and of a CAV.


class Incumbent:
    """``plan`` is feasible and ``bound`` is true at every moment."""

    def __init__(self, goal: Goal, start: Plan, demand: Floats, components: list[Ints]) -> None:
        self._goal, self._demand, self._count = goal, demand, len(demand)
        if goal.budget and components:
            components = [np.sort(np.concatenate(components))]
        self.components = [Component(pairs) for pairs in components]
        self._keep(goal.classify(start, self._count))
        per_trip = 1.0 if goal.budget is None else start.time
        self._noise = 1e-11 * float((start.flow * per_trip).sum())
        self._clock = Clock()
        self.history: list[tuple[float, float, float]] = []

    def _keep(self, plan: Plan) -> None:
        self.plan, self.costs = plan, self._goal.costs(plan, self._count)

    @property
    def objective(self) -> float:
        return float(self.costs.sum())

    @property
    def bound(self) -> float:
        return min(self.objective, sum(component.bound for component in self.components))

    @property
    def proven(self) -> bool:
        return self.objective - self.bound <= GAP * self.objective + self._noise

    def excess(self, component: Component) -> float:
        """What the component's bound leaves unproven."""
        cost = self.costs[component.pairs].sum()
        return float(cost * (1 - GAP) - component.bound - self._noise / len(self.components))

    def unsettled(self) -> list[Component]:
        """The components in which something is left to gain or to prove."""
        if self.proven:
            return []
        return [each for each in self.components if not each.exhausted and self.excess(each) > 0]

    def report(self) -> None:
        step = (self._clock.elapsed, self.objective, self.bound)
        if not self.history or step[1:] != self.history[-1][1:]:
            self.history.append(step)
        if self._goal.budget is None:
            shares = (100 * value / self._demand.sum() for value in step[1:])
            LOGGER.info("Control ratio %.4f%%, at least %.4f%%", *shares)
        else:
            LOGGER.info("Revenue %.6g, at least %.6g", *step[1:])

    def _replace(self, marked: Bools, source: Plan) -> None:
        self._keep(self.plan.take(~marked[self.plan.pair]).join(source.take(marked[source.pair])))

    def offer(self, plan: Plan | None) -> None:
        """Take the flows of some whole components, in each where they are better.

        Components share no row, so any mix of their plans is feasible. The flows are given new
        classes, and under a budget their own classes are tried as well.
        """
        if plan is None:
            return
        budget = self._goal.budget
        plan = self.plan.take(~np.isin(self.plan.pair, plan.pair)).join(plan)
        own = [plan] if budget and plan.cavs <= budget * (1 + 1e-7) else []
        for candidate in (*own, self._goal.classify(plan, self._count)):
            gains = self.costs - self._goal.costs(candidate, self._count)
            better = np.zeros(self._count, bool)
            for component in self.components:
                better[component.pairs] = gains[component.pairs].sum() > 0
            self._replace(better, candidate)
        self.report()

    def change(self, before: Plan, after: Plan | None) -> None:
        """Replace some pairs' flows by others that load the links alike, unless that costs more.

        The change may have been found from an older plan. It is dropped if the pairs that it moves
        have moved since, or if it would now exceed the budget.
        """
        goal, count = self._goal, self._count
        if after is None:
            return

        def marks(plan: Plan) -> Floats:
            """A number per pair that moves when its flows do."""
            return totals(
                plan.pair, plan.flow * np.sin(2.0 * plan.subpath + plan.controlled + 1), count
            )

        old = marks(before)
        changed = np.abs(marks(after) - old) > 1e-10 * self._demand
        gain = (goal.costs(before, count) - goal.costs(after, count))[changed].sum()
        stale = (np.abs(marks(self.plan) - old) > 1e-10 * self._demand)[changed].any()
        over = goal.budget and self.plan.cavs - before.cavs + after.cavs > goal.budget * (1 + 1e-7)
        if not (stale or over or gain < 0):
            self._replace(changed, after)
        self.report()
