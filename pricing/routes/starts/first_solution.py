"""A first solution for blocks of paths, so that even a short solve returns a real plan.

The plan comes from ruin and recreate. Every path is tested against its block's rules before it is
offered, and the engine tests the rows.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from colgen.problem.extensions import HeadStart, SearchNode
from colgen.problem.statement import Statement
from colgen.support.arrays import Floats, Ints
from colgen.support.clock import Clock

from ...graphs.paths import Paths
from ...labelling.labels import COUNTS
from ..model.network import Network
from ..model.packing_rows import Packing
from .annealing import Plan, Scratch, Tables, anneal
from .flow_start import FlowStart
from .places import Places, tables_by_ways
from .ways import links_along


class AnnealingSettings(NamedTuple):
    steps_per_place: int = 1500
    """Fewer for fewer than ``full_size`` places, which the search itself solves at once."""
    full_size: int = 50
    most_work: int = 400_000_000
    """Positions tried in all, which is a few seconds."""
    greedy_steps: int = 20
    """These come first, without heat, and whatever the time limit."""
    stages: int = 60
    """The heat is the same within a stage, and the clock is read between them."""
    first_heat: float = 4.0
    """Times the cost of a link to one of the ``near`` places."""
    near: int = 5
    cooling: float = 0.01
    """The last heat, as a share of the first."""
    time_share: float = 0.25
    """Of the time limit. If the steps would take longer, the search cools faster."""
    flow_time_share: float = 0.7
    """The same for the start of flows, which does most of their solve."""


SETTINGS = AnnealingSettings()
Routes = list[list[Ints]]
"""For each block, the links of each of its paths."""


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


class FirstSolutions:
    """A primal heuristic that does all its work before the root, as head starts."""

    def __init__(
        self,
        master: Statement,
        networks: Sequence[Network],
        packing: Packing,
        flows: FlowStart | None,
        integer: bool,
        constructs: bool,
    ) -> None:
        self._master, self._networks = master, networks
        self._packing, self._flows = packing, flows
        self._integer, self._constructs = integer, constructs

    def __call__(self, node: SearchNode, /) -> None:
        """In the search, the engine's own dives and MIPs take over."""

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

    def _annealed(self, tables: Tables, clock: Clock) -> Plan:
        current, trial, best = (self._empty_plan(tables) for _ in range(3))
        plans = current, trial, best
        places, resources = tables.lower.shape[1:]
        scratch = Scratch(
            stops=np.zeros(places + 4, np.int64),
            amounts=np.zeros((places + 4, resources)),
            on_way=np.zeros(tables.ways.start.shape[1]),
            states=np.zeros((1, tables.own_start.shape[1]), np.uint64),
            counts=np.zeros(COUNTS, np.int64),
            changed=np.zeros(len(current.lengths), bool),
            in_use=np.zeros(len(tables.fleet), np.int64),
            waiting=np.zeros(places, np.int64),
            keys=np.zeros(places),
        )
        steps = SETTINGS.steps_per_place * min(places, places**3 // SETTINGS.full_size**2 + 1)
        work = SETTINGS.most_work // (1 if self._flows is None else 4)
        anneal(tables, scratch, plans, SETTINGS.greedy_steps, work // SETTINGS.stages, 0.0, 0)
        heat = SETTINGS.first_heat * _typical_cost(tables, best)
        cooling, stage = clock.share(SETTINGS.time_share), 0
        seconds = cooling.remaining + 1e-9
        while (progress := max(stage / SETTINGS.stages, cooling.elapsed / seconds)) < 1:
            stage, effort = stage + 1, (steps // SETTINGS.stages + 1, work // SETTINGS.stages)
            anneal(tables, scratch, plans, *effort, heat * SETTINGS.cooling**progress, stage)
        return best

    def _routes_of(self, best: Plan, tables: Tables) -> Routes:
        routes: Routes = [[] for _ in self._networks]
        for stops, length, block in zip(best.stops, best.lengths, best.blocks, strict=True):
            if length and len(tables.ways.offsets):
                routes[block].append(links_along(tables.ways, block, stops[1 : length + 2]))
            elif length:
                tails, heads = stops[: length + 1], stops[1 : length + 2]
                routes[block].append(tables.links[block, tails, heads])
        for own, links, least in zip(routes, tables.links, tables.fleet[:, 0], strict=True):
            if links[0, 0] >= 0:  # Paths straight to the target make up a block's least number.
                own += [links[0, :1]] * (math.ceil(least) - len(own))
        return routes

    def _constructed(self, clock: Clock) -> HeadStart | None:
        networks, left_out = self._networks, _left_out(self._master, self._packing)
        by_vertex = Places(networks, self._packing)
        tables = by_vertex.tables(left_out) if by_vertex.fit else tables_by_ways(networks, left_out)
        if tables is None:
            return None
        routes = self._routes_of(self._annealed(tables, clock), tables)
        batches = []
        for network, own in zip(self._networks, routes, strict=True):
            paths = Paths.of(own)
            batches.append(network.columns(paths.take(network.allows(paths).nonzero()[0])))
        return HeadStart(batches, np.ones(sum(len(batch.data or ()) for batch in batches)))

    def head_starts(self, clock: Clock) -> Iterator[HeadStart]:
        if self._constructs and not clock.expired and (first := self._constructed(clock)):
            yield first
        if self._flows is not None and not clock.expired:
            yield from self._flows.head_starts(clock.share(SETTINGS.flow_time_share), self._integer)
