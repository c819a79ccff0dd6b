"""JCP-ZR and JCP(D), from a system optimum to a policy."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from colgen.errors import InputError
from colgen.pricing.graphs.paths import Paths
from colgen.problem.status import Status
from colgen.support.arrays import Floats
from colgen.support.threads import with_threads

from ..assignment.equilibrium import Source, as_optimum, is_precise
from ..control.choices import Choices
from ..control.drivers import time_limits
from ..control.loose_links import warn_of_loose_links
from ..control.oracles import PathOracle, PathOracles
from ..control.ratio import unproven
from ..control.sharing import distinct, policy_of, reproduces, whole_flows
from ..results.path_flows import PathFlows
from ..results.solutions import Assignment, Policy, Prices
from ..solving import check_budget, check_seed, clock_for
from .model.catalogue import Catalogue
from .model.incumbent import GAP, Component
from .model.plans import Goal, Plan
from .search import JointSearch

TIME_LIMIT, PATH_CAP = 600.0, 500


class Found(NamedTuple):
    """A search's outcome, with its own subpaths, so that it can move between processes."""

    plan: Plan
    subpaths: Paths
    bound: float
    status: Status
    columns: int
    history: list[tuple[float, float, float]]
    prices: tuple[Floats, float] | None
    """Of the links and of a CAV, which prove part of the bound."""


class Joint:
    """Everything that the JCPs of one network share, above all the subpaths found so far.

    A ``ratio`` is a control budget as a share of all trips, and None stands for JCP-ZR.
    """

    def __init__(
        self,
        optimum: Assignment,
        path_cap: int,
        time_tie: float,
        oracles: PathOracles,
        threads: int | None,
        seed: int = 0,
    ) -> None:
        """Only a precise optimum gets a catalogue, since ties cannot be told on any other."""
        if not path_cap >= 0 or not 0 <= time_tie < math.inf:
            raise InputError("The path cap and the width of time ties must be 0 or more")
        check_seed(seed)
        self._optimum = optimum
        self._path_cap = path_cap
        self._time_tie = time_tie
        self._oracles, self._threads, self._seed = oracles, threads, seed
        self._count = len(optimum.network.demand)
        self._widths = time_limits(optimum, 0.0, threads)[1] + time_tie
        self._catalogue = (
            Catalogue(Choices(optimum, threads), self._widths) if is_precise(optimum) else None
        )
        if self._catalogue is not None:
            warn_of_loose_links(self._catalogue.choices)

    def __reduce__(self) -> tuple[type[Joint], tuple[Any, ...]]:
        ties = self._path_cap, self._time_tie
        return Joint, (self._optimum, *ties, self._oracles, self._threads, self._seed)

    def _goal(self, ratio: float | None) -> Goal:
        return Goal(None if ratio is None else ratio * self._optimum.network.total_demand)

    def search(
        self, ratio: float | None, seconds: float, starts: Sequence[Found] = ()
    ) -> Found | None:
        """Search for so many seconds. Without a precise optimum, there is no search and no result.

        The ``starts`` may come from another catalogue, so their subpaths are numbered anew.
        """
        catalogue, clock = self._catalogue, clock_for(seconds, self._threads)
        if catalogue is None:
            return None
        plans = []
        for start in starts:
            numbers = catalogue.add(catalogue.choices.group[start.plan.pair], start.subpaths)
            plans.append(start.plan._replace(subpath=numbers, time=catalogue.tables.time[numbers]))
        search = JointSearch(catalogue, self._goal(ratio), self._oracles, self._threads, self._seed)
        try:
            with with_threads(self._threads):
                search.run(clock, self._path_cap, plans)
            status = Status.TIME_LIMIT if clock.expired else Status.FEASIBLE
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        best = search.best
        status = Status.OPTIMAL if best.proven else status
        subpaths = catalogue.subpaths.take(best.plan.subpath)
        best.report()
        columns, prices = len(catalogue.subpaths), self._prices(best.components)
        return Found(best.plan, subpaths, best.bound, status, columns, best.history, prices)

    def _prices(self, components: list[Component]) -> tuple[Floats, float] | None:
        """The link prices of all components, and the price of a CAV, in the form that is saved.

        Components share no link row, so their duals do not overlap. With a budget there is just
        one.
        """
        assert self._catalogue is not None
        rows, priced = self._catalogue.rows, [each.link_duals for each in components]
        if not any(priced):
            return None
        duals = np.zeros(len(rows.links))
        for positions, values in filter(None, priced):
            duals[positions] = values
        duals = np.where(np.isfinite(rows.lower), duals, duals.clip(max=0))
        return rows.searchable(rows.prices(duals)), components[0].budget_price

    def search_apart(
        self, ratio: float | None, seconds: float, starts: Sequence[Found]
    ) -> Found | None:
        """The same on a catalogue of its own, as a task that may run beside others."""
        return Joint(*self.__reduce__()[1]).search(ratio, seconds, starts)

    def _flows(self, found: Found) -> PathFlows:
        """A plan's flows on whole paths, with the pairs that have no choice added."""
        assert self._catalogue is not None
        choices, plan = self._catalogue.choices, found.plan
        same, first = distinct(found.subpaths.hashes(choices.words))
        free = np.zeros(self._count, bool)
        return whole_flows(
            choices, plan.pair, found.subpaths, first[same], plan.flow, plan.controlled, free
        )

    def _as_assigned(self, ratio: float | None) -> PathFlows:
        """The assignment's own paths with good classes, for when there is no plan to trust."""
        paths = self._optimum.paths
        times = paths.links.sums(self._optimum.link_times)
        plan = Plan(paths.pair, np.arange(len(paths)), times, paths.flow, paths.controlled)
        return attrs.evolve(
            paths, controlled=self._goal(ratio).classify(plan, self._count).controlled
        )

    def _tolled(self, paths: PathFlows) -> tuple[PathFlows, Floats]:
        """The paths with their tolls, and each pair's level. A toll within the ties counts as 0."""
        times = paths.links.sums(self._optimum.link_times)
        plan = Plan(paths.pair, paths.pair, times, paths.flow, paths.controlled)
        tolls = plan.tolls(self._count)
        tolls[tolls <= 2 * self._widths[paths.pair]] = 0.0
        return attrs.evolve(paths, toll=tolls), plan.levels(self._count)

    def policy(self, ratio: float | None, found: Found | None, seconds: float) -> Policy:
        """The policy of a search's outcome.

        If there is none, or if its flows miss the optimum's, the assignment's own paths stand in.
        The bound does not depend on the flows, so it is kept.
        """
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
        columns, duals = found.columns if found else 0, None
        if found and found.prices and self._catalogue:
            links, budget = found.prices
            duals = Prices(links, self._catalogue.choices.least(links), budget)
        return policy_of(
            optimum,
            paths,
            seconds,
            status=status,
            settings=settings,
            bound=found.bound / unit if found else 0.0,
            columns=columns,
            duals=duals,
            generalised_costs=costs,
            history=history,
        )


def _solve(
    source: Source,
    ratio: float | None,
    time_limit: float | None,
    path_cap: int,
    time_tie: float,
    sv_oracle: PathOracle | None,
    cav_oracle: PathOracle | None,
    threads: int | None,
    seed: int,
) -> Policy:
    """One JCP from start to end. The time limit includes the assignment."""
    clock = clock_for(time_limit, threads)
    optimum = as_optimum(source, clock, threads)
    started = clock.elapsed
    joint = Joint(optimum, path_cap, time_tie, PathOracles(sv_oracle, cav_oracle), threads, seed)
    found = joint.search(ratio, clock.limit)
    return joint.policy(ratio, found, clock.elapsed - started)


def zero_revenue_control_ratio(
    source: Source,
    *,
    time_limit: float | None = TIME_LIMIT,
    path_cap: int = PATH_CAP,
    time_tie: float = 0.0,
    sv_oracle: PathOracle | None = None,
    cav_oracle: PathOracle | None = None,
    threads: int | None = None,
    seed: int = 0,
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
        As a shortcut, a pair's MMTT paths are listed if there are at most this many. All others
        are generated on demand.
    time_tie
        Travel times this close count as equal, on top of the strict ties. In units of time.
    sv_oracle, cav_oracle
        Your own pricing for either class, at fixed levels. No bound rests on it.
    seed
        Of the random choices. With ``threads=1``, a search that ends before its limit repeats.
    """
    return _solve(
        source, None, time_limit, path_cap, time_tie, sv_oracle, cav_oracle, threads, seed
    )


def minimum_revenue(
    source: Source,
    max_control_ratio: float = 0.0,
    *,
    time_limit: float | None = TIME_LIMIT,
    path_cap: int = PATH_CAP,
    time_tie: float = 0.0,
    sv_oracle: PathOracle | None = None,
    cav_oracle: PathOracle | None = None,
    threads: int | None = None,
    seed: int = 0,
) -> Policy:
    """The least toll revenue with at most this share of vehicles controlled (JCP(D)).

    At 0 it is the ZCRR. The options are those of :func:`zero_revenue_control_ratio`.
    """
    check_budget(max_control_ratio)
    return _solve(
        source,
        max_control_ratio,
        time_limit,
        path_cap,
        time_tie,
        sv_oracle,
        cav_oracle,
        threads,
        seed,
    )
