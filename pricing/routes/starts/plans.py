"""Runs ruin and recreate, and turns its plans into columns.

A first run starts from nothing. Later ones start from the paths of an LP's solution, which knows
better than any local step how many paths each block should have, and roughly where. The paths of
the plans on the way go to the pool too, since the engine's MIPs often combine them into a better
plan. Every path is tested against its block's rules, and the engine tests the rows.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from colgen.problem.extensions import HeadStart
from colgen.problem.solution import Solution
from colgen.problem.statement import Statement
from colgen.support.arrays import Floats, Ints
from colgen.support.clock import Clock
from colgen.support.work import charge

from ...graphs.paths import Paths
from ...labelling.labels import COUNTS
from ..cuts.families import paths_in_use
from ..model.network import Network
from ..model.packing_rows import Packing
from .annealing import anneal
from .places import Places, places_of_links, tables_by_ways
from .plan_arrays import Plan, Scratch, Tables
from .ways import links_along


class AnnealingSettings(NamedTuple):
    steps_per_place: int = 400
    """Fewer for fewer than ``full_size`` places, which the search itself solves at once."""
    full_size: int = 50
    most_work: int = 150_000_000
    """Positions tried in all, which is a few seconds."""
    later_runs: int = 8
    """A later run may be so many times as long. The first is short, as easy solves need no more."""
    seconds_per_position: float = 2e-8
    greedy_steps: int = 20
    """These come first, without heat, and whatever the time limit."""
    stages: int = 200
    """The heat is the same within a stage. Between two, the clock is read and the plan noted."""
    most_others: int = 2_000
    """The paths of other plans that a run leaves in the pool. The latest are the best."""
    first_heat: float = 3.0
    """Times the cost of a link to one of the ``near`` places."""
    later_heat: float = 1.0
    """The same for a start from an LP's solution, whose outline more heat would melt."""
    near: int = 5
    cooling: float = 0.01
    """The last heat, as a share of the first."""


SETTINGS = AnnealingSettings()
Route = tuple[int, tuple[int, ...]]
"""A block, and the places of one of its paths, with place 0 at both ends."""


def _routes_in(plan: Plan) -> list[Route]:
    return [
        (int(plan.blocks[at]), tuple(plan.stops[at, : plan.lengths[at] + 2].tolist()))
        for at in plan.lengths.nonzero()[0]
    ]


def _links_of(route: Route, tables: Tables) -> Ints:
    block, stops = route
    if len(tables.ways.offsets):
        return links_along(tables.ways, block, stops[1:])
    return tables.links[block, stops[:-1], stops[1:]]


def _left_out(master: Statement, packing: Packing) -> Floats:
    """What it costs not to cover each item, as far as its own rows tell.

    A row with one static variable, such as "this customer is outsourced", prices that. Any other
    row that asks for something is taken to need the paths.
    """
    static, costs = master.static, np.where(packing.required, np.inf, 0.0)
    in_row = np.bincount(static.rows, minlength=len(master.row_lower))
    entry_of = dict(zip(static.rows.tolist(), range(len(static.rows)), strict=True))
    for row in (packing.item_of_row >= 0).nonzero()[0].tolist():
        item = packing.item_of_row[row]
        bounds = np.array([master.row_lower[row], master.row_upper[row]])
        if in_row[row] == 1 and (value := static.values[entry_of[row]]):
            variable, best = static.owner[entry_of[row]], []
            cost = master.sign * static.costs[variable]
            for covered in (0.0, packing.least_entries[row]):
                ends = np.sort((bounds - covered) / value)
                ends = ends.clip(master.lower[variable], master.upper[variable])
                best.append((cost * ends).min() if cost else 0.0)
            costs[item] += best[0] - best[1] if np.isfinite(best).all() else 0.0
        elif not bounds[0] <= 0 <= bounds[1]:
            costs[item] = np.inf
    return costs


def _typical_cost(tables: Tables, plan: Plan) -> float:
    """Of a link to a near place or, where there are no such links, of a place in a good plan."""
    if len(tables.ways.offsets):
        return float(np.abs(plan.costs).sum() / max(1, plan.lengths.sum()))
    near = np.sort(np.abs(tables.costs[:, 1:, 1:]).min(axis=0))[:, : SETTINGS.near]
    return float(near[np.isfinite(near)].mean()) if np.isfinite(near).any() else 0.0


class Planner:
    """``work_share`` is the part of the usual work that each run gets."""

    def __init__(
        self,
        master: Statement,
        networks: Sequence[Network],
        packing: Packing,
        work_share: float,
        seed: int,
    ) -> None:
        self._master, self._networks, self._packing = master, networks, packing
        self._work, self._random = int(work_share * SETTINGS.most_work), np.random.default_rng(seed)

    @cached_property
    def _tables(self) -> Tables | None:
        networks, left_out = self._networks, _left_out(self._master, self._packing)
        by_vertex = Places(networks, self._packing)
        return by_vertex.tables(left_out) if by_vertex.fit else tables_by_ways(networks, left_out)

    def _empty_plan(self, tables: Tables) -> Plan:
        places, resources = tables.lower.shape[1:]
        routes = max(1, int(min(places - 1, tables.fleet[:, 1].sum())))
        return Plan(
            stops=np.zeros((routes, places + 2), np.int64),
            lengths=np.zeros(routes, np.int64),
            blocks=np.zeros(routes, np.int64),
            costs=np.zeros(routes),
            earliest=np.zeros((routes, places + 2, resources)),
            latest=np.zeros((routes, places + 2, resources)),
            route_of=np.full(places, -1),
        )

    def _rounded(self, relaxed: Solution, tables: Tables) -> Plan:
        """The LP's paths by falling value, each without the places that earlier ones have taken.

        A path that has lost half of its places is passed over, as is one that its block cannot
        spare. The first step of the search puts the places that are left back in.
        """
        plan, offered = self._empty_plan(tables), []
        for network, paths, values in paths_in_use(relaxed, self._networks):
            place_of = places_of_links(tables, network)
            for links, value in zip(paths, values.tolist(), strict=True):
                offered.append((value, network.number, place_of[links]))
        spare, taken, route = tables.fleet[:, 1].copy(), {0}, 0
        for _, block, places in sorted(offered, key=lambda each: -each[0]):
            new = [each for each in dict.fromkeys(places.tolist()) if each not in taken]
            is_mostly_new = 2 * len(new) > np.count_nonzero(places)
            if is_mostly_new and spare[block] >= 1 and route < len(plan.lengths):
                plan.stops[route, 1 : 1 + len(new)] = new
                plan.lengths[route], plan.blocks[route] = len(new), block
                taken.update(new)
                spare[block], route = spare[block] - 1, route + 1
        return plan

    def _annealed(
        self, tables: Tables, start: Plan, warmth: float, length: int, clock: Clock
    ) -> HeadStart:
        """``warmth`` is the first heat, in typical costs, and ``length`` is in first runs.

        It cools sooner if the clock's budget is less.
        """
        best, seen = self._empty_plan(tables), dict[Route, None]()
        plans = start, self._empty_plan(tables), best
        places, resources = tables.lower.shape[1:]
        scratch = Scratch(
            stops=np.zeros(places + 4, np.int64),
            spare=np.zeros(places + 4, np.int64),
            amounts=np.zeros((places + 4, resources)),
            on_way=np.zeros(tables.ways.start.shape[1]),
            states=np.zeros((1, tables.own_start.shape[1]), np.uint64),
            counts=np.zeros(COUNTS, np.int64),
            changed=np.zeros(len(start.lengths), bool),
            ruined=np.zeros(len(start.lengths), bool),
            in_use=np.zeros(len(tables.fleet), np.int64),
            waiting=np.zeros(places, np.int64),
            keys=np.zeros(places),
        )
        steps = SETTINGS.steps_per_place * min(places, places**3 // SETTINGS.full_size**2 + 1)
        work_per_stage = length * self._work // SETTINGS.stages

        def take_steps(steps: int, heat: float) -> None:
            seed = int(self._random.integers(2**31))
            positions = anneal(tables, scratch, plans, steps, work_per_stage, heat, seed)
            charge(positions * SETTINGS.seconds_per_position)

        take_steps(SETTINGS.greedy_steps, 0.0)
        heat, stage, started = warmth * _typical_cost(tables, best), 0, clock.spent
        budget = clock.budget + 1e-9
        while (progress := max(stage / SETTINGS.stages, (clock.spent - started) / budget)) < 1:
            if clock.expired or clock.cancelled:
                break
            take_steps(length * steps // SETTINGS.stages + 1, heat * SETTINGS.cooling**progress)
            stage += 1
            seen.update(dict.fromkeys(_routes_in(start)))
        return self._offer(_routes_in(best), list(seen)[-SETTINGS.most_others :], tables)

    def _offer(self, plan: list[Route], others: list[Route], tables: Tables) -> HeadStart:
        """The columns of the plan, and the others with the value 0."""
        batches, values = [], []
        for block, network in enumerate(self._networks):
            used = Counter(each for each in plan if each[0] == block)
            short = math.ceil(tables.fleet[block, 0]) - used.total()
            if short > 0 and tables.links[block, 0, 0] >= 0:  # Straight to the target.
                used[block, (0, 0)] = short
            routes = [*used, *(each for each in others if each[0] == block and each not in used)]
            paths = Paths.of([_links_of(each, tables) for each in routes])
            allowed = network.allows(paths).nonzero()[0]
            batches.append(network.columns(paths.take(allowed)))
            values += [used[routes[at]] for at in allowed]
        return HeadStart(batches, np.array(values, float))

    def from_nothing(self, clock: Clock) -> HeadStart | None:
        """It is ``None`` if the blocks have no items, or too many."""
        if (tables := self._tables) is None:
            return None
        return self._annealed(tables, self._empty_plan(tables), SETTINGS.first_heat, 1, clock)

    def from_relaxed(self, relaxed: Solution, clock: Clock) -> HeadStart | None:
        if (tables := self._tables) is None:
            return None
        start = self._rounded(relaxed, tables)
        return self._annealed(tables, start, SETTINGS.later_heat, SETTINGS.later_runs, clock)
