"""The least total time with a budget of CAVs.

This is the optimal-ratio control that the paper's introduction credits to Zhang and Nie (2018).
"""

from __future__ import annotations

import attrs
import numpy as np

from colgen.problem.status import Status
from colgen.support.clock import Clock

from ..assignment.equilibrium import (
    Source,
    as_optimum,
    is_precise,
    system_optimum,
    user_equilibrium,
)
from ..assignment.iteration import Outcome
from ..control.choices import least_with_ties
from ..control.ratio import minimum_control_ratio
from ..results.path_flows import PathFlows
from ..results.quantities import Saving
from ..results.solutions import Assignment, Frontier, Policy, Prices
from ..solving import LOGGER, check_budget, check_points, check_seed, clock_for, unless_interrupted
from .mixed import mixed_equilibrium, response
from .search import SETTINGS, Candidate, Search

TIME_LIMIT = 600.0
_PROOF = 1e-9  # How near the total time must come to its bound.


def _candidate(result: Assignment | Policy) -> Candidate:
    gaps = [result.relative_gap]
    found = Outcome(result.status, result.link_flows, [result.paths], gaps, 0.0, gaps)
    return Candidate(result.total_travel_time, found)


def _total_time(result: Assignment) -> float | None:
    return result.total_travel_time if result.settled else None


class _Budgets:
    """What all budgets of one network share: the two ends, and the MCR's policy."""

    def __init__(
        self, source: Source, time_limit: float | None, threads: int | None, seed: int
    ) -> None:
        """Solve the SO, the UE and the MCR, and take the bound from the SO's marginal times."""
        check_seed(seed)
        clock = clock_for(time_limit, threads)
        self._threads, self._seed, self._clock = threads, seed, clock
        optimum = as_optimum(source, clock.share(SETTINGS.optimum_share), threads)
        if optimum is source and not is_precise(optimum):  # The saving needs the true SO.
            optimum = system_optimum(
                optimum.network,
                start=optimum,
                time_limit=clock.share(SETTINGS.optimum_share).limit,
                threads=threads,
            )
        self._optimum, network, self._started = optimum, optimum.network, clock.elapsed
        self.interrupted = optimum.status == Status.INTERRUPTED
        self._selfish = user_equilibrium(
            network,
            start=optimum,
            time_limit=self._allowance(SETTINGS.equilibrium_share).limit,
            threads=threads,
        )
        self.interrupted |= self._selfish.status == Status.INTERRUPTED
        self.full = minimum_control_ratio(
            optimum, time_limit=self._allowance(SETTINGS.optimum_share).limit, threads=threads
        )
        self.interrupted |= self.full.status == Status.INTERRUPTED
        marginal = network.marginal_times(optimum.link_flows)
        self._prices = Prices(marginal, least_with_ties(network, marginal, threads)[0])
        # Total time is convex, so no flow is below its tangent at the SO that was found.
        excess = float(marginal @ optimum.link_flows - self._prices.pairs @ network.demand)
        self._bound = max(0.0, optimum.total_travel_time - max(0.0, excess))

    def _allowance(self, share: float) -> Clock:
        """This share of the time that is left. After Ctrl-C there is none."""
        return self._clock.share(0.0 if self.interrupted else share)

    def _evenly(self, ratio: float, clock: Clock) -> float | None:
        """The total time with that share of each SO path's flow controlled."""
        if not ratio:
            return _total_time(self._selfish)
        if clock.expired or not self._optimum.settled:
            return None
        network, paths, selfish = self._optimum.network, self._optimum.paths, self._selfish.paths
        cavs = attrs.evolve(paths, flow=ratio * paths.flow)
        found = response(network, cavs, selfish, _PROOF, clock, self._threads)
        self.interrupted |= found.status == Status.INTERRUPTED
        return network.total_time(found.link_flows) if found.status == Status.OPTIMAL else None

    def _starts(self, ratio: float, clock: Clock) -> list[PathFlows]:
        """The MCR's policy, the mixed equilibrium at this ratio, and the SO with all controlled."""
        mixed = mixed_equilibrium(
            self._selfish, ratio, gap=1e-6, time_limit=clock.limit, threads=self._threads
        )
        return [self.full.paths, unless_interrupted(mixed).paths, self._optimum.paths]

    def _released(self, best: Candidate) -> PathFlows:
        """The same flows, with control lifted from the CAVs on a fastest path, who need none."""
        paths, times = best.paths, self._optimum.network.times(best.outcome.link_flows)
        least, widths = least_with_ties(self._optimum.network, times, self._threads)
        is_slow = paths.links.sums(times) > (least + widths / 100)[paths.pair]
        return attrs.evolve(paths, controlled=paths.controlled & is_slow)

    def _is_enough(self, ratio: float) -> bool:
        """Whether the budget allows the MCR's policy."""
        return ratio >= self.full.control_ratio * (1 - 1e-9) and ratio > 0

    def _best_known(self, ratio: float, earlier: Policy | None) -> Assignment | Policy:
        """Flows that are not settled can have any total time, so they are the last resort."""
        if self._is_enough(ratio) and self.full.settled:
            return self.full
        known: list[Assignment | Policy] = [earlier] if earlier else []
        known += [self._selfish, self.full] if self._is_enough(ratio) else [self._selfish]
        return min(known, key=lambda each: (not each.settled, each.total_travel_time))

    def _carried_over(self, earlier: Policy, ratio: float) -> Policy:
        """The same policy for a larger budget, which takes no time."""
        if not ratio:  # The MCR is 0, so all budgets are the same.
            return earlier
        bound = min(self._bound, earlier.total_travel_time)
        return attrs.evolve(
            earlier,
            status=Status.INTERRUPTED if self.interrupted else Status.TIME_LIMIT,
            settings={**earlier.settings, "max_control_ratio": float(ratio)},
            bound=bound,
            history=[(0.0, earlier.objective, bound)] if earlier.settled else [],
            yardsticks=Saving(_total_time(self._optimum), _total_time(self._selfish), None),
        )

    def solve(self, ratio: float, share: float, earlier: Policy | None = None) -> Policy:
        """The best policy for one budget, within a ``share`` of the time that is left.

        ``earlier`` is the policy for a smaller budget. It fits this one too, so the search only has
        to beat it, and the saving never falls along a frontier.
        """
        network, clock = self._optimum.network, self._allowance(share)
        known = self._best_known(ratio, earlier)
        if earlier and known is earlier and clock.expired:
            return self._carried_over(earlier, ratio)
        # The search needs the ends only for their scale, so unsettled ones serve it too.
        ends = self._optimum.total_travel_time, self._selfish.total_travel_time
        finder = Search(
            network,
            ratio * network.total_demand,
            _candidate(known),
            ends,
            self._threads,
            self._seed,
        )
        even = self._evenly(ratio, clock.share(SETTINGS.even_share))
        if ratio and not (known is self.full or self.interrupted or clock.expired):
            try:
                finder.run(self._starts(ratio, clock.share(SETTINGS.start_share)), clock)
            except KeyboardInterrupt:
                self.interrupted = True
        best, paths = finder.best, self._released(finder.best)
        # With no budget there is just the equilibrium, whose total time is unique.
        is_forced = not ratio and self._selfish.status == Status.OPTIMAL
        bound = best.total_time if is_forced else min(self._bound, best.total_time)
        # The search keeps some time in reserve, so one that ends near the limit was ended by it.
        is_late = clock.expired or clock.budget <= 0.15 * clock.spent
        status = Status.TIME_LIMIT if is_late else Status.FEASIBLE
        status = Status.INTERRUPTED if self.interrupted else status
        is_met = best.total_time <= bound * (1 + _PROOF) and best.outcome.gaps[0] <= _PROOF
        return Policy(
            network=network,
            status=Status.OPTIMAL if is_met else status,
            link_flows=best.outcome.link_flows,
            paths=paths,
            total_travel_time=best.total_time,
            relative_gap=best.outcome.gaps[0],
            seconds={**self._optimum.seconds, "optimisation": self._clock.elapsed - self._started},
            settings={"problem": "partial", "max_control_ratio": float(ratio)},
            control_ratio=min(
                1.0, float(paths.flow[paths.controlled].sum()) / network.total_demand
            ),
            revenue=0.0,
            objective=best.total_time,
            bound=bound,
            columns=finder.columns,
            duals=self._prices,
            history=[(*step, bound) for step in finder.history],
            yardsticks=Saving(_total_time(self._optimum), _total_time(self._selfish), even),
        )


def partial_control(
    source: Source,
    max_control_ratio: float,
    *,
    time_limit: float | None = TIME_LIMIT,
    threads: int | None = None,
    seed: int = 0,
) -> Policy:
    """The trips to control, and their paths, for the least total time with this share at most.

    All other trips are in equilibrium. The policy's ``saving`` is the share of the way from the
    UE's total time to the SO's. The problem is not convex and the bound is the SO's total time, so
    the status is ``optimal`` only without a budget or from the MCR up. The saving is None if time
    runs out before the UE and the SO are solved, and 0 if their total times are the same. With a
    budget of 0, the bound is the UE's total time.

    Parameters
    ----------
    source
        A system optimum, a :class:`Network`, or a name or path for :func:`load`.
    time_limit
        In seconds. The search ends sooner once it gains no more.
    seed
        Of the random starts. With ``threads=1``, a search that ends before its limit repeats.
    """
    check_budget(max_control_ratio)
    return _Budgets(source, time_limit, threads, seed).solve(max_control_ratio, 0.97)


def partial_frontier(
    source: Source,
    points: int = 8,
    *,
    time_limit: float | None = TIME_LIMIT,
    threads: int | None = None,
    seed: int = 0,
) -> Frontier:
    """:func:`partial_control` at evenly spaced budgets from 0 to the MCR. The saving never falls.

    ``points`` counts both ends, and ``time_limit`` is for all of them. Points that it leaves no
    time for keep the policy of the point before.
    """
    check_points(points)
    budgets, found = _Budgets(source, time_limit, threads, seed), list[Policy]()
    for number, ratio in enumerate(np.linspace(0, budgets.full.control_ratio, points).tolist()):
        LOGGER.info("Frontier: point %d of %d", number + 1, points, extra={"keep": True})
        # The last point is the MCR's policy and needs no search, so it counts as 0.3 of a point.
        share = 1 / (points - number - 0.7) if number < points - 1 else 0.9
        found.append(budgets.solve(ratio, share, found[-1] if found else None))
    return Frontier(found, budgets.full.status == Status.OPTIMAL)
