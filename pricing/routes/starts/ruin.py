"""The first half of a step of ``annealing``: swap two routes' tails, and take places out."""

from __future__ import annotations

import numpy as np

from ...compiling import inner_in_place, inner_step, int64
from .plan_arrays import Plan, Scratch, Tables, count_routes, move_to_block, refresh, walk

_MOST_STRINGS, _LONGEST_STRING = 4, 10  # A step takes out about ten places.
_WHOLE_ROUTE = 0.02  # The chance that a step empties a route, which strings seldom do.
_SWAP, _NEAR_FOR_SWAP = 0.3, 15  # The chance that a step first swaps tails, with one of so many.
_OTHER_BLOCK = 0.1  # The chance that a ruined route moves to any block that can take it.


@inner_in_place
def _position_of(plan: Plan, place: int) -> int:
    position = 1
    while plan.stops[plan.route_of[place], position] != place:
        position += 1
    return position


@inner_step
def _crossed(
    tables: Tables, scratch: Scratch, plan: Plan, head: int, cut: int, tail: int, rest: int
) -> int:
    """Write one route up to the position ``cut``, and then another from the position ``rest``.

    It returns the length of that in ``scratch.stops``, or -1 if it breaks a rule.
    """
    stops, length = scratch.stops, cut + plan.lengths[tail] + 1 - rest
    for at in range(length + 1):
        stops[at] = plan.stops[head, at] if at <= cut else plan.stops[tail, at - cut - 1 + rest]
    stops[length + 1] = 0
    cost = walk(tables, scratch, plan.blocks[head], stops, length, scratch.amounts)
    return length if cost < np.inf or not length else -1


@inner_step
def _swap_tails(tables: Tables, scratch: Scratch, plan: Plan, place: int, other: int) -> None:
    """Let another route's place follow this one, if both routes can swap what comes after.

    With the place 0 as the other, the route ends at this place, and its rest becomes a new route.
    Strings are too short to bring about either change in long routes.
    """
    one, two = plan.route_of[place], plan.route_of[other]
    if one >= 0 and not other:
        count_routes(plan, scratch.in_use)
        block, two = plan.blocks[one], int64(0)
        while plan.lengths[two] and two + 1 < len(plan.lengths):
            two += 1
        if plan.lengths[two] or scratch.in_use[block] + 1 > tables.fleet[block, 1]:
            return
        plan.blocks[two] = block
    if one < 0 or two < 0 or one == two:
        return
    cut = _position_of(plan, place)
    rest = _position_of(plan, other) if other else int64(1)
    first = _crossed(tables, scratch, plan, one, cut, two, rest)
    if first < 0:
        return
    for at in range(first + 1):
        scratch.spare[at] = scratch.stops[at]
    second = _crossed(tables, scratch, plan, two, rest - 1, one, cut + 1)
    if second < 0:
        return
    for at in range(max(first, second) + 1):
        plan.stops[one, at], plan.stops[two, at] = scratch.spare[at], scratch.stops[at]
    plan.lengths[one], plan.lengths[two] = first, second
    refresh(tables, scratch, plan, one)
    refresh(tables, scratch, plan, two)


@inner_step
def ruin(tables: Tables, scratch: Scratch, plan: Plan) -> None:
    """Take strings out of a few routes near one place. A pair goes as a whole."""
    strings = np.random.randint(1, 1 + _MOST_STRINGS)
    nearest = tables.nearest[np.random.randint(1, len(plan.route_of))]
    if np.random.random() < _SWAP and not tables.has_pairs:
        at = np.random.randint(0, min(_NEAR_FOR_SWAP, len(nearest)))
        _swap_tails(tables, scratch, plan, int64(nearest[0]), int64(nearest[at] if at else 0))
    for route in range(len(scratch.ruined)):
        scratch.ruined[route] = False
    for place in nearest:
        route = plan.route_of[place]
        if route < 0 or scratch.ruined[route]:
            continue
        stops, length, position = plan.stops[route], plan.lengths[route], _position_of(plan, place)
        scratch.ruined[route] = True
        size = np.random.randint(1, min(length, _LONGEST_STRING) + 1)
        size = length if np.random.random() < _WHOLE_ROUTE else size
        start = np.random.randint(max(1, position - size + 1), min(position, length - size + 1) + 1)
        for at in range(start, start + size):
            plan.route_of[stops[at]] = plan.route_of[abs(tables.partner[stops[at]])] = -1
        kept = 0
        for at in range(1, length + 1):
            stops[kept + 1] = stops[at]
            kept += plan.route_of[stops[at]] >= 0
        plan.lengths[route], strings = kept, strings - 1
        refresh(tables, scratch, plan, route)
        if len(tables.fleet) > 1 and plan.lengths[route] and np.random.random() < _OTHER_BLOCK:
            move_to_block(tables, scratch, plan, route, kept > 0)
        if not strings:
            break
