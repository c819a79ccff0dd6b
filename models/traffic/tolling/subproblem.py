"""Re-solves part of a plan as a mixed-integer program."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from colgen.arrays import Floats, Ints, gather, owners, totals
from colgen.errors import SolverError

from ..control.sharing import distinct, share
from .catalogue import Catalogue
from .formulation import Formulation, Options, Program, Units
from .plans import Goal, Plan

_DRIFT = 2e-7  # The most that a link's flow may be off in a new plan, in mean demands.


class Answer(NamedTuple):
    before: Plan
    after: Plan | None
    bound: float
    """For these pairs' part of the objective, over the ways that the program had."""
    status: str


class Subproblem:
    """The pairs of ``part`` may move their flow, and the ``choosing`` ones also their levels.

    The ``relaxed`` pairs may take any MMTT path at no cost, stated by link flows in their forks.
    That gives a bound without knowing their ways, and no plan.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        goal: Goal,
        part: Plan,
        choosing: Ints,
        relaxed: Plan | None = None,
    ) -> None:
        self._catalogue, self._tables = catalogue, catalogue.tables
        self._goal, self._part, self._choosing, self._relaxed = goal, part, choosing, relaxed
        self._pairs = np.unique(part.pair)
        self._demand = catalogue.choices.network.demand[self._pairs]
        self._scale = float(np.exp(np.log(self._demand).mean()))

    def _loads(self, plan: Plan) -> Floats:
        return self._tables.entries[:, plan.way] @ plan.flow / self._scale

    def _formulate(self, loads: Floats) -> tuple[Formulation, Ints, float]:
        tables = self._tables
        part = self._part
        pairs = self._pairs
        choices = self._catalogue.choices
        levels = part.levels(len(choices.group))[pairs]
        choosing = np.isin(pairs, self._choosing)
        apart = np.where(choosing, len(choices.group) + pairs, choices.group[pairs])
        member, first = distinct(apart, levels)
        units = Units(
            totals(member, self._demand, len(first)) / self._scale, levels[first], choosing[first]
        )
        unit, way = tables.options(choices.group[pairs[first]])

        known, place = np.unique(way, return_inverse=True)
        entries, room = tables.entries[:, known], np.full(len(known), np.inf)
        np.minimum.at(room, owners(entries.indptr), loads[entries.indices])
        keys = unit * len(tables.time) + way
        wanted = member[pairs.searchsorted(part.pair)] * len(tables.time) + part.way
        order = keys.argsort()
        at = order[keys.searchsorted(wanted, sorter=order)]
        flows = [
            totals(at, part.flow * (part.controlled == kind), len(way)) / self._scale
            for kind in (False, True)
        ]
        options = Options(unit, way, np.minimum(room[place], units.demand[unit]), *flows)
        options = Options._make(each[options.most > 0] for each in options)

        goal = Goal(self._goal.budget and self._goal.budget / self._scale)
        spreads = np.abs(units.level[options.unit] - tables.time[options.way])
        time_unit = (
            float(np.median(spreads[spreads > 0]))
            if goal.budget is not None and spreads.any()
            else 1.0
        )
        return Formulation(goal, tables, units, options, time_unit), member, time_unit

    def _add_fork_flows(self, program: Program, link_rows: Ints, relaxed: Plan) -> None:
        """One flow per fork carries all relaxed pairs' demand through it."""
        catalogue, choices = self._catalogue, self._catalogue.choices
        network, nodes = choices.network, len(choices.network.node_ids)
        chains = choices.group_forks.take(choices.group[relaxed.pair])
        forks, place = np.unique(chains.links, return_inverse=True)
        record = owners(chains.first)
        through = totals(place, relaxed.flow[record], len(forks)) / self._scale
        first, positions = gather(choices.forks.first, forks)
        fork, links = owners(first), choices.forks.links[positions]

        ways = catalogue.ways.take(relaxed.way)
        on_links = sparse.csr_array(
            (np.ones(len(ways.links)), ways.links, ways.first), (len(ways), choices.link_count)
        )
        on_forks = sparse.csr_array(
            (relaxed.flow[record], (place, record)), (len(forks), len(ways))
        )
        flows = program.variables((on_forks @ on_links)[fork, links] / self._scale)
        ends = choices.fork_ends[forks] + np.arange(len(forks))[:, None] * nodes
        tails, heads = fork * nodes + network.tails[links], fork * nodes + network.heads[links]
        keys = np.union1d(tails, heads)
        supply = np.zeros(len(keys))
        supply[keys.searchsorted(ends[:, 0])] = through
        supply[keys.searchsorted(ends[:, 1])] = -through
        balance = program.rows(len(keys), supply, supply)
        program.add(balance[keys.searchsorted(tails)], flows)
        program.add(balance[keys.searchsorted(heads)], flows, -1.0)
        limited = np.isin(links, catalogue.rows.links)
        program.add(link_rows[catalogue.rows.links.searchsorted(links[limited])], flows[limited])

    def solve(self, **options: Any) -> Answer:
        part, tables = self._part, self._tables
        loads = self._loads(part.join(self._relaxed) if self._relaxed else part)
        formulation, member, time_unit = self._formulate(loads)
        program = formulation.program
        rows = program.rows(len(loads), loads, loads)
        entries = tables.entries[:, formulation.ways].tocoo()
        program.add(rows[entries.row], formulation.flows[entries.col])
        if self._relaxed:
            self._add_fork_flows(program, rows, self._relaxed)
        result, values = program.solve(**options)
        bound = result.bound * self._scale * time_unit if result.status != "infeasible" else 0.0
        after = None
        if values is not None and not self._relaxed:
            unit, way, flows, controlled = formulation.read(values)
            try:
                pair, used, flow = share(member, self._demand, unit, flows * self._scale)
            except SolverError:  # A pair so small that it is all within HiGHS's tolerance.
                return Answer(part, None, max(0.0, bound), result.status)
            after = Plan(
                self._pairs[pair], way[used], tables.time[way[used]], flow, controlled[used]
            )
            drift = np.abs(self._loads(after) - loads).max(initial=0.0)
            after = after if drift <= _DRIFT * self._demand.mean() / self._scale else None
        return Answer(part, after, max(0.0, bound), result.status)
