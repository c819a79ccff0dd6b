"""The problem and its plans as the kernels of ``annealing`` hold them, and steps on one route."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colgen.support.arrays import Bools, Floats, Hashes, Ints

from ...compiling import inner_in_place, inner_step, int64
from ...labelling.own_calls import OwnCalls
from ...labelling.steps import own_cost
from .ways import Ways, walk_ways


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
def walk(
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
def refresh(tables: Tables, scratch: Scratch, plan: Plan, route: int) -> None:
    """Work out a route's cost and amounts. A route that breaks a rule is emptied."""
    stops, length, block = plan.stops[route], plan.lengths[route], plan.blocks[route]
    stops[length + 1], scratch.changed[route] = 0, True
    cost = walk(tables, scratch, block, stops, length, plan.earliest[route]) if length else np.inf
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


@inner_in_place
def count_routes(plan: Plan, in_use: Ints) -> None:
    for block in range(len(in_use)):
        in_use[block] = 0
    for route in range(len(plan.lengths)):
        in_use[plan.blocks[route]] += plan.lengths[route] > 0


@inner_step
def move_to_block(
    tables: Tables, scratch: Scratch, plan: Plan, route: int, any_will_do: bool
) -> None:
    """Give a route to the cheapest block that has a path to spare, or to a random one."""
    blocks, best, chosen = len(tables.fleet), plan.costs[route], plan.blocks[route]
    count_routes(plan, scratch.in_use)
    first = np.random.randint(0, blocks)
    for step in range(blocks):
        block = (first + step) % blocks
        if block != plan.blocks[route] and scratch.in_use[block] + 1 <= tables.fleet[block, 1]:
            stops, length = plan.stops[route], plan.lengths[route]
            cost = walk(tables, scratch, block, stops, length, scratch.amounts)
            if cost < best or (any_will_do and cost < np.inf):
                best, chosen = cost, block
    if chosen != plan.blocks[route]:
        plan.blocks[route] = chosen
        refresh(tables, scratch, plan, route)
