"""Ruin and recreate under annealing (Christiaens and Vanden Berghe), on the blocks' own rules.

A *place* is a vertex that covers an item or is paired with one that does, and has the same number
in all blocks. Place 0 stands for the source and the target. Each step takes strings of places out
of a few nearby routes, and puts every waiting place back where it costs least. A worse plan is kept
with a chance that falls as the search cools.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colgen.support.arrays import Bools, Floats, Hashes, Ints

from ...compiling import in_place, inner_in_place, inner_step, int64
from ...labelling.labels import own_cost
from ...labelling.own_calls import OwnCalls
from .ways import Ways, walk_ways

_MOST_STRINGS, _LONGEST_STRING = 4, 10  # A step takes out about ten places.
_BLINK = 0.01  # The chance that a position is overlooked, for variety.
_ALONE = 0.1  # The chance that a step opens a route, which never pays with its first place alone.
_WHOLE_ROUTE = 0.02  # The chance that a step empties a route, which strings seldom do.
_SWAP, _NEAR_FOR_SWAP = 0.3, 15  # The chance that a step first swaps tails, with one of so many.
_OTHER_BLOCK = 0.1  # The chance that a ruined route moves to any block that can take it.


class Tables(NamedTuple):
    """The problem by places. Costs are as if minimising, and the first index is the block."""

    links: Ints
    costs: Floats
    use: Floats
    """These three are by two places. Where there is no link, the cost is infinite."""
    lower: Floats
    upper: Floats
    least_extra: Floats
    """These three are by place and resource. The last is the least that the place adds to a
    route's final amount, or minus infinity."""
    start: Floats
    vertices: Ints
    """Of each place, with the source first and the target last."""
    own: Ints
    own_start: Hashes
    """The addresses of ``OwnCalls``, and the first state."""
    sign: float
    fleet: Floats
    """The least and the most routes, and the cost of each that is short of the least."""
    partner: Ints
    """For a pickup its delivery, for a delivery the negative of its pickup, and else 0."""
    has_pairs: bool
    missing: Floats
    """The cost of leaving a place out. That of a pair stands at its pickup."""
    keys: Floats
    """Two orders in which places may be put back."""
    nearest: Ints
    totals: Floats
    """For each resource, bounds on the sum of all routes' final amounts, and the price of missing
    them by one unit. Rows of the master other than items are held this way."""
    ways: Ways
    """If these are not empty, a place is an item, and the tables by two places are unused."""


class Plan(NamedTuple):
    """A row for each route, which may be empty. Its stops have place 0 at both ends."""

    stops: Ints
    lengths: Ints
    blocks: Ints
    costs: Floats
    earliest: Floats
    latest: Floats
    route_of: Ints
    """For each place, or -1."""


class Scratch(NamedTuple):
    stops: Ints
    spare: Ints
    amounts: Floats
    on_way: Floats
    states: Hashes
    counts: Ints
    changed: Bools
    ruined: Bools
    in_use: Ints
    """The routes of each block."""
    waiting: Ints
    keys: Floats


@inner_step
def _walk(
    tables: Tables, scratch: Scratch, block: int, stops: Ints, length: int, amounts: Floats
) -> float:
    """The cost of a route in a block, or infinity. It writes the amounts at each stop."""
    cost, own = 0.0, OwnCalls(tables.own[block, 0], int64(0), tables.own[block, 1], tables.sign)
    state = scratch.states[0]
    for each in range(amounts.shape[1]):
        amounts[0, each] = tables.start[block, each]
    for each in range(len(state)):
        state[each] = tables.own_start[block, each]
    if len(tables.ways.offsets):
        ways, counts = tables.ways, scratch.counts
        return walk_ways(ways, block, stops, length, own, state, scratch.on_way, counts)
    for at in range(1, length + 2):
        before, place = stops[at - 1], stops[at]
        cost += tables.costs[block, before, place]
        for each in range(amounts.shape[1]):
            amount = amounts[at - 1, each] + tables.use[block, before, place, each]
            amounts[at, each] = max(tables.lower[block, place, each], amount)
            cost = np.inf if amounts[at, each] > tables.upper[block, place, each] else cost
        if cost == np.inf:
            break
        link, tail = int64(tables.links[block, before, place]), tables.vertices[block, before]
        head = tables.vertices[block, place if place else -1]
        cost += own_cost(own, link, tail, head, state, state, scratch.counts)
    return cost


@inner_step
def _refresh(tables: Tables, scratch: Scratch, plan: Plan, route: int) -> None:
    """Work out a route's cost and amounts. A route that breaks a rule is emptied."""
    stops, length, block = plan.stops[route], plan.lengths[route], plan.blocks[route]
    stops[length + 1], scratch.changed[route] = 0, True
    cost = _walk(tables, scratch, block, stops, length, plan.earliest[route]) if length else np.inf
    for at in range(1, length + 1):
        plan.route_of[stops[at]] = route if cost < np.inf else -1
    if cost == np.inf:
        plan.lengths[route], plan.costs[route] = 0, 0.0
        return
    plan.costs[route], latest = cost, plan.latest[route]
    for each in range(latest.shape[1]):
        latest[length + 1, each] = tables.upper[block, 0, each]
        for at in range(length, 0, -1):
            leaving = latest[at + 1, each] - tables.use[block, stops[at], stops[at + 1], each]
            latest[at, each] = min(tables.upper[block, stops[at], each], leaving)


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


@inner_in_place
def _count_routes(plan: Plan, in_use: Ints) -> None:
    for block in range(len(in_use)):
        in_use[block] = 0
    for route in range(len(plan.lengths)):
        in_use[plan.blocks[route]] += plan.lengths[route] > 0


@inner_step
def _move_to_block(
    tables: Tables, scratch: Scratch, plan: Plan, route: int, any_will_do: bool
) -> None:
    """Give a route to the cheapest block that has a path to spare, or to a random one."""
    blocks, best, chosen = len(tables.fleet), plan.costs[route], plan.blocks[route]
    _count_routes(plan, scratch.in_use)
    first = np.random.randint(0, blocks)
    for step in range(blocks):
        block = (first + step) % blocks
        if block != plan.blocks[route] and scratch.in_use[block] + 1 <= tables.fleet[block, 1]:
            stops, length = plan.stops[route], plan.lengths[route]
            cost = _walk(tables, scratch, block, stops, length, scratch.amounts)
            if cost < best or (any_will_do and cost < np.inf):
                best, chosen = cost, block
    if chosen != plan.blocks[route]:
        plan.blocks[route] = chosen
        _refresh(tables, scratch, plan, route)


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
    cost = _walk(tables, scratch, plan.blocks[head], stops, length, scratch.amounts)
    return length if cost < np.inf or not length else -1


@inner_step
def _swap_tails(tables: Tables, scratch: Scratch, plan: Plan, place: int, other: int) -> None:
    """Let another route's place follow this one, if both routes can swap what comes after.

    With the place 0 as the other, the route ends at this place, and its rest becomes a new route.
    Strings are too short to bring about either change in long routes.
    """
    one, two = plan.route_of[place], plan.route_of[other]
    if one >= 0 and not other:
        _count_routes(plan, scratch.in_use)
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
    _refresh(tables, scratch, plan, one)
    _refresh(tables, scratch, plan, two)


@inner_step
def _ruin(tables: Tables, scratch: Scratch, plan: Plan) -> None:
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
        _refresh(tables, scratch, plan, route)
        if len(tables.fleet) > 1 and plan.lengths[route] and np.random.random() < _OTHER_BLOCK:
            _move_to_block(tables, scratch, plan, route, kept > 0)
        if not strings:
            break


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
    cost = _walk(tables, scratch, plan.blocks[route], scratch.stops, length, scratch.amounts)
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
            extra = _walk(tables, scratch, block, stops, length, scratch.amounts) - saved
            extra = np.random.random() if alone and extra < np.inf else extra
            if extra < best:
                best, best_route, best_block, best_at, best_later = extra, empty, block, 0, 0
    if best_route >= 0:
        stops, length = plan.stops[best_route], plan.lengths[best_route]
        length = _write_with(stops, length, place, best_at, second, best_later, stops)
        plan.lengths[best_route], plan.blocks[best_route] = length, best_block
        _refresh(tables, scratch, plan, best_route)
    return work + len(plan.lengths) // 4


@inner_step
def _recreate(tables: Tables, scratch: Scratch, plan: Plan) -> int:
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
            _move_to_block(tables, scratch, plan, route, size < 0)
    return work


@inner_step
def _cost(tables: Tables, scratch: Scratch, plan: Plan) -> float:
    total = 0.0
    for route in range(len(plan.lengths)):
        total += plan.costs[route]
    for place in range(1, len(plan.route_of)):
        total += tables.missing[place] if plan.route_of[place] < 0 else 0.0
    _count_routes(plan, scratch.in_use)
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
        _refresh(tables, scratch, current, route)
    _copy(current, trial, scratch.changed)
    cost, least = _cost(tables, scratch, current), _cost(tables, scratch, best)
    while True:
        if cost < least:
            scratch.changed[:], least = True, cost
            _copy(current, best, scratch.changed)
        if steps <= 0 or done >= work:
            return done
        scratch.changed[:] = False
        _ruin(tables, scratch, trial)
        steps, done = steps - 1, done + _recreate(tables, scratch, trial) + len(trial.route_of)
        new = _cost(tables, scratch, trial)
        if new < cost - heat * np.log(np.random.random()):
            _copy(trial, current, scratch.changed)
            cost = new
        else:
            _copy(current, trial, scratch.changed)
