"""A master as plain arrays, which is all that the engine knows of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np
from scipy import sparse

from ..support.arrays import Bools, Floats
from ..support.tolerances import whole_at_least, whole_at_most
from .packing import Packed, join, pack_matrix
from .program import Program
from .result import Result
from .rows import RowNames, Rows, Variables


@attrs.frozen(eq=False, kw_only=True)
class Statement:
    """Costs and the offset are in the user's sense.

    Attributes
    ----------
    names, row_lower, row_upper, lazy
        The rows. The last may end early.
    variables, static, lower, upper, integer
        The static variables: their families, costs and entries, bounds and integrality.
    take_result
        Gets the result of each solve, such as to load it into a Pyomo model.
    """

    sense: str
    integral_objective: bool | float = False
    offset: float = 0.0
    names: RowNames
    row_lower: Floats
    row_upper: Floats
    lazy: Bools = attrs.field(factory=lambda: np.empty(0, bool))
    variables: Mapping[str, Variables]
    static: Packed
    lower: Floats
    upper: Floats
    integer: Bools
    take_result: Callable[[Result], None] | None = None

    @classmethod
    def of_program(
        cls,
        program: Program,
        sense: str = "min",
        row_names: Sequence[str] | None = None,
        integral_objective: bool = False,
    ) -> Statement:
        """With one family of rows, ``"rows"``, and one of variables, ``"variables"``."""
        names, (rows, count) = RowNames(), program.matrix.shape
        names["rows"] = Rows("rows", 0, rows)
        names.families.append(names["rows"])
        names.labels = row_names
        return cls(
            sense=sense,
            integral_objective=integral_objective,
            offset=program.offset,
            names=names,
            row_lower=program.row_lower,
            row_upper=program.row_upper,
            variables={"variables": Variables("variables", 0, count)},
            static=pack_matrix(program.costs, program.matrix, None),
            lower=program.lower,
            upper=program.upper,
            integer=program.integer,
        )

    @property
    def sign(self) -> float:
        """What turns the objective into one to minimise."""
        return 1.0 if self.sense == "min" else -1.0

    @property
    def rows(self) -> tuple[Rows, ...]:
        return tuple(self.names.families)

    def with_fitting_bounds(self) -> Statement:
        """With each integer variable's bounds moved out to a whole number that just fits them.

        An upper bound of ``0.3 / 0.1`` is a little below 3 in doubles, and becomes 3.
        """
        lower = np.minimum(self.lower, whole_at_least(self.lower))
        upper = np.maximum(self.upper, whole_at_most(self.upper))
        return attrs.evolve(
            self,
            lower=np.where(self.integer, lower, self.lower),
            upper=np.where(self.integer, upper, self.upper),
        )

    def program(self, columns: Packed, integer: bool) -> Program:
        """The static variables and then the columns, in the user's sense."""
        count, every = len(columns.costs), join([self.static, columns])
        self.names.warn_of_ambiguous(columns.rows)
        return Program(
            every.costs,
            sparse.csc_array(every.matrix(len(self.row_lower))),
            np.concatenate([self.lower, np.zeros(count)]),
            np.concatenate([self.upper, np.full(count, np.inf)]),
            self.row_lower,
            self.row_upper,
            np.concatenate([self.integer, np.ones(count, bool)]) & integer,
            self.offset,
        )
