"""A first good plan: fix levels from the largest pair down, and let small ones fill the gaps."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from colgen.support.arrays import Floats
from colgen.support.clock import Clock

from ..model.catalogue import Catalogue
from ..model.plans import Goal, Plan
from .level_lp import LevelLP, VehicleCosts

_STEPS = 120  # LP solves. The largest pairs are hardest to fit, so they get the smallest batches.
_STEPS_WITH_TOLLS = 40  # Those LPs are slower, and a level that fits badly costs only a toll.
_TIME_SHARE = 0.7  # Steps are planned for this share of the time, as later LPs may be slower.
_ABOVE_LEVEL = 10.0  # Flow above a level raises it for the whole pair, so it is charged more.


def _soft_tolls(toll: Floats) -> tuple[Floats, Floats]:
    """Costs under which SVs may exceed their level at a price, so that every LP is feasible."""
    return np.where(toll >= 0, toll, -_ABOVE_LEVEL * toll), np.full(len(toll), np.inf)


def dive(catalogue: Catalogue, goal: Goal, plan: Plan, clock: Clock) -> Plan:
    """Flows for levels that are fixed batch by batch. The caller must give them their classes.

    Each pair of a batch takes the level at which its group's undecided flow is largest. Where that
    is less than its demand, the LP makes room by moving the undecided pairs, which cost nothing
    yet. Every LP keeps the link flows, so the flows are feasible wherever the dive stops.
    """
    demand, group = catalogue.choices.network.demand, catalogue.choices.group
    costs: VehicleCosts | None = None if goal.budget is None else _soft_tolls
    pairs = np.flatnonzero(group >= 0)
    pairs = pairs[(-demand[pairs]).argsort(kind="stable")]
    levels = np.full(len(demand), np.nan)
    steps, done = _STEPS if costs is None else _STEPS_WITH_TOLLS, 0
    progress, stride = 0.0, 1 / steps
    while done < len(pairs) and not clock.expired:
        started, progress = clock.spent, progress + stride
        batch = pairs[done : int(len(pairs) * progress**2)]
        if not len(batch):
            continue
        done += len(batch)
        room: dict[int, dict[float, float]] = defaultdict(lambda: defaultdict(float))
        undecided = plan.take(np.isnan(levels[plan.pair]))
        for key, time, flow in zip(
            group[undecided.pair].tolist(),
            undecided.time.tolist(),
            undecided.flow.tolist(),
            strict=True,
        ):
            room[key][time] += flow
        for pair in batch.tolist():
            own = room[group[pair]]
            levels[pair] = level = max(own, key=own.__getitem__)
            own[level] -= demand[pair]
        moved = LevelLP(catalogue, goal, levels, clock, costs).solve(plan)
        if moved is None:
            break
        plan = moved
        # An unfinished dive is worth little, so take longer strides where time would run out.
        affordable = max(1.0, _TIME_SHARE * clock.budget / (clock.spent - started))
        stride = max(1 / steps, (1 - progress) / affordable + 1e-9)
    return plan
