"""The Pareto frontier of revenue and control (section 5.3).

The ZRCR is solved first, since it is the largest budget worth having, and then the budget of 0.
These ends get about twice the time of an inner point, because all inner points start from their
plans.
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor

import attrs
import numpy as np

from colgen.problem.status import Status
from colgen.support.executors import as_finished

from ..assignment.equilibrium import Source, as_optimum
from ..control.oracles import PathOracle, PathOracles
from ..results.solutions import Frontier, Policy
from ..solving import LOGGER, check_points, clock_for
from .joint import PATH_CAP, TIME_LIMIT, Found, Joint
from .model.incumbent import GAP

_RECENT = 6  # A point starts from both ends and so many points before it. Each takes time to load.


def _monotone(points: list[Policy], searched: bool) -> list[Policy]:
    """A policy also fits every larger budget, and a bound also holds for every smaller one."""
    for index in range(1, len(points)):
        before, own = points[index - 1], points[index]
        if before.revenue < own.revenue:
            points[index] = attrs.evolve(
                before, settings=own.settings, status=own.status, bound=own.bound
            )
    for index, point in enumerate(points):
        bound = min(point.revenue, max(later.bound for later in points[index:]))
        # Without a precise optimum there was no search, and the flows themselves are in doubt.
        status = Status.OPTIMAL if searched and bound >= point.revenue * (1 - GAP) else point.status
        points[index] = attrs.evolve(point, bound=bound, status=status)
    return points


def _carried_over(earlier: Policy, ratio: float) -> Policy:
    """The same policy for a larger budget, for which it has no bound."""
    settings = {**earlier.settings, "max_control_ratio": ratio}
    return attrs.evolve(
        earlier, settings=settings, status=Status.TIME_LIMIT, bound=0.0, duals=None, history=[]
    )


def pareto_frontier(
    source: Source,
    points: int = 8,
    *,
    time_limit: float | None = TIME_LIMIT,
    path_cap: int = PATH_CAP,
    time_tie: float = 0.0,
    sv_oracle: PathOracle | None = None,
    cav_oracle: PathOracle | None = None,
    threads: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
) -> Frontier:
    """The least revenue at evenly spaced control budgets from 0 to the ZRCR (section 5.3).

    ``points`` counts both ends, and ``time_limit`` is for all of them. The last point is the best
    ZRCR that was found, and optimal for its budget even if no proof shows that budget to be the
    least. Inner points that the limit leaves no time for keep the policy of the point before. With
    an ``executor`` they are solved side by side, each with the time that it would have had in turn.
    The other options are those of :func:`zero_revenue_control_ratio`.
    """
    check_points(points)
    clock = clock_for(time_limit, threads)
    optimum = as_optimum(source, clock, threads)
    started = clock.elapsed
    joint = Joint(optimum, path_cap, time_tie, PathOracles(sv_oracle, cav_oracle), threads, seed)
    known: list[Found] = []
    searching = clock.share(0.97)  # The rest is for turning the plans into policies.

    def allowance(share: float) -> float:
        stopped = any(each.status == Status.INTERRUPTED for each in known)
        return 0.0 if stopped or searching.expired else searching.share(share).limit

    def solve(ratio: float | None, share: float, starts: Sequence[Found]) -> Found | None:
        LOGGER.info("Frontier: point %d of %d", len(known) + 1, points, extra={"keep": True})
        found = joint.search(ratio, allowance(share), starts)
        known.extend([found] if found else [])
        return found

    def solve_inner(ratio: float, share: float) -> Found | None:
        starts = [*known[:2], *known[2:][-_RECENT:]]
        return solve(ratio, share, starts) if allowance(share) else None

    free = solve(None, 2 / (points + 2), ())
    ratios = np.linspace(0, joint.policy(None, free, 0.0).control_ratio, points).tolist()
    found = [solve(0.0, 2 / points, ())]
    inner = ratios[1:-1]
    if executor is None:
        found += [solve_inner(ratio, 1 / (len(inner) - at)) for at, ratio in enumerate(inner)]
    else:
        seconds = allowance(1 / max(1, len(inner)))
        tasks = [(ratio, seconds, known) for ratio in inner if seconds]
        apart = dict(as_finished(executor, Joint.search_apart, joint, tasks, clock))
        lost = [at for at in sorted(apart) if isinstance(apart[at], BaseException)]
        for done, at in enumerate(lost):
            LOGGER.warning("A point failed on the executor, and is solved here: %r", apart[at])
            apart[at] = solve_inner(inner[at], 1 / (len(lost) - done))
        found += [apart.get(at) for at in range(len(inner))]
    found.append(free and free._replace(bound=0.0, history=[], prices=None))
    seconds = clock.elapsed - started
    policies = list[Policy]()
    for number, (ratio, each) in enumerate(zip(ratios, found, strict=True)):
        if each is None and 0 < number < points - 1 and not allowance(1.0):
            policies.append(_carried_over(policies[-1], ratio))
        else:
            policies.append(joint.policy(ratio, each, seconds))
    traced = _monotone(policies, free is not None)
    if any(each.status == Status.INTERRUPTED for each in known):
        traced = [
            each if each.status == Status.OPTIMAL else attrs.evolve(each, status=Status.INTERRUPTED)
            for each in traced
        ]
    return Frontier(traced, free is not None and free.status == Status.OPTIMAL)
