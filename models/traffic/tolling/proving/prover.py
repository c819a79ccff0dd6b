"""Proves a lower bound on the cost of one component: a set of pairs that interacts with no others.

The whole MIP of a JCP is too large to state, so the prover solves one that is relaxed in two ways.
Neither rules out a plan or raises its cost, so every bound on that program is a true bound.

1. Subpaths that are not known yet are kept as branches. A branch may serve at any level in its
   range of times. Where a solution uses one, the subpaths along its flow become known, and the
   rest of the branch falls into narrower ones. That step is called *refining*.
2. Only the pairs with most demand for their number of levels must choose a level. The others are
   *relaxed*: their flow may take any subpath at no cost. More pairs choose as time allows.

A solution with no flow on a branch and no relaxed pair is a plan. If it is optimal for the program,
it is optimal for the component.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colgen.lp.backends.highs import HighsBackend
from colgen.support.arrays import Floats, Ints
from colgen.support.clock import Clock

from ...solving import unless_interrupted
from ..model.catalogue import Catalogue
from ..model.incumbent import GAP, Component
from ..model.mip_builder import solve_mip
from ..model.partial_mip import Move, PartialMip, Unknown
from ..model.plans import Goal, Plan
from .cuts import RoundingCuts
from .relaxation import Relaxation, with_cuts


class ProofSettings(NamedTuple):
    """The tuning constants of ``Prover``. None of them bears on whether a bound is true."""

    size_limits: tuple[int, int] = 2_000, 500_000
    """The first limit on pairs times levels, which gives a bound at once, and the size beyond
    which the limit grows no further."""
    growth: int = 3
    """The limit grows by this factor, so all earlier programs together are less than the last."""
    least_demand: float = 2e-5
    """A pair below this share of its group's largest is always relaxed. HiGHS cannot see it."""
    poor_gain: float = 3e-4
    """A step that raises the bound by less than this share counts as no progress."""
    poor_rounds: int = 4
    """So many such rounds in a row end the cuts. One may only have moved to another optimum."""
    idle_refinements: int = 2
    """For the same reason, refining goes on through so many LPs without progress."""
    refining_share: float = 0.4
    """Of the time for the LP. Refining need not end by itself, and must leave time for cuts."""
    cutting_share: float = 0.8
    """Of the time that is then left. The rest is for the dive."""
    tightening_share: float = 0.5
    """Of the time for a proof, the LP gets this and branch and bound the rest."""
    cuts_near_plan: int = 50
    """For each size of deviation in the best plan. They stay in every LP of the tree."""
    most_diving: int = 1_000
    """The dive solves an LP for each cohort. Beyond so many, it is left to that in ``finding``."""
    mip_gap: float = 0.9 * GAP
    """Branch and bound aims a little below the gap of a proof, lest rounding spoil it."""


SETTINGS = ProofSettings()


class Prover:
    """Raises ``component.bound``, and never lowers it. It may run in a thread beside the search.

    ``tighten`` works on the LP, and ``close`` goes on to branch and bound. Both may be called again
    with a better plan, and keep the subpaths and the size limit that they have reached.
    """

    def __init__(self, catalogue: Catalogue, goal: Goal, component: Component) -> None:
        self._catalogue, self._goal, self._component = catalogue, goal, component
        self._group = catalogue.choices.group[component.pairs]
        self._demand = catalogue.choices.network.demand[component.pairs]
        self._size_limit, self._all_choose = SETTINGS.size_limits[0], True
        self._cuts_stalled = self._has_dived = False
        self._built_for: tuple[int, int] | None = None

    def _subpath_counts(self) -> Ints:
        """For each of the component's pairs, how many subpaths are known."""
        return np.diff(self._catalogue.tables.first)[self._group]

    def _is_current(self) -> bool:
        """Whether the last program was built with the present subpaths and size limit."""
        return self._built_for == (self._subpath_counts().sum(), self._size_limit)

    def _choosing_pairs(self) -> Ints:
        """The pairs that must choose a level. It also notes whether these are all that ever can.

        A pair's size is an estimate of its levels. Pairs are taken by falling demand per size,
        until their sizes reach the limit. Large pairs matter most, since they do not fit on one
        subpath.
        """
        largest = np.zeros(self._group.max() + 1)
        np.maximum.at(largest, self._group, self._demand)
        # Branches grow with the known subpaths, and each may serve at most of the levels.
        sizes = self._subpath_counts()
        sizes = sizes * np.where(self._catalogue.complete[self._group], 1, 1 + sizes // 4)
        order = (-self._demand / sizes).argsort(kind="stable")
        order = order[self._demand[order] >= SETTINGS.least_demand * largest[self._group[order]]]
        fitting = max(1, int(sizes[order].cumsum().searchsorted(self._size_limit)))
        self._all_choose = fitting >= len(order)
        return self._component.pairs[order[:fitting]]

    def _can_grow(self) -> bool:
        """Whether a larger size limit is allowed, and would make more pairs choose."""
        return not self._all_choose and self._size_limit < SETTINGS.size_limits[1]

    def _build(self, plan: Plan) -> None:
        """State the relaxed program anew, without cuts, for the present subpaths and size limit.

        The program's link rows hold the SO's flows. Any plan adds up to those, so they are read
        from this one. Its flows are split into those of pairs that choose and of relaxed pairs.
        """
        catalogue, choosing = self._catalogue, self._choosing_pairs()
        plan = plan.of_pairs(self._component.pairs)
        chooses = np.isin(plan.pair, choosing)
        with catalogue.lock:
            groups, branches = catalogue.branches(np.unique(catalogue.choices.group[choosing]))
            unknown = Unknown(groups, branches, plan.take(~chooses))
            self._model = PartialMip(catalogue, self._goal, plan.take(chooses), choosing, unknown)
            self._built_for = self._subpath_counts().sum(), self._size_limit
        self._program, self._cuts_stalled = self._model.program, False

    def _raise_bound(self, bound: float) -> bool:
        """Raise the component's bound to one in the program's units, if that is higher.

        Returns whether it rose by more than ``poor_gain``.
        """
        component, bound = self._component, bound * self._model.cost_unit
        before, component.bound = component.bound, max(component.bound, bound)
        return bound > before * (1 + SETTINGS.poor_gain)

    def _sufficient_bound(self, plan: Plan) -> float:
        """The bound that would prove the plan optimal for this component, within ``GAP``."""
        costs = self._goal.costs(plan, plan.pair.max() + 1)
        return (1 - GAP) * float(costs[self._component.pairs].sum())

    def _keep_prices(self, relaxation: Relaxation) -> None:
        """Keep the duals of an LP without cuts, if its bound is the best such bound so far.

        ``verify`` can prove that part of the bound again from the prices of the links and of the
        budget. It could not do so with the duals of cuts, since those are not saved.
        """
        model, component = self._model, self._component
        if (bound := relaxation.bound * model.cost_unit) > component.priced_bound:
            duals, formulation = relaxation.duals * model.formulation.time_unit, model.formulation
            component.priced_bound = bound
            component.link_duals = (model.links, duals[model.link_rows])
            if self._goal.budget:
                component.budget_price = max(0.0, -float(duals[formulation.budget_row][0]))

    def _refine(self, values: Floats) -> bool:
        """Add subpaths along a solution's flow on branches, and return whether it had any."""
        groups, subpaths = self._model.new_subpaths(values)
        self._catalogue.add(groups, subpaths)
        return len(groups) > 0

    def _cut_family(self) -> RoundingCuts:
        """What finds rounding cuts for the present program."""
        model = self._model
        demands = model.demand / model.flow_unit
        return RoundingCuts(model.program, *model.link_equations, model.formulation.pivots, demands)

    def _cut_and_dive(self, relaxation: Relaxation, clock: Clock, enough: float) -> Move | None:
        """Add rounds of cuts until they stall, the bound reaches ``enough``, or time runs out.

        The cuts that are then tight stay in the program for branch and bound. Once in the prover's
        life, if the cuts have stalled on a small program in which all pairs choose, it also rounds
        the LP's solution to a plan, and returns that as a move.
        """
        model, poor, whole, clock = self._model, 0, clock, clock.share(SETTINGS.cutting_share)
        family = self._cut_family()
        while poor < SETTINGS.poor_rounds and self._component.bound < enough:
            before = relaxation.bound
            if clock.expired or clock.cancelled:
                break
            if relaxation.cut(family) and not relaxation.solve(clock):
                break
            self._raise_bound(relaxation.bound)
            poor = (
                0
                if relaxation.bound > before + SETTINGS.poor_gain * abs(before) + 1e-9
                else poor + 1
            )
        self._program, self._cuts_stalled = relaxation.tightened, poor >= SETTINGS.poor_rounds
        cohorts = model.formulation.cohorts()
        is_quick = len(cohorts) <= SETTINGS.most_diving and self._cuts_stalled and self._all_choose
        if self._has_dived or not (cohorts and is_quick) or self._component.bound >= enough:
            return None
        self._has_dived, dived = True, relaxation.dive(cohorts, family, whole)
        return Move(model.movable, model.plan(model.completed(dived)), False)

    def tighten(self, plan: Plan, clock: Clock) -> Move | None:
        """Raise the bound by LPs alone. Returns the dive's move, if there was a dive.

        After each LP, more pairs are made to choose if there is time for the larger LP. Otherwise
        the branches in use are refined, for as long as that helps. The last LP then gets cuts.
        """
        idle, refining = 0, clock.share(SETTINGS.refining_share)
        with HighsBackend(steepest_edge=True) as backend:
            while not clock.expired and not clock.cancelled:
                started = clock.spent
                self._build(plan)
                relaxation = Relaxation(self._program, backend)
                if not relaxation.solve(clock):
                    return None
                self._keep_prices(relaxation)
                idle = 0 if self._raise_bound(relaxation.bound) else idle + 1
                has_time = 2 * SETTINGS.growth * (clock.spent - started) < clock.budget
                if has_time and self._can_grow():
                    self._size_limit *= SETTINGS.growth
                elif (
                    idle > SETTINGS.idle_refinements
                    or refining.expired
                    or not self._refine(relaxation.values)
                ):
                    return self._cut_and_dive(relaxation, clock, self._sufficient_bound(plan))
        return None

    def close(self, plan: Plan, clock: Clock, nodes: int | None = None) -> Move | None:
        """Try to prove the plan by branch and bound, with at most ``nodes`` nodes in each tree.

        Each tree starts from the plan, on the tightened program. If its solution uses a branch, or
        if it is solved while more pairs could choose, the program is made stricter and a new tree
        follows.

        Returns None if the plan is proven, or if time runs out between two trees. Otherwise the
        move has the best plan that the last tree found, if any, and says whether that tree was
        finished.
        """
        own = plan.of_pairs(self._component.pairs)
        while not clock.expired and not clock.cancelled:
            if not self._is_current() or not self._cuts_stalled or self._can_grow():
                # While some pairs are relaxed, a larger LP has the first claim on all the time.
                self.tighten(
                    plan, clock.share(SETTINGS.tightening_share if self._all_choose else 1.0)
                )
            if not self._is_current():
                return None
            program, start = self._program, self._model.values(plan)
            for cuts in self._cut_family().near(start, SETTINGS.cuts_near_plan):
                program = with_cuts(program, *cuts)
            result, values = solve_mip(program, start, clock, SETTINGS.mip_gap, nodes)
            solved = result.status in ("optimal", "feasible")
            self._raise_bound(0.0 if result.status == "infeasible" else result.bound)
            unless_interrupted(result)
            if self._component.bound >= self._sufficient_bound(plan):
                return None
            if values is not None and self._refine(values):
                continue
            if solved and self._can_grow():
                self._size_limit *= SETTINGS.growth
                continue
            found = self._model.plan(values)
            if found is None and solved:  # The relaxed pairs come back, with their levels fixed.
                rest = PartialMip(self._catalogue, self._goal, own, self._model.pairs)
                return rest.solve(clock, SETTINGS.mip_gap, nodes)
            return Move(own, found, solved)
        return None
