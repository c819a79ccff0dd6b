"""JCP-ZR, JCP(D) and the Pareto frontier, as users call them."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import attrs
import numpy as np

from colgen.arrays import Floats
from colgen.clock import Clock
from colgen.errors import InputError
from colgen.executors import shared
from colgen.pricing.paths import Paths
from colgen.status import Status

from ..assignment.equilibrium import as_optimum, is_precise
from ..control.choices import Choices
from ..control.drivers import time_limits
from ..control.ratio import unproven
from ..control.sharing import distinct, policy_of, reproduces, whole_flows
from ..flows import PathFlows
from ..results import Assignment, Frontier, Policy
from .catalogue import Catalogue
from .incumbent import GAP
from .plans import Goal, Plan
from .search import Search

_LOGGER = logging.getLogger("colgen.traffic")
_MOST_POINTS = 1000
_TIME_LIMIT, _PATH_CAP = 600.0, 500


class _Found(NamedTuple):
    """A search's outcome, with its own ways, so that it can move between processes."""

    plan: Plan
    ways: Paths
    bound: float
    status: Status
    columns: int
    history: list[tuple[float, float, float]]


class _Joint:
    """Everything that the JCPs of one network share."""

    def __init__(
        self, optimum: Assignment, path_cap: int, time_tie: float, threads: int | None
    ) -> None:
        if not path_cap >= 0 or not 0 <= time_tie < math.inf:
            raise InputError("The path cap and the width of time ties must be 0 or more")
        self._optimum, self._path_cap, self._time_tie, self._threads = (
            optimum,
            path_cap,
            time_tie,
            threads,
        )
        self._count = len(optimum.network.demand)
        self._widths = time_limits(optimum, 0.0, threads)[1] + time_tie
        self._catalogue = (
            Catalogue(Choices(optimum, threads), self._widths) if is_precise(optimum) else None
        )

    def __reduce__(self) -> Any:
        return _Joint, (self._optimum, self._path_cap, self._time_tie, self._threads)

    def _goal(self, ratio: float | None) -> Goal:
        return Goal(None if ratio is None else ratio * self._optimum.network.total_demand)

    def search(
        self, ratio: float | None, seconds: float, starts: Sequence[_Found] = ()
    ) -> _Found | None:
        """Solve JCP-ZR for None, else JCP(D). Without a precise optimum there is no search."""
        catalogue, clock = self._catalogue, Clock(seconds)
        if catalogue is None:
            return None
        plans = []
        for start in starts:
            numbers = catalogue.add(catalogue.choices.group[start.plan.pair], start.ways)
            plans.append(start.plan._replace(way=numbers, time=catalogue.tables.time[numbers]))
        search = Search(catalogue, self._goal(ratio), self._threads)
        try:
            search.run(clock, self._path_cap, plans)
            status = Status.TIME_LIMIT if clock.expired else Status.FEASIBLE
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        best = search.best
        status = Status.OPTIMAL if best.proven else status
        ways = catalogue.ways.take(best.plan.way)
        return _Found(best.plan, ways, best.bound, status, len(catalogue.ways), best.history)

    def search_apart(
        self, ratio: float | None, seconds: float, starts: Sequence[_Found]
    ) -> _Found | None:
        """The same on a catalogue of its own, as a task that may run beside others."""
        return _Joint(*self.__reduce__()[1]).search(ratio, seconds, starts)

    def _flows(self, found: _Found) -> PathFlows:
        assert self._catalogue is not None
        choices, plan = self._catalogue.choices, found.plan
        same, first = distinct(found.ways.hashes(choices.words))
        free = np.zeros(self._count, bool)
        return whole_flows(
            choices, plan.pair, found.ways, first[same], plan.flow, plan.controlled, free
        )

    def _as_assigned(self, ratio: float | None) -> PathFlows:
        paths = self._optimum.paths
        times = paths.links.sums(self._optimum.link_times)
        plan = Plan(paths.pair, np.arange(len(paths)), times, paths.flow, paths.controlled)
        return attrs.evolve(
            paths, controlled=self._goal(ratio).classify(plan, self._count).controlled
        )

    def _tolled(self, paths: PathFlows) -> tuple[PathFlows, Floats]:
        times = paths.links.sums(self._optimum.link_times)
        plan = Plan(paths.pair, paths.pair, times, paths.flow, paths.controlled)
        tolls = plan.tolls(self._count)
        tolls[tolls <= 2 * self._widths[paths.pair]] = 0.0
        return attrs.evolve(paths, toll=tolls), plan.levels(self._count)

    def policy(self, ratio: float | None, found: _Found | None, seconds: float) -> Policy:
        optimum, paths = self._optimum, found and self._flows(found)
        status = found.status if found else unproven(optimum)
        if paths is None or not reproduces(optimum, paths):
            paths, status = self._as_assigned(ratio), Status.FEASIBLE if found else status
        paths, costs = self._tolled(paths)
        settings = {
            "problem": "zrcr",
            "gap": GAP,
            "path_cap": self._path_cap,
            "time_tie": self._time_tie,
        }
        if ratio is not None:
            settings |= {"problem": "jcp", "max_control_ratio": float(ratio)}
        unit = optimum.network.total_demand if ratio is None else 1.0
        history = [
            (at, value / unit, bound / unit)
            for at, value, bound in (found.history if found else ())
        ]
        columns = found.columns if found else 0
        policy = policy_of(
            optimum,
            paths,
            seconds,
            status=status,
            settings=settings,
            objective=0.0,
            bound=0.0,
            columns=columns,
            generalised_costs=costs,
            history=history,
        )
        objective = policy.control_ratio if ratio is None else policy.revenue
        return attrs.evolve(
            policy, objective=objective, bound=min(objective, found.bound / unit if found else 0.0)
        )


def _solve(
    source: Any,
    ratio: float | None,
    time_limit: float | None,
    path_cap: int,
    time_tie: float,
    threads: int | None,
) -> Policy:
    clock = Clock(time_limit)
    optimum = as_optimum(source, clock, threads)
    started = clock.elapsed
    joint = _Joint(optimum, path_cap, time_tie, threads)
    found = joint.search(ratio, clock.remaining)
    return joint.policy(ratio, found, clock.elapsed - started)


def zero_revenue_control_ratio(
    source: Any,
    *,
    time_limit: float | None = _TIME_LIMIT,
    path_cap: int = _PATH_CAP,
    time_tie: float = 0.0,
    threads: int | None = None,
) -> Policy:
    """The least share of vehicles to control if tolls only bar paths and raise nothing (JCP-ZR).

    ``optimal`` means that the bound is within 1e-4 of the objective.

    Parameters
    ----------
    source
        A system optimum, a :class:`Network`, or a name or path for :func:`load`.
    time_limit
        In seconds. The best policy so far and a true bound then come back.
    path_cap
        A pair's MMTT paths may be listed, to close a proof, if there are at most this many.
    time_tie
        Travel times this close count as equal, on top of the strict ties. In units of time.
    """
    return _solve(source, None, time_limit, path_cap, time_tie, threads)


def check_budget(ratio: float) -> None:
    if not 0 <= ratio <= 1:
        raise InputError(f"The control budget must be a ratio from 0 to 1, not {ratio}")


def check_points(points: int) -> None:
    if not isinstance(points, int | np.integer) or not 2 <= points <= _MOST_POINTS:
        raise InputError(f"A frontier needs from 2 to {_MOST_POINTS} points, not {points}")


def minimum_revenue(
    source: Any,
    max_control_ratio: float = 0.0,
    *,
    time_limit: float | None = _TIME_LIMIT,
    path_cap: int = _PATH_CAP,
    time_tie: float = 0.0,
    threads: int | None = None,
) -> Policy:
    """The least toll revenue with at most this share of vehicles controlled (JCP(D)).

    At 0 it is the ZCRR. The options are those of :func:`zero_revenue_control_ratio`.
    """
    check_budget(max_control_ratio)
    return _solve(source, max_control_ratio, time_limit, path_cap, time_tie, threads)


def _search_apart(
    joint: _Joint, ratio: float, seconds: float, starts: Sequence[_Found]
) -> _Found | None:
    return joint.search_apart(ratio, seconds, starts)


def _monotone(points: list[Policy]) -> list[Policy]:
    """A policy also fits every larger budget, and a bound also holds for every smaller one."""
    for index in range(1, len(points)):
        before, own = points[index - 1], points[index]
        if before.revenue < own.revenue:
            points[index] = attrs.evolve(
                before, settings=own.settings, status=own.status, bound=own.bound
            )
    for index, point in enumerate(points[:-1]):
        bound = min(point.revenue, max(later.bound for later in points[index:]))
        status = (
            Status.OPTIMAL
            if point.revenue > 0 and bound >= point.revenue * (1 - GAP)
            else point.status
        )
        points[index] = attrs.evolve(point, bound=bound, status=status)
    return points


def pareto_frontier(
    source: Any,
    points: int = 8,
    *,
    time_limit: float | None = _TIME_LIMIT,
    path_cap: int = _PATH_CAP,
    time_tie: float = 0.0,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Frontier:
    """The least revenue at evenly spaced control budgets from 0 to the ZRCR (section 5.3).

    ``points`` counts both ends, and ``time_limit`` is for all of them. The last point has the
    ZRCR's status. With an ``executor`` the inner points are solved side by side, each with the
    time that it would have had in turn.
    """
    check_points(points)
    clock = Clock(time_limit)
    optimum = as_optimum(source, clock, threads)
    started = clock.elapsed
    joint = _Joint(optimum, path_cap, time_tie, threads)
    known: list[_Found] = []

    def allowance(share: float) -> float:
        stopped = any(each.status == Status.INTERRUPTED for each in known)
        return 0.0 if stopped else 0.98 * share * clock.remaining

    def solve(ratio: float | None, share: float, starts: Sequence[_Found]) -> _Found | None:
        _LOGGER.info("Frontier: point %d of %d", len(known) + 1, points, extra={"keep": True})
        found = joint.search(ratio, allowance(share), starts)
        known.extend([found] if found else [])
        return found

    free = solve(None, 2 / (points + 2), ())
    ratios = np.linspace(0, joint.policy(None, free, 0.0).control_ratio, points).tolist()
    found = [solve(0.0, 2 / points, ())]
    inner = ratios[1:-1]
    if executor is None:
        found += [
            solve(ratio, 1 / (len(inner) - at), list(known)) for at, ratio in enumerate(inner)
        ]
    else:
        sent, seconds = shared(executor, joint), allowance(1 / max(1, len(inner)))
        futures = [executor.submit(_search_apart, sent, ratio, seconds, known) for ratio in inner]
        found += [future.result() for future in futures]
    found.append(free and free._replace(bound=0.0, history=[]))
    seconds = clock.elapsed - started
    policies = [
        joint.policy(ratio, each, seconds) for ratio, each in zip(ratios, found, strict=True)
    ]
    return Frontier(_monotone(policies))
