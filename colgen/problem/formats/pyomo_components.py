"""What a Pyomo model may hold. Whatever else is active is refused by name, and never dropped."""

from __future__ import annotations

import math
from collections.abc import Collection

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.set import SetOf
from pyomo.core.base.var import VarData

from ...errors import InputError

_READ = (pyo.Var, pyo.Constraint, pyo.Objective, pyo.Block)
# These restrict nothing by themselves.
INERT = (
    *(pyo.Param, pyo.Set, pyo.RangeSet, SetOf, pyo.Expression, pyo.Suffix),
    *(pyo.BooleanVar, pyo.BuildAction, pyo.BuildCheck, pyo.ExternalFunction),
)
_ADVICE = {
    "SOSConstraint": "State it with binaries; for a Piecewise, pass pw_repn='INC'",
    "Disjunct": "Apply TransformationFactory('gdp.bigm') or 'gdp.hull' first",
    "Disjunction": "Apply TransformationFactory('gdp.bigm') or 'gdp.hull' first",
    "LogicalConstraint": "Apply TransformationFactory('core.logical_to_linear') first",
    "Arc": "Apply TransformationFactory('network.expand_arcs') first",
}


def _restricts(component: pyo.Component) -> bool:
    kind = component.ctype.__name__
    if kind in ("Port", "Connector"):
        return False
    if kind == "ContinuousSet":
        return "scheme" not in component.get_discretization_info()
    return any(getattr(member, "active", True) for member in component.values())


def check_components(model: BlockData, also_allowed: Collection[type] = ()) -> None:
    if not isinstance(model, BlockData):
        raise InputError(f"Expected a Pyomo ConcreteModel or block, not {type(model).__name__}")
    if not model.parent_component().is_constructed():
        raise InputError(
            f"The Pyomo model '{model.name}' is an AbstractModel that is not built. Pass what "
            "its create_instance() returns"
        )
    for component in model.component_objects(active=True):
        if component.ctype not in (*_READ, *INERT, *also_allowed) and _restricts(component):
            kind = component.ctype.__name__
            advice = _ADVICE.get(kind, "Restate it with linear constraints, or deactivate it")
            raise InputError(f"colgen cannot read the {kind} '{component.name}'. {advice}")
    for variable in model.component_data_objects(pyo.Var):
        check_variable(variable)


def check_variable(variable: VarData) -> None:
    if variable.fixed:
        return
    if not variable.is_continuous() and not variable.is_integer():
        raise InputError(
            f"colgen cannot read the domain of '{variable.name}', {variable.domain}: it is neither "
            "an interval nor consecutive whole numbers. Restate it with an integer variable"
        )
    lower, upper = variable.bounds
    if lower is not None and upper is not None and lower > upper:
        raise InputError(f"'{variable.name}' has lower bound {lower:g} and upper {upper:g}")


def fill_unused(model: BlockData) -> None:
    """A variable that occurs nowhere may take any value within its bounds. Integers are rounded."""
    for variable in model.component_data_objects(pyo.Var):
        if not variable.fixed:
            value, (low, high) = variable.value, variable.bounds
            if value is None:
                value = low if low is not None and low > 0 else min(0, high or 0)
                whole = math.ceil(value) if value > 0 else math.floor(value)
                value = whole if variable.is_integer() else value
            variable.set_value(round(value) if variable.is_integer() else value, True)
