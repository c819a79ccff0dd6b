"""Compiles a linear Pyomo model into a master's statement, once."""

from __future__ import annotations

import math
from collections.abc import Iterable
from numbers import Real
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.var import VarData
from pyomo.repn import StandardRepn
from scipy import sparse

from ...errors import InputError
from ...support.arrays import Floats, offsets, vector
from ..packing import pack_matrix
from ..result import Result
from ..rows import RowNames, Rows, Variables
from ..statement import Statement
from .pyomo_components import check_components, check_variable
from .pyomo_rows import Row, linear_terms, read_row, reading_of


def _objective(model: BlockData) -> ObjectiveData:
    found = {id(each): each for each in model.component_data_objects(pyo.Objective, active=True)}
    if len(found) > 1:
        raise InputError(f"The Pyomo model has {len(found)} active objectives; keep one")
    return next(iter(found.values()), None)


class _Constraints:
    """Reads each active constraint once, however many references lead to it."""

    def __init__(self) -> None:
        self.names = RowNames()
        self.members: list[ComponentData] = []
        self.rows: list[Row] = []
        self._row_of: dict[int, int] = {}

    def add(self, component: pyo.Component) -> None:
        names, name = self.names, component.name
        active = {index: each for index, each in component.items() if each.active}
        new = {id(each): each for each in active.values() if id(each) not in self._row_of}
        if new or not component.is_reference():
            self._add_family(name, list(new.values()))
        if len(new) < len(active):
            names.references[name] = np.array([self._row_of[id(each)] for each in active.values()])
        if component.is_indexed() and list(active) != list(range(len(active))):
            names.indices[name] = {index: position for position, index in enumerate(active)}

    def _add_family(self, name: str, members: list[ComponentData]) -> None:
        family = Rows(name, len(self.rows), len(members))
        self.names[name] = family
        self.names.families.append(family)
        for number, member in enumerate(members, family.start):
            row, own_name = read_row(member), member.name
            if not row.lower <= row.upper or math.inf in (row.lower, -row.upper):
                raise InputError(
                    f"'{own_name}' has lower bound {row.lower:g} and upper {row.upper:g}"
                )
            self.names[own_name] = Rows(own_name, number, 1)
            if row.ambiguous:
                self.names.ambiguous[number] = reading_of(row, own_name)
            self._row_of[id(member)] = number
            self.members.append(member)
            self.rows.append(row)


class PyomoReading(NamedTuple):
    """A statement, with the model's variables and constraints in its order."""

    statement: Statement
    variables: list[VarData]
    constraints: list[ConstraintData]


def _coefficients(sums: list[StandardRepn], owners: Iterable[str]) -> Floats:
    """Those of all sums, in order. The names in ``owners`` are asked for only to name a fault."""
    given = [each for terms in sums for each in terms.linear_coefs]
    try:
        return vector(given, None, "Coefficients")
    except InputError:
        for terms, owner in zip(sums, owners, strict=True):
            for value, variable in zip(terms.linear_coefs, terms.linear_vars, strict=True):
                if isinstance(value, Real) and not math.isfinite(value):
                    found = "NaN" if math.isnan(value) else "infinite"
                    raise InputError(
                        f"The coefficient of '{variable.name}' in {owner} is {found}"
                    ) from None
        raise


def _matrix(constraints: _Constraints, position_of: ComponentMap) -> sparse.csc_array:
    """Variables that ``position_of`` lacks are added to it."""
    rows, owners = constraints.rows, (f"'{each.name}'" for each in constraints.members)
    columns = [
        position_of.setdefault(variable, len(position_of))
        for row in rows
        for variable in row.terms.linear_vars
    ]
    values = _coefficients([row.terms for row in rows], owners)
    first = offsets([len(row.terms.linear_vars) for row in rows])
    shape = (len(rows), len(position_of))
    matrix = sparse.csr_array((values, np.array(columns, np.int64), first), shape).tocsc()
    matrix.eliminate_zeros()
    return matrix


def read_model(model: BlockData) -> PyomoReading:
    check_components(model)
    objective = _objective(model)
    goal = linear_terms(0 if objective is None else objective.expr, "the objective")
    constraints = _Constraints()
    components = model.component_objects(pyo.Constraint, active=True)
    for component in sorted(components, key=lambda each: each.is_reference()):
        constraints.add(component)

    position_of = ComponentMap((variable, at) for at, variable in enumerate(goal.linear_vars))
    matrix = _matrix(constraints, position_of)
    variables = list(position_of)
    for variable in variables:
        check_variable(variable)  # It may belong to another model.
    costs = np.zeros(len(variables))
    costs[: len(goal.linear_vars)] = _coefficients([goal], ["the objective"])

    def load(result: Result) -> None:
        if result.solution is not None:
            for variable, value in zip(variables, result.solution.static.tolist(), strict=False):
                variable.set_value(value, skip_validation=True)
        if result.duals is not None and isinstance(model.component("dual"), pyo.Suffix):
            duals = result.duals.values.tolist()
            for member, row, dual in zip(
                constraints.members, constraints.rows, duals, strict=False
            ):
                model.dual[member] = row.pyomo_sign * dual

    statement = Statement(
        sense="max" if objective is not None and objective.sense == pyo.maximize else "min",
        offset=float(goal.constant),
        names=constraints.names,
        row_lower=np.array([row.lower for row in constraints.rows], float),
        row_upper=np.array([row.upper for row in constraints.rows], float),
        variables={"variables": Variables("variables", 0, len(variables))},
        static=pack_matrix(costs, matrix, None),
        lower=np.array([-np.inf if each.lb is None else each.lb for each in variables], float),
        upper=np.array([np.inf if each.ub is None else each.ub for each in variables], float),
        integer=np.array([each.is_integer() for each in variables], bool),
        take_result=load,
    )
    return PyomoReading(statement, variables, constraints.members)
