"""The search for one JCP: price, dive, improve by neighbourhoods, and prove."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from colgen.arrays import Floats, Ints, owners, totals
from colgen.clock import Clock
from colgen.pricing.compiling import thread_count
from colgen.pricing.paths import Paths

from .catalogue import Catalogue
from .diving import dive
from .level_lp import LevelProgram
from .plans import Goal, Plan
from .subproblem import Answer, Subproblem

import os
_LOGGER = logging.getLogger("colgen.traffic")
_IN_FLIGHT = 3  # Neighbourhoods under way. It is fixed, so that threads do not change the result.
_NODES = int(os.environ.get("NODES", 30))
_SIZE = int(os.environ.get("SIZE", 40))
_SUPPORT = int(os.environ.get("SUP", 300))
_PROVABLE = 400
_SMALL = 60  # Pairs in a component that goes straight to a proof.


@attrs.define
class Component:
    """Pairs that share no link row, and no budget, with any others."""

    pairs: Ints
    bound: float = 0.0
    exhausted: bool = False  # The known ways allow nothing better.


class Search:
    """``plan`` is feasible and ``bound`` is true at every moment."""

    def __init__(self, catalogue: Catalogue, goal: Goal, gap: float, threads: int | None) -> None:
        self._catalogue, self._goal, self._gap = catalogue, goal, gap
        self._threads = min(_IN_FLIGHT, thread_count(threads))
        choices = self._choices = catalogue.choices
        self._count, self._demand = len(choices.group), choices.network.demand
        self._random = np.random.default_rng(0)
        self._rows_of = self._group_rows()
        self._components = self._find_components()
        self.plan = goal.classify(catalogue.start, self._count)
        self._costs = goal.costs(self.plan, self._count)
        self._noise = 1e-9 * self._demand.sum() * (1.0 if goal.budget is None else np.ptp(np.append(self.plan.time, 0)) * 1e-3)
        self.history: list[tuple[float, float, float]] = []
        self._started = Clock()

    @property
    def objective(self) -> float:
        return float(self._costs.sum())

    @property
    def bound(self) -> float:
        return min(self.objective, sum(component.bound for component in self._components))

    @property
    def proven(self) -> bool:
        return self.objective - self.bound <= self._gap * self.objective + self._noise

    def _group_rows(self) -> sparse.csr_array:
        """Which link rows each group's forks touch."""
        def matrix(lists: Paths, width: int) -> sparse.csr_array:
            return sparse.csr_array((np.ones(len(lists.links)), lists.links, lists.first), (len(lists), width))

        choices = self._choices
        links = matrix(choices.forks, choices.link_count)[:, self._catalogue.rows.links]
        return matrix(choices.group_forks, len(choices.forks)) @ links

    def _find_components(self) -> list[Component]:
        group = self._choices.group
        pairs, rows = np.flatnonzero(group >= 0), self._rows_of
        if self._goal.budget or not len(pairs):
            return [Component(pairs)]
        graph = sparse.block_array([[None, rows], [rows.T, None]]) if rows.shape[1] else sparse.eye_array(rows.shape[0])
        labels = csgraph.connected_components(graph, directed=False)[1][group[pairs]]
        order = labels.argsort(kind="stable")
        parts = np.split(pairs[order], np.flatnonzero(np.diff(labels[order])) + 1)
        return [Component(part) for part in sorted(parts, key=len)]

    def _report(self) -> None:
        step = (self._started.elapsed, self.objective, self.bound)
        if not self.history or step[1:] != self.history[-1][1:]:
            self.history.append(step)
        if self._goal.budget is None:
            shares = (100 * value / self._demand.sum() for value in step[1:])
            _LOGGER.info("Control ratio %.4f%%, at least %.4f%%", *shares)
        else:
            _LOGGER.info("Revenue %.6g, at least %.6g", *step[1:])

    def _unsettled(self) -> list[Component]:
        def closed(component: Component) -> bool:
            cost = self._costs[component.pairs].sum()
            return cost - component.bound <= self._gap * cost + self._noise / len(self._components)

        return [each for each in self._components if not each.exhausted and not closed(each)]

    def offer(self, plan: Plan | None) -> None:
        """Take a whole plan, in each component where it is better."""
        if plan is None:
            return
        budget = self._goal.budget
        own = [plan] if budget and plan.cavs <= budget * (1 + 1e-9) else []
        for candidate in (*own, self._goal.classify(plan, self._count)):
            costs, better = self._goal.costs(candidate, self._count), np.zeros(self._count, bool)
            for component in self._components:
                better[component.pairs] = costs[component.pairs].sum() < self._costs[component.pairs].sum()
            self._replace(better, candidate)
        self._report()

    def _replace(self, marked: np.ndarray, source: Plan) -> None:
        plan = self.plan.take(~marked[self.plan.pair]).join(source.take(marked[source.pair]))
        self.plan, self._costs = plan, self._goal.costs(plan, self._count)

    def _reprice(self, plan: Plan, clock: Clock, levels: Floats | None = None) -> Plan | None:
        """The best flows for a plan's levels, with new ways from pricing."""
        levels = plan.levels(self._count) if levels is None else levels
        found = LevelProgram(self._catalogue, self._goal, levels).solve(plan, clock, search=True)
        self.offer(found)
        return found

    def _centre(self, clock: Clock) -> None:
        """Where ways are too many to know, try the level nearest to each pair's mean time."""
        catalogue, plan, group = self._catalogue, self.plan, self._choices.group
        pairs = np.flatnonzero((group >= 0) & ~np.append(catalogue.complete, True)[group] & (self._costs > 0))
        means = totals(plan.pair, plan.flow * plan.time, self._count) / self._demand
        ways = [catalogue.search(group[pair]).nearest(means[pair]) for pair in pairs if not clock.expired]
        if len(ways) == len(pairs) > 0:
            levels, numbers = plan.levels(self._count), catalogue.add(group[pairs], Paths.of(ways))
            levels[pairs] = catalogue.tables.time[numbers]
            self._reprice(plan, clock, levels)

    def _apply(self, answer: Answer) -> bool:
        """Take a subproblem's change, unless another has moved the same pairs in the meantime."""
        before, after, goal, count = answer.before, answer.after, self._goal, self._count
        if after is None:
            return False

        def marks(plan: Plan) -> Floats:
            return totals(plan.pair, plan.flow * np.sin(2.0 * plan.way + plan.controlled + 1), count)

        old = marks(before)
        changed = np.abs(marks(after) - old) > 1e-10 * self._demand
        gain = (goal.costs(before, count) - goal.costs(after, count))[changed].sum()
        stale = (np.abs(marks(self.plan) - old) > 1e-10 * self._demand)[changed].any()
        over = goal.budget and self.plan.cavs - before.cavs + after.cavs > goal.budget * (1 + 1e-7)
        if stale or over or gain < 0:
            return False
        self._replace(changed, after)
        return bool(gain > 1e-4 * self.objective)

    def _subproblem(self, pairs: Ints, choosing: Ints, relaxed: Ints | None = None) -> Subproblem:
        part, goal = self.plan.take(np.isin(self.plan.pair, pairs)), self._goal
        loose = None if relaxed is None else self.plan.take(np.isin(self.plan.pair, relaxed))
        if goal.budget:
            others = self.plan.cavs - part.cavs if relaxed is None else 0.0
            goal = Goal(max(goal.budget - others, part.cavs))
        return Subproblem(self._catalogue, goal, part, choosing, loose)

    def _neighbourhood(self, pairs: Ints, size: int) -> Subproblem:
        """Around a costly pair: those that share its links choose, and split pairs lend support."""
        random, group = self._random, self._choices.group
        weights = self._costs[pairs] ** 0.5
        seed = random.choice(pairs, p=weights / weights.sum())
        rows = self._rows_of
        own = self.plan.way[self.plan.pair == seed]
        used = np.asarray(self._catalogue.tables.entries[:-1, own].sum(axis=1)).ravel()
        touched = ((used > 0) & (used < len(own))) * random.random(len(used)) + 0.01 * rows[[group[seed]]].toarray()[0]
        sizes = np.diff(rows.indptr) + 1.0
        near = (rows > 0) @ touched / sizes**0.5
        far = (rows > 0) @ ((rows > 0).T @ (near / sizes**0.5) / (np.bincount(rows.indices, minlength=rows.shape[1]) + 1)) / sizes**0.5
        closeness = (near / (near.max() or 1) + 0.3 * far / (far.max() or 1) + 1e-4)[group[pairs]]
        closeness /= np.bincount(group[pairs])[group[pairs]] ** 0.5
        split = np.bincount(self.plan.pair, minlength=self._count)[pairs] > 1
        draws = closeness**2 * np.where(split, 5.0, 1.0) / random.exponential(size=len(pairs))
        draws[pairs == seed] = np.inf
        order = (-draws).argsort()
        choosing = pairs[order[:size]]
        support = pairs[order[split[order]][:_SUPPORT]]
        return self._subproblem(np.union1d(choosing, support), choosing)

    def _improve(self, patience: int, clock: Clock) -> None:
        """Re-solve neighbourhoods until so many in a row gain nothing."""
        running: deque[Future[Answer]] = deque()
        size, idle = float(_SIZE), 0
        with ThreadPoolExecutor(self._threads) as pool:
            while True:
                unsettled = self._unsettled()
                going = unsettled and idle < patience and not clock.expired
                if going and len(running) < _IN_FLIGHT:
                    gaps = np.array([self._costs[each.pairs].sum() - each.bound for each in unsettled])
                    pairs = unsettled[self._random.choice(len(gaps), p=gaps / gaps.sum())].pairs
                    problem = self._neighbourhood(pairs, int(size))
                    running.append(pool.submit(_solve_nearby, problem, clock))
                elif running:
                    answer = running.popleft().result()
                    idle = 0 if self._apply(answer) else idle + 1
                    size = min(400.0, size * 1.02) if answer.status != "iteration_limit" else max(10.0, size * float(os.environ.get("SH", 0.9)))
                    if os.environ.get("V"): print(round(self._started.elapsed,1), int(size), answer.status, idle, self.objective)
                    self._report()
                else:
                    return

    def _prove(self, component: Component, clock: Clock, nodes: int | None) -> None:
        """Solve a whole component. Pairs whose ways are not all known are relaxed for the bound."""
        pairs = component.pairs
        complete = self._catalogue.complete[self._choices.group[pairs]]
        options = {"gap": 0.98 * self._gap, "node_limit": nodes}
        answers = []
        if complete.any() and not complete.all():
            relaxation = self._subproblem(pairs[complete], pairs[complete], pairs[~complete])
            answers.append(relaxation.solve(time_limit=clock.remaining * (0.5 if len(pairs) <= _SMALL else 1), **options))
            component.bound = max(component.bound, answers[0].bound)
        if complete.all() or len(pairs) <= _SMALL:
            answers.append(self._subproblem(pairs, pairs).solve(time_limit=clock.remaining, **options))
            self._apply(answers[-1])
            component.exhausted = answers[-1].status in ("optimal", "feasible", "infeasible")
            component.bound = max(component.bound, answers[-1].bound * complete.all())
        self._report()
        if any(answer.status == "interrupted" for answer in answers):
            raise KeyboardInterrupt

    def run(self, clock: Clock, path_cap: int, starts: Sequence[Plan] = ()) -> None:
        for start in starts:
            self.offer(start)
        self._report()
        if self.proven:
            return
        self._reprice(self.plan, Clock(0.1 * clock.remaining))
        self._catalogue.complete_small_groups(path_cap, clock)
        self._centre(Clock(0.3 * clock.remaining))
        if not starts and not self.proven:
            for goal in [Goal(None), Goal(0.0)] if self._goal.budget else [self._goal]:
                dived = dive(self._catalogue, goal, self.plan, Clock(0.3 * clock.remaining))
                self.offer(dived)
                self._reprice(self._goal.classify(dived, self._count), Clock(0.1 * clock.remaining))
        for component in self._unsettled():
            if len(component.pairs) <= _SMALL and not clock.expired:
                self._prove(component, Clock(0.1 * clock.remaining), 1000)
        self._improve(10, Clock(0.1 * clock.remaining))
        patience = 300
        while self._unsettled() and not self.proven and not clock.expired:
            unsettled = self._unsettled()
            for left, component in zip(range(len(unsettled), 0, -1), unsettled, strict=True):
                if len(component.pairs) <= _PROVABLE:
                    self._prove(component, Clock(0.6 * clock.remaining / left), None)
                elif not component.bound or patience > 300:
                    self._prove(component, Clock(0.1 * clock.remaining), 1)
            self._reprice(self.plan, clock)
            self._improve(patience, clock)
            patience *= 3


def _solve_nearby(problem: Subproblem, clock: Clock) -> Answer:
    return problem.solve(node_limit=_NODES, gap=1e-4, time_limit=min(clock.remaining, 20.0))
