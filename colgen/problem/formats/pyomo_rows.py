"""One Pyomo constraint as a row."""

from __future__ import annotations

import math
from typing import NamedTuple

from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import StandardRepn, generate_standard_repn

from ...errors import InputError


class NotLinear(InputError):
    """An expression is not linear."""


class Row(NamedTuple):
    terms: StandardRepn
    lower: float
    upper: float
    pyomo_sign: float = 1.0
    """-1 where Pyomo's own form of the row, to which its duals belong, is the negative of this."""
    ambiguous: bool = False


def linear_terms(expression: NumericValue, name: str) -> StandardRepn:
    try:
        terms = generate_standard_repn(expression, quadratic=False)
    except (TypeError, ValueError) as error:  # Such as a parameter without a value.
        for variable in identify_variables(expression):
            if variable.fixed and variable.value is None:
                raise InputError(
                    f"'{variable.name}' in '{name}' is fixed but has no value. Pass one to fix()"
                ) from None
        raise InputError(f"Cannot evaluate '{name}': {error}") from None
    if not terms.is_linear():
        raise NotLinear(f"'{name}' is not linear")
    return terms


def _ranged(constraint: ConstraintData) -> Row:
    lower, terms, upper = (
        None if side is None else linear_terms(side, constraint.name)
        for side in constraint.expr.args
    )
    if any(end is not None and end.linear_vars for end in (lower, upper)):
        raise InputError(f"'{constraint.name}' has a variable in an end of its range; split it")
    assert terms is not None
    return Row(
        terms,
        -math.inf if lower is None else lower.constant - terms.constant,
        math.inf if upper is None else upper.constant - terms.constant,
    )


def read_row(constraint: ConstraintData) -> Row:
    """The side with variables is the body, and a side without any is the bound.

    Pyomo keeps ``a >= b`` as ``b <= a``. So with variables on both sides nothing tells which one
    the user thinks of as the body, and the row is ``left - right`` as Pyomo has it.
    """
    relation, name = constraint.expr, constraint.name
    if isinstance(relation, RangedExpression):
        return _ranged(constraint)
    if not isinstance(relation, EqualityExpression | InequalityExpression):
        terms, (lower, upper) = linear_terms(constraint.body, name), (constraint.lb, constraint.ub)
        lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
        return Row(terms, lower - terms.constant, upper - terms.constant)
    left, right = relation.args
    if left is None or right is None:
        terms = linear_terms(constraint.body, name)
        lower = -math.inf if left is None else linear_terms(left, name).constant
        upper = math.inf if right is None else linear_terms(right, name).constant
        return Row(terms, lower - terms.constant, upper - terms.constant)
    varying = [bool(getattr(side, "is_potentially_variable", bool)()) for side in (left, right)]
    free = (next(identify_variables(side, include_fixed=False), None) for side in (left, right))
    bodies = [variable is not None for variable in free] if all(varying) else varying
    on_right = bodies == [False, True]
    body, bound = (right, left) if on_right else (left, right)
    ambiguous = all(varying) and bodies[0] == bodies[1]
    terms = linear_terms(body - bound if ambiguous else body, name)
    value = (0.0 if ambiguous else linear_terms(bound, name).constant) - terms.constant
    equal = isinstance(relation, EqualityExpression)
    lower = value if equal or on_right else -math.inf
    upper = value if equal or not on_right else math.inf
    return Row(terms, lower, upper, -1.0 if on_right and all(varying) else 1.0, ambiguous)


def reading_of(row: Row, name: str) -> str:
    """How the row was read, with the place of a column's entry."""
    pairs = zip(row.terms.linear_coefs[:6], row.terms.linear_vars, strict=False)
    terms = "".join(f" {'-+'[int(c > 0)]} {abs(c):g}*{variable.name}" for c, variable in pairs)
    more = " + ..." * (len(row.terms.linear_vars) > 6)
    relation = "==" if row.lower == row.upper else "<="
    return f"{name} is read as: entry*column{terms}{more} {relation} {row.upper + 0.0:g}"
