"""Any Pyomo model as a pricing problem."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import TerminationCondition as Ending
from pyomo.repn import generate_standard_repn

from colgen.backends.pyomo import pyomo_solver
from colgen.column import Column
from colgen.duals import Duals
from colgen.errors import SolverError

_EXACT = {"highs": {"mip_rel_gap": 0.0, "mip_abs_gap": 1e-10}}


class PyomoSubproblem:
    """An oracle that optimises a Pyomo model, in the master's sense.

    Parameters
    ----------
    model
        The subproblem's variables and constraints. It is copied, and its objectives are ignored.
    reduced_cost
        ``(model, duals) -> expression``: the reduced cost of the column that a solution makes.
    column
        ``model -> Column``, read from the solved model. Integer variables are rounded first.
    branch
        ``(model, decision) -> constraint expression``, to honour branching decisions.
    solver
        A Pyomo solver or its name. It must solve to optimality, which HiGHS is set to do.
    """

    def __init__(
        self,
        model: Any,
        reduced_cost: Callable[[Any, Duals], Any],
        column: Callable[[Any], Column],
        *,
        branch: Callable[[Any, Any], Any] | None = None,
        solver: Any = "highs",
    ) -> None:
        self._model = model.clone()
        for objective in self._model.component_objects(pyo.Objective):
            objective.deactivate()
        self._model.colgen_objective = pyo.Objective(expr=0)
        self._model.colgen_decisions = pyo.ConstraintList()
        self._reduced_cost, self._column, self._branch = reduced_cost, column, branch
        self._solver = solver
        self.__name__ = f"PyomoSubproblem({model.name})"
        pyomo_solver(solver)

    def __call__(self, duals: Duals, /) -> list[Column]:
        model = self._model
        expression = self._reduced_cost(model, duals)
        # Duals are huge while the master is infeasible; solvers want coefficients near 1.
        terms = generate_standard_repn(expression, quadratic=False)
        largest = max(map(abs, terms.linear_coefs), default=0.0)
        scale = 1.0 if largest == 0 else min(max(largest, 1.0), 1e4) / largest
        sign = 1.0 if duals.sense == "min" else -1.0
        model.colgen_objective.set_value(sign * scale * (expression - terms.constant))
        model.colgen_decisions.clear()
        if self._branch is not None:
            for decision in duals.decisions:
                model.colgen_decisions.add(self._branch(model, decision))
        variables = [each for each in model.component_data_objects(pyo.Var) if not each.fixed]
        for variable in variables:
            variable.set_value(None)

        solver = pyomo_solver(self._solver)
        options = _EXACT.get(self._solver) if isinstance(self._solver, str) else None
        extra = {"options": options} if options else {}
        results = solver.solve(model, load_solutions=False, **extra)
        ending = results.solver.termination_condition
        if ending == Ending.infeasible:
            return []
        if ending != Ending.optimal:
            raise SolverError(f"the subproblem ended with '{ending}'; are its variables bounded?")
        model.solutions.load_from(results)
        for variable in variables:
            value = variable.value
            if value is None:  # It occurs nowhere, so any value within its bounds will do.
                low, high = variable.bounds
                value = min(
                    max(0, -math.inf if low is None else low), math.inf if high is None else high
                )
            variable.set_value(round(value) if variable.is_integer() else value, True)
        return [self._column(model)]
