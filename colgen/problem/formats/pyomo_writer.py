"""A program as a Pyomo model."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from ...support.arrays import Floats, Ints
from ..program import Program
from ..rows import Rows, Variables


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _add(model: pyo.ConcreteModel, name: str, component: pyo.Component) -> pyo.Component:
    while hasattr(model, name):
        name += "_"
    model.add_component(name, component)
    return component


def build_model(
    program: Program, rows: Sequence[Rows], variables: Sequence[Variables], sense: str = "min"
) -> pyo.ConcreteModel:
    """State a program in Pyomo, with one component per family."""
    model = pyo.ConcreteModel()
    flat = []
    for family in variables:
        flat += _add(model, family.name, pyo.Var(range(family.size))).values()
    for variable, low, high, whole in zip(
        flat, program.lower, program.upper, program.integer, strict=True
    ):
        variable.domain = pyo.Integers if whole else pyo.Reals
        variable.bounds = (_finite(low), _finite(high))

    def linear(columns: Ints, values: Floats) -> LinearExpression:
        pairs = zip(values.tolist(), columns.tolist(), strict=True)
        terms = [MonomialTermExpression((value, flat[column])) for value, column in pairs]
        return LinearExpression(terms or [0 * flat[0] if flat else 0])

    matrix = program.matrix.tocsr()
    for group in rows:
        constraints = _add(model, group.name, pyo.Constraint(range(group.size)))
        for position, row in enumerate(range(group.start, group.start + group.size)):
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            low, high = _finite(program.row_lower[row]), _finite(program.row_upper[row])
            body = linear(matrix.indices[span], matrix.data[span])
            if low is not None or high is not None:
                constraints[position] = (body, low) if low == high else (low, body, high)
    objective = linear(np.arange(len(flat)), program.costs) + program.offset
    goal = pyo.minimize if sense == "min" else pyo.maximize
    _add(model, "objective", pyo.Objective(expr=objective, sense=goal))
    return model
