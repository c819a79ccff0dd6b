"""What an LP or MPS file has stated so far, with the rules that both formats share."""

from __future__ import annotations

import math
from array import array
from typing import NoReturn

import numpy as np
from scipy import sparse

from ...errors import InputError
from ...support.files import PathLike
from ..program import Program

INFINITE_BOUND = 1e20
"""Writers spell infinity as 1e20, 1e30 or 1e100, so a bound of this size or more is none."""

SENSES = {
    stem + ending: stem for stem in ("min", "max") for ending in ("", "imize", "imise", "imum")
}

# What a file can state and a linear model cannot, with a remedy where there is a usual one.
QUADRATIC = "the model is not linear: it has quadratic terms"
SOS = "colgen cannot read SOS constraints. State them with binaries"
INDICATOR = "colgen cannot read indicator constraints. State them with big-M rows"
GENERAL_CONSTRAINT = "colgen cannot read general constraints, such as MAX or ABS"
PIECEWISE = "colgen cannot read piecewise-linear functions. State them with binaries"
SEMI_CONTINUOUS = "'{name}' is semi-continuous. State that with a binary"
MANY_OBJECTIVES = "colgen cannot read several objectives. Keep one"
SCENARIOS = "colgen cannot read scenarios. Write each to a file of its own"


def as_bound(value: float) -> float:
    return math.copysign(math.inf, value) if abs(value) >= INFINITE_BOUND else value


class _Side:
    """The lower or the upper bounds that a file states, with their lines, by variable."""

    def __init__(self, name: str, inwards: int) -> None:
        self.name, self.inwards = name, inwards
        self.values: dict[int, float] = {}
        self.lines: dict[int, int] = {}


class FileModel:
    """A reader fills this in, and then asks for :meth:`program`.

    Attributes
    ----------
    columns
        The position of each variable, in order of first mention.
    entry_rows, entry_columns, entry_values
        The entries of the rows and of the objective. Those in the same place add up.
    objective_row
        The row that holds the costs, if there is one.
    is_constraint
        For each row, whether it is part of the program. The objective's row is not.
    doubts
        What was read in the usual way but may have been meant in another. Each becomes a warning.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = path
        self.sense = "min"
        self.offset = 0.0
        self.columns: dict[str, int] = {}
        self.integers: set[int] = set()
        self.entry_rows, self.entry_columns = array("i"), array("i")
        self.entry_values = array("d")
        self.objective_row: int | None = None
        self.row_names: list[str] = []
        self.is_constraint: list[bool] = []
        self.doubts: list[str] = []
        self._row_lower: list[float] = []
        self._row_upper: list[float] = []
        self._lower, self._upper = _Side("lower", 1), _Side("upper", -1)
        self._binary_lines: dict[int, int] = {}

    def refuse(self, line: int, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, line {line}: {cause}")

    def doubt(self, cases: list[tuple[int, str]], remark: str) -> None:
        """Note one doubt for all ``cases``, each a line and a name. It names the first."""
        if cases:
            line, name = cases[0]
            more = f" (and {len(cases) - 1} more)" if len(cases) > 1 else ""
            self.doubts.append(f"{self.path}, line {line}: '{name[:60]}'{more} {remark}")

    def column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def add_row(self, name: str, *, is_constraint: bool = True) -> int:
        self.row_names.append(name)
        self.is_constraint.append(is_constraint)
        self._row_lower.append(-math.inf)
        self._row_upper.append(math.inf)
        return len(self.row_names) - 1

    def bound_row(self, row: int, lower: float, upper: float, line: int) -> None:
        lower, upper = as_bound(lower), as_bound(upper)
        self._check_order(self.row_names[row], lower, upper, line)
        self._row_lower[row], self._row_upper[row] = lower, upper

    def bound(self, name: str, line: int, lower: float | None, upper: float | None) -> None:
        """State one or both bounds of a variable.

        A bound may be stated again if that does not loosen it: "the last one holds" and "all of
        them hold" then agree. Otherwise the writer's meaning is unknown.
        """
        if lower is not None:
            self._bound_side(self._lower, name, line, as_bound(lower))
        if upper is not None:
            self._bound_side(self._upper, name, line, as_bound(upper))

    def _bound_side(self, side: _Side, name: str, line: int, value: float) -> None:
        column = self.column(name)
        earlier = side.values.get(column, value)
        if side.inwards * value < side.inwards * earlier:
            self.refuse(
                line,
                f"'{name}' gets the {side.name} bound {value:g}, but line {side.lines[column]} "
                f"gave it {earlier:g}. Keep one of the two",
            )
        side.values[column], side.lines[column] = value, line

    def make_binary(self, name: str, line: int) -> None:
        """The variable is whole, and lies both within its stated bounds and within 0 and 1."""
        self.integers.add(self.column(name))
        self._binary_lines[self.column(name)] = line

    def is_binary(self, column: int) -> bool:
        return column in self._binary_lines

    def has_bounds(self, column: int) -> bool:
        return column in self._lower.lines or column in self._upper.lines or self.is_binary(column)

    def has_upper_bound(self, name: str) -> bool:
        return self.columns[name] in self._upper.values

    def _check_order(self, name: str, lower: float, upper: float, line: int) -> None:
        if not lower <= upper or lower == math.inf or upper == -math.inf:
            self.refuse(line, f"'{name}' has lower bound {lower:g} and upper {upper:g}")

    def _explain_empty_range(self, column: int, lower: float, upper: float) -> None:
        name = list(self.columns)[column]
        line = max(side.lines.get(column, 0) for side in (self._lower, self._upper))
        if self.is_binary(column):
            self.refuse(
                line,
                f"the bounds of '{name}' leave nothing between 0 and 1, but line "
                f"{self._binary_lines[column]} makes it binary",
            )
        if column not in self._lower.lines and upper > -math.inf:
            self.refuse(
                line,
                f"'{name}' has the negative upper bound {upper:g} and no lower bound, which some "
                "solvers then take as 0 and others as minus infinity. State its lower bound",
            )
        self._check_order(name, lower, upper, line)

    def program(self) -> Program:
        count = len(self.columns)
        lower, upper = np.zeros(count), np.full(count, np.inf)
        for bounds, side in ((lower, self._lower), (upper, self._upper)):
            bounds[list(side.values)] = list(side.values.values())
        binary = list(self._binary_lines)
        lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
        if (empty := (lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
            column = int(empty.argmax())
            self._explain_empty_range(column, lower[column], upper[column])
        integer = np.zeros(count, bool)
        integer[list(self.integers)] = True

        places = np.asarray(self.entry_rows), np.asarray(self.entry_columns)
        shape = len(self.row_names), count
        every_row = sparse.csr_array((np.asarray(self.entry_values), places), shape)
        every_row.eliminate_zeros()
        costs = np.zeros(count)
        if self.objective_row is not None:
            costs = every_row[[self.objective_row]].toarray()[0]
        kept = np.flatnonzero(self.is_constraint)
        row_lower, row_upper = np.array(self._row_lower)[kept], np.array(self._row_upper)[kept]
        matrix = every_row[kept].tocsc()
        return Program(costs, matrix, lower, upper, row_lower, row_upper, integer, self.offset)
