"""Ruin and recreate under annealing (Christiaens and Vanden Berghe), on the blocks' own rules.

A *place* is a vertex that covers an item or is paired with one that does, and has the same number
in all blocks. Place 0 stands for the source and the target. Each step takes strings of places out
of a few nearby routes, and puts every waiting place back where it costs least. A worse plan is kept
with a chance that falls as the search cools.
"""

from __future__ import annotations

import numpy as np

from colgen.support.arrays import Bools

from ...compiling import in_place, inner_step
from .plan_arrays import Plan, Scratch, Tables, count_routes, refresh
from .recreate import recreate
from .ruin import ruin


@inner_step
def _copy(source: Plan, target: Plan, changed: Bools) -> None:
    for route in range(len(changed)):
        if changed[route]:
            target.lengths[route] = source.lengths[route]
            target.blocks[route] = source.blocks[route]
            target.costs[route] = source.costs[route]
            for at in range(source.lengths[route] + 2):
                target.stops[route, at] = source.stops[route, at]
                for each in range(source.earliest.shape[2]):
                    target.earliest[route, at, each] = source.earliest[route, at, each]
                    target.latest[route, at, each] = source.latest[route, at, each]
    for place in range(len(source.route_of)):
        target.route_of[place] = source.route_of[place]


@inner_step
def _cost(tables: Tables, scratch: Scratch, plan: Plan) -> float:
    total = 0.0
    for route in range(len(plan.lengths)):
        total += plan.costs[route]
    for place in range(1, len(plan.route_of)):
        total += tables.missing[place] if plan.route_of[place] < 0 else 0.0
    count_routes(plan, scratch.in_use)
    for block in range(len(tables.fleet)):
        total += tables.fleet[block, 2] * max(0.0, tables.fleet[block, 0] - scratch.in_use[block])
    for each in range(len(tables.totals)):
        if tables.totals[each, 2]:
            amount = 0.0
            for route in range(len(plan.lengths)):
                length = plan.lengths[route]
                amount += plan.earliest[route, length + 1, each] if length else 0.0
            miss = max(0.0, tables.totals[each, 0] - amount, amount - tables.totals[each, 1])
            total += tables.totals[each, 2] * miss
    return total


@in_place
def anneal(
    tables: Tables,
    scratch: Scratch,
    plans: tuple[Plan, Plan, Plan],
    steps: int,
    work: int,
    heat: float,
    seed: int,
) -> int:
    """Take up to so many steps or so much work, and return the work done. The plans are the present
    one, a copy of it to try steps on, and the best."""
    (current, trial, best), done = plans, 0
    np.random.seed(seed)
    for route in range(len(scratch.changed)):  # The caller may have written stops of its own.
        refresh(tables, scratch, current, route)
    _copy(current, trial, scratch.changed)
    cost, least = _cost(tables, scratch, current), _cost(tables, scratch, best)
    while True:
        if cost < least:
            scratch.changed[:], least = True, cost
            _copy(current, best, scratch.changed)
        if steps <= 0 or done >= work:
            return done
        scratch.changed[:] = False
        ruin(tables, scratch, trial)
        steps, done = steps - 1, done + recreate(tables, scratch, trial) + len(trial.route_of)
        new = _cost(tables, scratch, trial)
        if new < cost - heat * np.log(np.random.random()):
            _copy(trial, current, scratch.changed)
            cost = new
        else:
            _copy(current, trial, scratch.changed)
