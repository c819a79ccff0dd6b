"""Part of a plan as a mixed-integer program, with the other pairs held where they are."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from colgen.errors import SolverError
from colgen.lp.backends.highs import HighsBackend
from colgen.pricing.graphs.paths import Paths
from colgen.problem.program import Program
from colgen.support.arrays import Floats, Ints, owners, totals
from colgen.support.clock import Clock, WorkClock

from .branches import Branch
from .catalogue import Catalogue
from .fork_flows import BranchFlows, ForkFlows
from .formulation import Candidates, Formulation, Trips
from .mip_builder import solve_mip
from .plans import Goal, Plan

_DRIFT = 2e-7  # The most that a link's flow may be off in a new plan, in mean demands.
_COMPLETION_WORK = 2.0  # For the LP at fixed levels, which may run after the time limit.
_QUICK_GAP = 1e-5  # Well below the gap of a proof, as many small gains must add up.
_QUICK = {  # On a small program with a good start, these take three quarters of HiGHS's time.
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
    },
}


class Move(NamedTuple):
    """Some pairs' flows, and the flows that a search found in their place, if any."""

    before: Plan
    after: Plan | None
    solved: bool
    """Whether the program has nothing better."""


class Unknown(NamedTuple):
    """What makes the program a relaxation: branches with their groups, and the relaxed pairs.

    A *relaxed* pair need not choose a level. Its flow may take any subpath at no cost.
    """

    groups: Ints
    branches: Sequence[Branch]
    relaxed: Plan


class PartialMip:
    """The pairs in ``movable`` may move their flow, and the ``choosing`` ones also their levels.

    It is built on first use, which may be in another thread.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        goal: Goal,
        movable: Plan,
        choosing: Ints,
        unknown: Unknown | None = None,
    ) -> None:
        self._catalogue, self._tables, self._goal = catalogue, catalogue.tables, goal
        self.movable, self._choosing = movable, choosing
        self._unknown = unknown or Unknown(choosing[:0], [], movable.take(choosing[:0]))
        self.pairs = np.unique(movable.pair)
        self.demand = catalogue.choices.network.demand[self.pairs]
        self.flow_unit = float(np.exp(np.log(self.demand).mean()))

    def _loads(self, plan: Plan) -> Floats:
        """A plan's flow in each link row, in the program's units."""
        return self._tables.entries[:, plan.subpath] @ plan.flow / self.flow_unit

    def _candidates(self, groups: Ints, loads: Floats) -> tuple[Candidates, sparse.csc_array]:
        """The known subpaths and then the branches, with their entries in the link rows.

        A candidate can carry no more than the least load on its links. Those that can carry nothing
        are left out. A branch's range of times is widened by the ties.
        """
        catalogue = self._catalogue
        branch_groups, branches, _ = self._unknown
        group, subpath = self._tables.candidates(groups)
        entries = self._tables.entries[:, subpath]
        early = late = self._tables.time[subpath]
        if branches:
            starts = catalogue.rows.entries(Paths.of(branch.links for branch in branches))
            entries = sparse.hstack([entries, starts], format="csc")
            spans = np.array([branch.times(catalogue.choices.times) for branch in branches])
            ties = 2 * catalogue.widths[branch_groups]
            early, late = np.append(early, spans[:, 0] - ties), np.append(late, spans[:, 1] + ties)
            group = np.append(group, groups.searchsorted(branch_groups))
        most = np.full(len(group), self.demand.sum() / self.flow_unit)
        np.minimum.at(most, owners(entries.indptr), loads[entries.indices])
        usable = np.flatnonzero(most > 0)
        self._subpaths = subpath[usable[usable < len(subpath)]]
        self._branches = usable[len(self._subpaths) :] - len(subpath)
        candidates = Candidates(group[usable], early[usable], late[usable], most[usable])
        return candidates, entries[:, usable]

    @cached_property
    def program(self) -> Program:
        """The formulation, with rows that keep the load that these pairs put on each link.

        Only the essential link rows are stated. ``link_equations`` also has the redundant ones,
        since each may give other cuts.
        """
        catalogue, movable, unit = self._catalogue, self.movable, self.flow_unit
        relaxed, choices = self._unknown.relaxed, catalogue.choices
        loads = self._loads(movable.join(relaxed))
        groups, group = np.unique(choices.group[self.pairs], return_inverse=True)
        levels = movable.levels(len(choices.group))[self.pairs]
        trips = Trips(group, self.demand / unit, levels, np.isin(self.pairs, self._choosing))
        candidates, entries = self._candidates(groups, loads)
        goal = Goal(self._goal.budget and self._goal.budget / unit)
        formulation = self.formulation = Formulation(goal, trips, candidates)

        # A group's total is fixed, so each flow can count relative to the group's busiest subpath.
        flows = totals(self._position(movable.subpath), movable.flow, len(candidates.group))
        order = np.lexsort((-flows, candidates.group))
        busiest = entries[:, order[candidates.group[order].searchsorted(np.arange(len(groups)))]]
        on_links = (entries - busiest[:, candidates.group])[:, formulation.flow_candidates]
        sides = loads - busiest @ totals(group, trips.demand, len(groups))
        variables = formulation.flows
        if fork_flows := self._add_fork_flows():
            single = Paths(np.arange(len(fork_flows.links) + 1), fork_flows.links)
            on_links = sparse.hstack([on_links, catalogue.rows.entries(single)])
            variables = np.append(variables, fork_flows.variables)
        on_links, mip = sparse.csr_array(on_links), formulation.mip
        stated = np.diff(on_links.indptr) > 0
        self.links = np.flatnonzero(stated & catalogue.rows.essential)
        """Positions among the catalogue's link rows, of those that ``link_rows`` state."""
        self.link_rows = mip.rows(len(self.links), sides[self.links], sides[self.links])
        terms = on_links[self.links].tocoo()
        mip.add(self.link_rows[terms.row], variables[terms.col], terms.data)
        program = mip.program()
        spread = (on_links.data, variables[on_links.indices], on_links.indptr)
        self.link_equations = (
            sparse.csr_array(spread, (len(sides), len(program.costs)))[stated],
            sides[stated],
        )
        return program

    def _add_fork_flows(self) -> ForkFlows | None:
        """Add the link flows that carry the branches and the relaxed pairs, if there are any."""
        formulation, known, self._fork_flows = self.formulation, len(self._subpaths), None
        if len(self._branches) or len(self._unknown.relaxed.pair):
            loading = formulation.flow_candidates >= known
            branch = self._branches[formulation.flow_candidates[loading] - known]
            flows = BranchFlows(self._unknown.branches, formulation.flows[loading], branch)
            self._fork_flows = ForkFlows(
                self._catalogue, formulation.mip, flows, self._unknown.relaxed, self.flow_unit
            )
        return self._fork_flows

    def _position(self, subpaths: Ints) -> Ints:
        """The positions of known subpaths among the candidates."""
        order = self._subpaths.argsort()
        return order[self._subpaths.searchsorted(subpaths, sorter=order).clip(max=len(order) - 1)]

    @property
    def cost_unit(self) -> float:
        """Of the program's objective, in vehicles or revenue."""
        return self.flow_unit * self.formulation.time_unit

    def values(self, plan: Plan) -> Floats:
        """The variables at a plan that uses the same subpaths."""
        values = np.zeros(len(self.program.costs))
        own = plan.of_pairs(self.pairs)
        numbered = own._replace(
            pair=self.pairs.searchsorted(own.pair), subpath=self._position(own.subpath)
        )
        self.formulation.write(values, numbered._replace(flow=own.flow / self.flow_unit))
        if self._fork_flows:
            self._fork_flows.write(values, plan.of_pairs(self._unknown.relaxed.pair))
        return values

    def new_subpaths(self, values: Floats) -> tuple[Ints, Paths]:
        """The groups and links of subpaths for the flow that a solution has on branches."""
        found = self._fork_flows.subpaths_in_use(values) if self._fork_flows else []
        branches = np.array([branch for branch, _ in found], np.int64)
        return self._unknown.groups[branches], Paths.of(links for _, links in found)

    def plan(self, values: Floats | None) -> Plan | None:
        """The movable pairs' flows in a solution, if it is one of the true problem."""
        if values is None or len(self._unknown.relaxed.pair):
            return None
        return self._read(values) or self._read(self.completed(values))

    def completed(self, values: Floats) -> Floats:
        """The best flows for these levels, to a finer tolerance than a MIP's."""
        program, whole = self.program, values.round()
        fixed = program._replace(
            lower=np.where(program.integer, whole, program.lower),
            upper=np.where(program.integer, whole, program.upper),
            integer=np.zeros(len(values), bool),
        )
        with HighsBackend() as backend:
            backend.load(fixed)
            answer = backend.solve(WorkClock().allowing(_COMPLETION_WORK))
        return answer.values if answer.verdict == "optimal" else values

    def _read(self, values: Floats) -> Plan | None:
        """The plan of a solution, or None if it misses a demand, a link flow or the budget.

        Flow on branches is dropped first, so a solution that needs any fails these tests.
        """
        values, formulation = values.copy(), self.formulation
        values[formulation.flows[formulation.flow_candidates >= len(self._subpaths)]] = 0.0
        try:
            found = formulation.read(values)
        except SolverError:  # A group so small that it is all within HiGHS's tolerance.
            return None
        plan = found._replace(
            pair=self.pairs[found.pair],
            subpath=self._subpaths[found.subpath],
            flow=found.flow * self.flow_unit,
        )
        drift = np.abs(self._loads(plan) - self._loads(self.movable)).max(initial=0.0)
        if self._goal.budget and plan.cavs > self._goal.budget * (1 + 1e-8):
            return None
        whole = totals(found.pair, found.flow, len(self.pairs)).all()
        return plan if whole and drift <= _DRIFT * self.demand.mean() / self.flow_unit else None

    def improve(self, clock: Clock, nodes: int) -> Move:
        """A short search for a better plan, which proves nothing."""
        with HighsBackend(steepest_edge=False, seed=0, **_QUICK) as backend:
            start = self.values(self.movable)
            answer = backend.solve_integer(self.program, start, clock, _QUICK_GAP, nodes)
        return Move(self.movable, self.plan(answer.values), answer.verdict == "optimal")

    def solve(self, clock: Clock, gap: float, nodes: int | None) -> Move:
        """Branch and bound through the engine, from the present flows."""
        result, values = solve_mip(self.program, self.values(self.movable), clock, gap, nodes)
        return Move(self.movable, self.plan(values), result.status in ("optimal", "feasible"))
