"""A first good plan: fix levels from the largest pair down, and let the small ones fill the gaps."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from colgen.arrays import Floats
from colgen.clock import Clock

from .catalogue import Catalogue
from .level_lp import LevelProgram, UnitCosts
from .plans import Goal, Plan

import os
_STEPS = int(os.environ.get("DS", 40))
_ABOVE_LEVEL = 10.0  # Flow above a level raises it for the whole pair, so it is charged more.


def _soft_tolls(toll: Floats) -> tuple[Floats, Floats]:
    return np.where(toll >= 0, toll, -_ABOVE_LEVEL * toll), np.full(len(toll), np.inf)


def dive(catalogue: Catalogue, goal: Goal, plan: Plan, clock: Clock) -> Plan:
    """Each pair takes the level at which its group's undecided flow has most room.

    Where that is too little, the LP moves the flow of the pairs that are still undecided.
    """
    choices = catalogue.choices
    demand, group = choices.network.demand, choices.group
    costs: UnitCosts | None = None if goal.budget is None else _soft_tolls
    pairs = np.flatnonzero(group >= 0)
    pairs = pairs[(-demand[pairs]).argsort(kind="stable")]
    levels = np.full(len(demand), np.nan)
    edges = np.unique((len(pairs) * np.linspace(0, 1, _STEPS + 1) ** 2).astype(int))
    for batch in np.split(pairs, edges[1:-1]):
        room: dict[int, dict[float, float]] = defaultdict(lambda: defaultdict(float))
        undecided = plan.take(np.isnan(levels[plan.pair]))
        for key, time, flow in zip(group[undecided.pair].tolist(), undecided.time.tolist(), undecided.flow.tolist(), strict=True):
            room[key][time] += flow
        for pair in batch.tolist():
            own = room[group[pair]]
            levels[pair] = level = max(own, key=own.__getitem__)
            own[level] -= demand[pair]
        moved = LevelProgram(catalogue, goal, levels, costs).solve(plan, clock, search=False)
        plan = moved or plan
        if moved is None or clock.expired:
            break
    return plan
