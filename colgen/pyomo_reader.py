"""Compiles a linear Pyomo model into a master, once."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.repn import generate_standard_repn
from scipy import sparse

from .errors import InputError
from .rows import Rows

if TYPE_CHECKING:
    from .master import Master
    from .result import Result


def _linear(expression: Any, name: str) -> Any:
    terms = generate_standard_repn(expression, quadratic=False)
    if not terms.is_linear():
        raise InputError(f"'{name}' is not linear, as a master must be")
    return terms


def _bound(value: float | None, missing: float) -> float:
    return missing if value is None else value


def read_master(kind: type[Master], model: Any) -> Master:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"The Pyomo model has {len(objectives)} active objectives; keep one")
    master = kind("max" if objectives and objectives[0].sense == pyo.maximize else "min")
    goal = _linear(objectives[0].expr if objectives else 0, "the objective")
    master._offset = float(goal.constant)
    places = ComponentMap((variable, place) for place, variable in enumerate(goal.linear_vars))

    constraints: list[Any] = []
    entries: list[tuple[int, int, float]] = []
    for component in model.component_objects(pyo.Constraint, active=True):
        members = [member for member in component.values() if member.active]
        lower, upper = [], []
        for member in members:
            terms = _linear(member.body, member.name)
            lower.append(_bound(member.lb, -np.inf) - terms.constant)
            upper.append(_bound(member.ub, np.inf) - terms.constant)
            for variable, value in zip(terms.linear_vars, terms.linear_coefs, strict=True):
                entries.append((len(constraints), places.setdefault(variable, len(places)), value))
            master._names[member.name] = Rows(member.name, len(constraints), 1)
            constraints.append(member)
        master._names.pop(component.name, None)
        master.add_rows(component.name, lower, upper)

    variables = list(places)
    rows, columns, values = np.array(entries).reshape(-1, 3).T
    shape = (len(constraints), len(variables))
    matrix = sparse.csr_array((values, (rows.astype(int), columns.astype(int))), shape)
    static = master.add_variables(
        "variables",
        [*goal.linear_coefs, *[0.0] * (len(variables) - len(goal.linear_vars))],
        {family: matrix[family.span] for family in master.rows},
        lower=[_bound(variable.lb, -np.inf) for variable in variables],
        upper=[_bound(variable.ub, np.inf) for variable in variables],
    )
    master._integer = np.array([variable.is_integer() for variable in variables], bool)

    def load(result: Result) -> None:
        if result.solution is not None:
            for variable, value in zip(variables, result[static].tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
        if result.duals is not None and isinstance(model.component("dual"), pyo.Suffix):
            for constraint, dual in zip(constraints, result.duals.values.tolist(), strict=True):
                model.dual[constraint] = dual

    master._load = load
    return master
