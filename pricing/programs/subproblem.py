"""Any Pyomo model as a pricing problem."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue
from pyomo.opt import OptSolver
from pyomo.repn import StandardRepn, generate_standard_repn

from colgen.errors import InputError, SolverError
from colgen.lp.backends.pyomo_calls import pyomo_solver, run_solver
from colgen.lp.scaling import cost_unit, magnitudes
from colgen.problem.column import Column
from colgen.problem.duals import Duals
from colgen.problem.formats.pyomo_components import check_components, fill_unused
from colgen.problem.formats.pyomo_reader import read_model
from colgen.problem.formats.pyomo_rows import NotLinear
from colgen.problem.formats.pyomo_watch import CopyWatch
from colgen.problem.oracle import Priced
from colgen.support.clock import Clock

from .rays import proven_minimum, ray_between

Ending = tuple[bool, float]
"""Whether the model holds a solution, and how far below its objective the optimum may lie.

Without a solution, 0 says that there is none.
"""


class _Highs(NamedTuple):
    """Pyomo's HiGHS with a user's settings. Unlike the solver object, this can be pickled."""

    name: str
    options: dict[str, object]
    config: dict[str, object]

    def build(self) -> OptSolver:
        solver = pyomo_solver(self.name)
        for name, value in self.options.items():  # Pyomo 6.9's options have no `update`.
            solver.options[name] = value
        for name, value in self.config.items():
            setattr(solver.config, name, value)
        return solver


def _portable(solver: str | OptSolver) -> object:
    """The solver in a form that can be pickled, or None for plain HiGHS, which the engine runs."""
    if isinstance(solver, str):
        return None if solver in ("highs", "appsi_highs") else solver
    kinds = [kind for kind in type(solver).__mro__ if not kind.__name__.startswith("Legacy")]
    if kinds[0].__name__ != "Highs" or not kinds[0].__module__.startswith("pyomo."):
        return solver
    names = ("time_limit", "rel_gap", "abs_gap", "mip_gap", "threads")
    config = {name: getattr(solver.config, name, None) for name in names}
    config = {name: value for name, value in config.items() if value is not None}
    name = "appsi_highs" if "appsi" in kinds[0].__module__ else "highs"
    return _Highs(name, dict(solver.options), config) if solver.options or config else None


class _Unbounded(Exception):
    """The model holds a point, from which each of these variables can step on without end."""

    def __init__(self, steps: list[tuple[VarData, float]]) -> None:
        self.steps = steps


def _solve_in_engine(model: BlockData, seconds: float) -> Ending | None:
    """Solve a linear model with the engine and all its checks, or return None for any other."""
    if any(True for _ in model.component_data_objects(pyo.SOSConstraint, active=True)):
        return None
    try:
        statement, variables, _ = read_model(model)
    except NotLinear:
        return None
    point, gap, ray = proven_minimum(statement, seconds)
    if point is not None and ray is not None:
        for variable, value in zip(variables, point.tolist(), strict=True):
            variable.set_value(value, True)
        raise _Unbounded(list(zip(variables, ray.tolist(), strict=True)))
    return point is not None, gap


def _solve_in_pyomo(model: BlockData, solver: OptSolver, costs: np.ndarray, clock: Clock) -> Ending:
    """Solve with the user's solver, on costs that are scaled to suit it.

    The engine takes over where that solver cannot help: for a ray, and where the costs span more
    digits than its tolerances see. ``costs`` are the sizes of the objective's coefficients.
    """
    objective = model.colgen_objective.expr
    largest = float(costs.max(initial=0.0))
    unit = max(cost_unit(costs), 1e-12 * largest)  # Duals are huge while the master is infeasible.
    model.colgen_objective.set_value(objective / unit)
    built = solver.build() if isinstance(solver, _Highs) else pyomo_solver(solver or "highs")
    run = run_solver(built, model, clock)
    model.colgen_objective.set_value(objective)
    if run.interrupted:
        raise KeyboardInterrupt
    if run.verdict == "unbounded" or (run.verdict == "unknown" and not run.loaded):
        if found := _solve_in_engine(model, clock.limit):  # Pyomo's solvers give no ray.
            return found
        raise SolverError(f"the subproblem ended with '{run.ending}'; are its variables bounded?")
    if not run.loaded:
        return False, 0.0 if run.verdict == "infeasible" else math.inf
    fill_unused(model)
    value = abs(pyo.value(objective))
    if len(costs) and 1e-6 * largest > max(costs.min(), 1e-3 * value):
        # The small costs matter, and a solver's relative tolerance may have hidden them.
        return _solve_in_engine(model, clock.limit) or (True, math.inf)
    gap = run.gap * unit
    return True, 0.0 if run.verdict == "optimal" and gap <= 1e-9 * max(value, unit) else gap


def _without_costs(terms: StandardRepn, costs: NumericValue) -> StandardRepn:
    """What is left of a reduced cost without the costs, which are its value at zero duals."""
    own = generate_standard_repn(costs, quadratic=False)
    cost_of = dict(zip(map(id, own.linear_vars), own.linear_coefs, strict=True))
    pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
    terms.linear_coefs = [each - cost_of.get(id(variable), 0.0) for each, variable in pairs]
    return terms


class PyomoSubproblem:
    """An oracle that optimises a Pyomo model, in the master's sense.

    Where the solver stops short of a proof, at a gap of its own or at the solve's time limit, the
    answer is a :class:`~colgen.Priced` with the solver's bound. Where a linear model is unbounded,
    it has a point and a ray. For that, ``column`` must be affine in the model's variables.

    Parameters
    ----------
    model
        The subproblem's variables and constraints. It is copied, and its objectives are ignored.
        The oracle warns if the model changes later.
    reduced_cost
        ``(model, duals) -> expression``: the reduced cost of the column that a solution makes.
    column
        ``model -> Column``, read from the solved model. Integer variables are rounded first.
    branch
        ``(model, decision) -> constraint expression``, to honour branching decisions.
    solver
        A Pyomo solver or its name. Plain HiGHS runs through the engine, with its checks, and on
        several threads at once. Any other solver takes one call at a time in each process.
    """

    def __init__(
        self,
        model: BlockData,
        reduced_cost: Callable[[BlockData, Duals], NumericValue],
        column: Callable[[BlockData], Column],
        *,
        branch: Callable[[BlockData, Any], object] | None = None,
        solver: str | OptSolver = "highs",
    ) -> None:
        check_components(model, also_allowed=[pyo.SOSConstraint])
        self._model, self._copy_of = model.clone(), CopyWatch(model, "PyomoSubproblem")
        for objective in self._model.component_objects(pyo.Objective):
            objective.deactivate()
        self._model.colgen_objective = pyo.Objective(expr=0)
        self._model.colgen_decisions = pyo.ConstraintList()
        self._reduced_cost, self._column, self._branch = reduced_cost, column, branch
        pyomo_solver(solver)
        self._solver = _portable(solver)
        self.__name__ = f"PyomoSubproblem({model.name})"
        self._busy = threading.Lock()  # Blocks may share one oracle, and so its model.

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_busy"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _busy=threading.Lock())

    def _state(self, duals: Duals, with_costs: bool) -> tuple[NumericValue, np.ndarray]:
        """Set the decisions and the objective. Returns the reduced cost and its coefficients."""
        model = self._model
        expression = self._reduced_cost(model, duals)
        if expression is None:
            raise InputError("its reduced_cost function returned None. Is a return missing?")
        terms = generate_standard_repn(expression, quadratic=False)
        if not with_costs:
            terms = _without_costs(
                terms, self._reduced_cost(model, Duals(duals.names, 0 * duals.values, duals.sense))
            )
        varying = expression - terms.constant
        if terms.is_linear():  # Anew, since adding a huge constant and taking it off loses digits.
            pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
            varying = pyo.quicksum(cost * variable for cost, variable in pairs)
        model.colgen_objective.set_value(duals.sign * varying)
        model.colgen_decisions.clear()
        for decision in duals.decisions if self._branch else ():
            model.colgen_decisions.add(self._branch(model, decision))  # type: ignore[misc]
        for variable in model.component_data_objects(pyo.Var):
            if not variable.fixed:
                variable.set_value(None)
        return expression, magnitudes(np.array(terms.linear_coefs, float))

    def _best(self, duals: Duals, with_costs: bool) -> list[Column] | Priced:
        """Solve the model at these duals. Without a proof, the answer has the solver's bound."""
        model, clock, sign = self._model, duals.clock or Clock(), duals.sign
        expression, costs = self._state(duals, with_costs)
        found = _solve_in_engine(model, clock.limit) if self._solver is None else None
        solved, gap = found or _solve_in_pyomo(model, self._solver, costs, clock)
        if not solved:
            return Priced([], -sign * gap) if gap else []
        fill_unused(model)
        columns = [self._column(model)]
        return Priced(columns, pyo.value(expression) - sign * gap) if gap else columns

    def _point_and_ray(self, duals: Duals, steps: list[tuple[VarData, float]]) -> Priced:
        """The model's present point, and the ray that these steps of its variables make."""
        fill_unused(self._model)
        point = self._column(self._model)
        for variable, step in steps:
            variable.set_value(variable.value + step, True)
        ray = ray_between(point, self._column(self._model), duals.names)
        return Priced([point, ray], -duals.sign * math.inf)

    def __call__(self, duals: Duals, /) -> list[Column] | Priced:
        with self._busy:
            self._copy_of.warn_if_stale()
            try:
                try:
                    return self._best(duals, with_costs=True)
                except _Unbounded:
                    if duals.feasible:
                        raise
                    # A ray that pays only by its cost does not help an infeasible master.
                    return self._best(duals, with_costs=False)
            except _Unbounded as unbounded:
                return self._point_and_ray(duals, unbounded.steps)
