"""Bounds on one component, from a relaxation whose subpaths are generated on demand.

Unknown subpaths are kept as branches, which escape most of the rule of one level. Where a solution
uses one, the subpaths along its flow become known, and the rest of the branch falls into narrower
ones. A solution that uses none is a plan, and its optimum is the true one.
"""

from __future__ import annotations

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

# Pairs times levels. The pairs with least demand for their levels are fluid, while time is short.
_FIRST_CHOICES, _MOST_CHOICES, _GROWTH = 2_000, 500_000, 3
_DUST = 2e-5  # A pair this small beside its group's largest is always fluid: HiGHS cannot see it.
_POOR_GAIN, _POOR_ROUNDS = 3e-4, 4  # So many rounds in a row that gain so little end the cuts.
_IDLE_REFINEMENTS = 2
_CUTS_NEAR_PLAN = 50
_MOST_DIVING = 1_000  # Choosers. With more, the dive without cuts is as good and far quicker.


class Prover:
    """Raises ``component.bound``. It may run in a thread beside the search for plans."""

    def __init__(self, catalogue: Catalogue, goal: Goal, component: Component) -> None:
        self._catalogue, self._goal, self._component = catalogue, goal, component
        self._group = catalogue.choices.group[component.pairs]
        self._demand = catalogue.choices.network.demand[component.pairs]
        self._choices, self._has_all = _FIRST_CHOICES, True
        self._is_cut = self._has_dived = False
        self._state: tuple[int, int] | None = None

    def _counts(self) -> Ints:
        return np.diff(self._catalogue.tables.first)[self._group]

    def _is_current(self) -> bool:
        return self._state == (self._counts().sum(), self._choices)

    def _choosing(self) -> Ints:
        largest = np.zeros(self._group.max() + 1)
        np.maximum.at(largest, self._group, self._demand)
        # Branches grow with the known subpaths, and each may serve at most of the levels.
        sizes = self._counts()
        sizes = sizes * np.where(self._catalogue.complete[self._group], 1, 1 + sizes // 4)
        order = (-self._demand / sizes).argsort(kind="stable")
        order = order[self._demand[order] >= _DUST * largest[self._group[order]]]
        fitting = max(1, int(sizes[order].cumsum().searchsorted(self._choices)))
        self._has_all = fitting >= len(order)
        return self._component.pairs[order[:fitting]]

    def _can_grow(self) -> bool:
        return not self._has_all and self._choices < _MOST_CHOICES

    def _build(self, plan: Plan) -> None:
        catalogue, choosing = self._catalogue, self._choosing()
        plan = plan.of_pairs(self._component.pairs)
        chooses = np.isin(plan.pair, choosing)
        with catalogue.lock:
            groups, branches = catalogue.branches(np.unique(catalogue.choices.group[choosing]))
            unknown = Unknown(groups, branches, plan.take(~chooses))
            self._model = PartialMip(catalogue, self._goal, plan.take(chooses), choosing, unknown)
            self._state = self._counts().sum(), self._choices
        self._program, self._is_cut = self._model.program, False

    def _raise_bound(self, bound: float) -> bool:
        """Returns whether the gain is worth mention."""
        component, bound = self._component, bound * self._model.cost_unit
        before, component.bound = component.bound, max(component.bound, bound)
        return bound > before * (1 + _POOR_GAIN)

    def _enough(self, plan: Plan) -> float:
        """The bound that proves a plan."""
        pairs = self._component.pairs
        return (1 - GAP) * float(self._goal.costs(plan, plan.pair.max() + 1)[pairs].sum())

    def _keep_prices(self, relaxation: Relaxation) -> None:
        """Those of an LP without cuts prove its bound to ``verify``."""
        model, component = self._model, self._component
        if (bound := relaxation.bound * model.cost_unit) > component.priced_bound:
            duals, formulation = relaxation.duals * model.formulation.time_unit, model.formulation
            component.priced_bound = bound
            component.link_duals = (model.links, duals[model.link_rows])
            if self._goal.budget:
                component.budget_price = max(0.0, -float(duals[formulation.budget_row][0]))

    def _refine(self, values: Floats) -> bool:
        """Returns whether the solution used a branch."""
        groups, subpaths = self._model.new_subpaths(values)
        self._catalogue.add(groups, subpaths)
        return len(groups) > 0

    def _family(self) -> RoundingCuts:
        model = self._model
        demands = model.demand / model.flow_unit
        return RoundingCuts(model.program, *model.link_equations, model.formulation.pivots, demands)

    def _cut(self, relaxation: Relaxation, clock: Clock, enough: float) -> Move | None:
        """After the first rounds of cuts, a dive gives a plan if that is quick."""
        model, poor, whole, clock = self._model, 0, clock, clock.share(0.8)
        family = self._family()
        while poor < _POOR_ROUNDS and self._component.bound < enough:
            before = relaxation.bound
            if clock.expired or clock.cancelled:
                break
            if relaxation.cut(family) and not relaxation.solve(clock):
                break
            self._raise_bound(relaxation.bound)
            poor = 0 if relaxation.bound > before + _POOR_GAIN * abs(before) + 1e-9 else poor + 1
        self._program, self._is_cut = relaxation.tightened, poor >= _POOR_ROUNDS
        choosers = model.formulation.choosers()
        is_quick = len(choosers) <= _MOST_DIVING and self._is_cut and self._has_all
        if self._has_dived or not (choosers and is_quick) or self._component.bound >= enough:
            return None
        self._has_dived, dived = True, relaxation.dive(choosers, family, whole)
        return Move(model.movable, model.plan(model.completed(dived)), False)

    def tighten(self, plan: Plan, clock: Clock) -> Move | None:
        """Solve the LP, with more subpaths for as long as they help, and then with cuts."""
        idle, refining = 0, clock.share(0.4)
        with HighsBackend(steepest_edge=True) as backend:
            while not clock.expired and not clock.cancelled:
                step = Clock()
                self._build(plan)
                relaxation = Relaxation(self._program, backend)
                if not relaxation.solve(clock):
                    return None
                self._keep_prices(relaxation)
                idle = 0 if self._raise_bound(relaxation.bound) else idle + 1
                has_time = 2 * _GROWTH * step.elapsed < clock.remaining
                if has_time and self._can_grow():
                    self._choices *= _GROWTH
                elif (
                    idle > _IDLE_REFINEMENTS
                    or refining.expired
                    or not self._refine(relaxation.values)
                ):
                    return self._cut(relaxation, clock, self._enough(plan))
        return None

    def close(self, plan: Plan, clock: Clock, nodes: int | None = None) -> Move | None:
        """Branch and bound, again after each refinement. Returns the best plan that it finds."""
        own = plan.of_pairs(self._component.pairs)
        while not clock.expired and not clock.cancelled:
            if not self._is_current() or not self._is_cut or self._can_grow():
                self.tighten(plan, clock.share(0.5 if self._has_all else 1.0))
            if not self._is_current():
                return None
            program, start = self._program, self._model.values(plan)
            for cuts in self._family().near(start, _CUTS_NEAR_PLAN):
                program = with_cuts(program, *cuts)
            result, values = solve_mip(program, start, clock, 0.9 * GAP, nodes)
            solved = result.status in ("optimal", "feasible")
            self._raise_bound(0.0 if result.status == "infeasible" else result.bound)
            unless_interrupted(result)
            if self._component.bound >= self._enough(plan):
                return None
            if values is not None and self._refine(values):
                continue
            if solved and self._can_grow():
                self._choices *= _GROWTH
                continue
            found = self._model.plan(values)
            if found is None and solved:  # Some pairs were fluid. They now keep their levels.
                rest = PartialMip(self._catalogue, self._goal, own, self._model.pairs)
                return rest.solve(clock, 0.9 * GAP, nodes)
            return Move(own, found, solved)
        return None
