"""The second half of a step of ``annealing``: put each waiting place where it costs least."""

from __future__ import annotations

import numpy as np

from colgen.support.arrays import Ints

from ...compiling import inner_in_place, inner_step, int64
from .plan_arrays import Plan, Scratch, Tables, move_to_block, refresh, walk

_BLINK = 0.01  # The chance that a position is overlooked, for variety.
_ALONE = 0.1  # The chance that a step opens a route, which never pays with its first place alone.


@inner_in_place
def _fits(tables: Tables, plan: Plan, route: int, at: int, place: int, resources: int) -> bool:
    """Whether the first so many resources allow a place after the stop at this position."""
    block, before, after = plan.blocks[route], plan.stops[route, at], plan.stops[route, at + 1]
    for each in range(resources):
        amount = plan.earliest[route, at, each] + tables.use[block, before, place, each]
        amount = max(tables.lower[block, place, each], amount)
        latest = plan.latest[route, at + 1, each] - tables.use[block, place, after, each]
        if amount > min(tables.upper[block, place, each], latest):
            return False
    return True


@inner_in_place
def _write_with(
    stops: Ints, length: int, place: int, at: int, second: int, later: int, out: Ints
) -> int:
    """Write a route with a place after the position ``at``, and any second one after ``later``.

    ``out`` may be the route itself. It returns the new length.
    """
    new = length + 1 + (second > 0)
    end, out[new + 1] = new, 0
    for position in range(length, -1, -1):
        stop = stops[position]
        if second > 0 and position == later:
            out[end], end = second, end - 1
        if position == at:
            out[end], end = place, end - 1
        out[end], end = stop, end - 1
    return new


@inner_step
def _walked_extra(
    tables: Tables, scratch: Scratch, plan: Plan, route: int, place: int, at: int, later: int
) -> float:
    """What a route truly costs more with a place and its delivery at these positions."""
    stops, second = plan.stops[route], tables.partner[place]
    length = _write_with(stops, plan.lengths[route], place, at, second, later, scratch.stops)
    cost = walk(tables, scratch, plan.blocks[route], scratch.stops, length, scratch.amounts)
    return cost - plan.costs[route]


@inner_in_place
def _is_full(tables: Tables, plan: Plan, route: int, place: int) -> bool:
    block, last = plan.blocks[route], plan.lengths[route] + 1
    for each in range(tables.start.shape[1]):
        least = plan.earliest[route, last, each] + tables.least_extra[block, place, each]
        if least > tables.upper[block, 0, each]:
            return True
    return False


@inner_in_place
def _best_for_pair(
    tables: Tables, scratch: Scratch, plan: Plan, route: int, place: int, best: float
) -> tuple[float, int, int]:
    """The least extra cost below ``best`` of a pickup and its delivery, and their positions.

    Each of the two is first tested by itself against the first resource, which is mostly the time.
    """
    costs, stops = tables.costs[plan.blocks[route]], plan.stops[route]
    second = tables.partner[place]
    best_at, best_later, first = -1, -1, min(1, tables.start.shape[1])
    for at in range(plan.lengths[route] + 1):
        before, after = stops[at], stops[at + 1]
        if costs[before, place] == np.inf or not _fits(tables, plan, route, at, place, first):
            continue
        opening = costs[before, place] - costs[before, after]
        for later in range(at, plan.lengths[route] + 1):
            extra = opening + costs[place, second] + costs[second, after]
            if later > at:
                one, other = stops[later], stops[later + 1]
                extra = opening + costs[place, after] + costs[one, second] + costs[second, other]
                extra -= costs[one, other]
            if extra < best and (later == at or _fits(tables, plan, route, later, second, first)):
                extra = _walked_extra(tables, scratch, plan, route, place, at, later)
                if extra < best and np.random.random() > _BLINK:
                    best, best_at, best_later = extra, at, later
    return best, best_at, best_later


@inner_in_place
def _best_for_one(
    tables: Tables, scratch: Scratch, plan: Plan, route: int, place: int, best: float
) -> tuple[float, int, int]:
    """The same for a place without a partner. Only ways and own rules need a walk."""
    block, stops, best_at = plan.blocks[route], plan.stops[route], -1
    costs, by_ways = tables.costs[block], len(tables.ways.offsets) > 0
    resources = tables.start.shape[1]
    for at in range(plan.lengths[route] + 1):
        before, after = stops[at], stops[at + 1]
        extra = costs[before, place] + costs[place, after] - costs[before, after]
        if by_ways or (extra < best and _fits(tables, plan, route, at, place, resources)):
            if by_ways or tables.own[block, 0]:
                extra = _walked_extra(tables, scratch, plan, route, place, at, at)
            if extra < best and np.random.random() > _BLINK:
                best, best_at = extra, at
    return best, best_at, best_at


@inner_step
def _insert(tables: Tables, scratch: Scratch, plan: Plan, place: int, alone: bool) -> int:
    """Put a place where it costs least, if that beats leaving it out. Returns the work done."""
    best, second, work = np.inf if alone else tables.missing[place], tables.partner[place], 0
    best_route, best_block, best_at, best_later, empty = -1, 0, 0, 0, -1
    for block in range(len(tables.fleet)):
        scratch.in_use[block] = 0
    for route in range(len(plan.lengths)):
        if not plan.lengths[route]:
            empty = route if empty < 0 else empty
            continue
        scratch.in_use[plan.blocks[route]] += 1
        if alone or (not second and _is_full(tables, plan, route, place)):
            continue
        positions = plan.lengths[route] + 1
        work += positions * (6 * positions if len(tables.ways.offsets) else 4 if second else 1)
        if second:
            extra, at, later = _best_for_pair(tables, scratch, plan, route, place, best)
        else:
            extra, at, later = _best_for_one(tables, scratch, plan, route, place, best)
        if at >= 0:
            best, best_at, best_later = extra, at, later
            best_route, best_block = route, plan.blocks[route]

    # A new route may open in any block that has a path to spare.
    stops, length = scratch.stops, 1 + int64(second > 0)
    stops[0], stops[1], stops[2], stops[3] = 0, place, second, 0
    for block in range(len(tables.fleet) if empty >= 0 else 0):
        saved = tables.fleet[block, 2] if scratch.in_use[block] < tables.fleet[block, 0] else 0.0
        least = tables.costs[block, 0, place] + tables.costs[block, stops[length], 0] - saved
        may_pay = alone or second > 0 or least < best or len(tables.ways.offsets) > 0
        if may_pay and scratch.in_use[block] + 1 <= tables.fleet[block, 1]:
            extra = walk(tables, scratch, block, stops, length, scratch.amounts) - saved
            extra = np.random.random() if alone and extra < np.inf else extra
            if extra < best:
                best, best_route, best_block, best_at, best_later = extra, empty, block, 0, 0
    if best_route >= 0:
        stops, length = plan.stops[best_route], plan.lengths[best_route]
        length = _write_with(stops, length, place, best_at, second, best_later, stops)
        plan.lengths[best_route], plan.blocks[best_route] = length, best_block
        refresh(tables, scratch, plan, best_route)
    return work + len(plan.lengths) // 4


@inner_step
def recreate(tables: Tables, scratch: Scratch, plan: Plan) -> int:
    """Put the waiting places back, in a random order or by one of the two keys."""
    waiting, keys, rule, size, work = scratch.waiting, scratch.keys, np.random.randint(0, 5), 0, 0
    for place in range(1, len(plan.route_of)):
        if plan.route_of[place] < 0 and tables.partner[place] >= 0:
            key, at = np.random.random(), size
            key = key if rule > 2 else tables.keys[rule // 2, place] * (1 + key / 4)
            while at > 0 and keys[at - 1] < key:
                waiting[at], keys[at], at = waiting[at - 1], keys[at - 1], at - 1
            waiting[at], keys[at], size = place, key, size + 1
    for at in range(size):
        work += _insert(tables, scratch, plan, waiting[at], at == 0 and np.random.random() < _ALONE)
    for route in range(len(plan.lengths) if len(tables.fleet) > 1 else 0):
        if scratch.changed[route] and plan.lengths[route]:
            move_to_block(tables, scratch, plan, route, size < 0)
    return work
