"""The statement of a master problem."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..support.arrays import Bools, Floats, vector
from ..support.files import PathLike
from .column import Column, ColumnBatch
from .packing import Packed, items_of, join, pack, pack_batch
from .result import Result
from .rows import RowNames, Rows, RowsKey, Variables, resolve
from .statement import Statement

if TYPE_CHECKING:
    from pyomo.core.base.block import BlockData

    from .formats.pyomo_watch import CopyWatch


def _check_bounds(name: str, lower: Floats, upper: Floats) -> None:
    crossed = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if crossed.any():
        at = int(crossed.argmax())
        raise InputError(f"'{name}'[{at}] has lower bound {lower[at]:g} and upper {upper[at]:g}")


def _size(size: int | None, *values: ArrayLike | None) -> int:
    sizes = [len(each) for each in values if np.iterable(each)]  # type: ignore[arg-type]
    return size if size is not None else sizes[0] if sizes else 1


class Master:
    """Rows, static variables and an objective sense. Solving does not change it.

    Parameters
    ----------
    sense
        ``"min"`` or ``"max"``.
    integral_objective
        A promise that every integer solution has a whole-number objective, with any column that
        an oracle could ever return. A number, such as 0.1, promises multiples of that. Bounds are
        then rounded, which shortens the search.
    """

    def __init__(self, sense: str = "min", *, integral_objective: bool | float = False) -> None:
        if sense not in ("min", "max"):
            raise InputError(f"The sense must be 'min' or 'max', not {sense!r}")
        if not 0 <= integral_objective < np.inf:
            raise InputError(f"integral_objective must be True or a step, not {integral_objective}")
        self.sense = sense
        self.integral_objective = integral_objective
        self._offset = 0.0
        self._names = RowNames()
        self._row_lower: Floats = np.empty(0)
        self._row_upper: Floats = np.empty(0)
        self._lazy: Bools = np.empty(0, bool)
        self._variables: dict[str, Variables] = {}
        self._static: list[Packed] = []
        self._lower: Floats = np.empty(0)
        self._upper: Floats = np.empty(0)
        self._integer: Bools = np.empty(0, bool)
        self._take_result: Callable[[Result], None] | None = None
        self._copy_of: CopyWatch | None = None

    def __repr__(self) -> str:
        rows, variables = len(self._row_lower), len(self._lower)
        return f"<Master: {self.sense}, {rows} rows, {variables} static variables>"

    @property
    def _sign(self) -> float:
        """Programs for release 0.1.0 may read it."""
        return self.statement.sign

    @property
    def rows(self) -> tuple[Rows, ...]:
        """The families of rows, in order."""
        return tuple(self._names.families)

    def find_rows(self, key: RowsKey) -> Rows:
        """The family that a name or a Pyomo constraint stands for."""
        return resolve(self._names, key)

    def row_bounds(self, rows: RowsKey) -> tuple[Floats, Floats]:
        """The lower and upper bounds of a family of rows."""
        span = self.find_rows(rows).span
        return self._row_lower[span].copy(), self._row_upper[span].copy()

    def add_rows(
        self,
        name: str,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        size: int | None = None,
        lazy: bool = False,
    ) -> Rows:
        """Add the rows ``lower <= sum of entries * values <= upper``.

        Each bound is an array, or one number for all rows. ``size`` is needed only if neither
        is an array, and is then 1 by default. Of many ``lazy`` rows, the LP solver sees only those
        that are about tight, which is quicker if most never are, and changes no result.
        """
        if name in self._names:
            raise InputError(f"The master already has rows named '{name}'")
        if lower is None and upper is None:
            raise InputError(f"The rows '{name}' need lower=, upper= or both")
        size = _size(size, lower, upper)
        what = f"bounds of '{name}'"
        low = vector(-np.inf if lower is None else lower, size, f"Lower {what}", finite=False)
        high = vector(np.inf if upper is None else upper, size, f"Upper {what}", finite=False)
        _check_bounds(name, low, high)
        rows = self._names[name] = Rows(name, len(self._row_lower), size)
        self._names.families.append(rows)
        self._row_lower = np.concatenate([self._row_lower, low])
        self._row_upper = np.concatenate([self._row_upper, high])
        if lazy:
            self._lazy = np.append(
                np.pad(self._lazy, (0, rows.start - len(self._lazy))), [True] * size
            ).astype(bool)
        return rows

    def add_variables(
        self,
        name: str,
        cost: ArrayLike,
        entries: Mapping[Any, Any],
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: bool = False,
        size: int | None = None,
    ) -> Variables:
        """Add static variables: those that are stated in advance and not priced.

        ``entries`` is as for :class:`ColumnBatch`. ``integer`` takes effect in integer solves.
        """
        if name in self._variables:
            raise InputError(f"The master already has variables named '{name}'")
        size = _size(size, cost, lower, upper)
        costs = vector(cost, size, f"Costs of '{name}'")
        low = vector(lower, size, f"Lower bounds of '{name}'", finite=False)
        high = vector(upper, size, f"Upper bounds of '{name}'", finite=False)
        _check_bounds(name, low, high)
        try:
            self._static.append(pack_batch(ColumnBatch(costs, entries), self._names))
        except InputError as error:
            raise InputError(f"In the variables '{name}', {error}") from None
        variables = self._variables[name] = Variables(name, len(self._lower), size)
        self._lower = np.concatenate([self._lower, low])
        self._upper = np.concatenate([self._upper, high])
        self._integer = np.concatenate([self._integer, np.full(size, integer)])
        return variables

    @classmethod
    def from_pyomo(cls, model: BlockData) -> Master:
        """Read a linear Pyomo model: its constraints become rows and its variables static ones.

        Use the model's own constraints as keys of ``duals`` and ``entries``. After a solve the
        values are loaded into the model's variables, and the duals into its ``dual`` suffix.
        The model is read once. A solve warns if it has changed since.
        """
        from .formats.pyomo_reader import read_model
        from .formats.pyomo_watch import CopyWatch

        statement = read_model(model).statement
        return cls.from_statement(statement, CopyWatch(model, "Master.from_pyomo"))

    @classmethod
    def from_statement(cls, statement: Statement, copy_of: CopyWatch | None = None) -> Master:
        """:meta private:"""
        master = cls(statement.sense, integral_objective=statement.integral_objective)
        master._offset, master._take_result = statement.offset, statement.take_result
        master._names = statement.names.copy()
        master._row_lower, master._row_upper = statement.row_lower, statement.row_upper
        master._lazy = statement.lazy
        master._variables, master._static = dict(statement.variables), [statement.static]
        master._lower, master._upper = statement.lower, statement.upper
        master._integer, master._copy_of = statement.integer, copy_of
        return master

    @property
    def statement(self) -> Statement:
        """The master as it stands, which later additions leave alone.

        :meta private:
        """
        if self._copy_of is not None:
            self._copy_of.warn_if_stale()
        return Statement(
            sense=self.sense,
            integral_objective=self.integral_objective,
            offset=self._offset,
            names=self._names.copy(),
            row_lower=self._row_lower,
            row_upper=self._row_upper,
            lazy=self._lazy,
            variables=dict(self._variables),
            static=join(self._static),
            lower=self._lower,
            upper=self._upper,
            integer=self._integer,
            take_result=self._take_result,
        )

    def to_pyomo(self, columns: Iterable[Column] = (), *, integer: bool = False) -> BlockData:
        """The master over the given columns, such as ``result.pool``, as a Pyomo model.

        Each family of rows or variables keeps its name, and the columns are ``model.columns``.
        Only the master's own rows are stated: blocks' bounds and cuts are not part of it.
        """
        from .formats.pyomo_writer import build_model

        program = self.statement.program(pack(items_of(columns), self._names), integer)
        rest = Variables("columns", len(self._lower), len(program.costs) - len(self._lower))
        return build_model(program, self.rows, [*self._variables.values(), rest], self.sense)

    def write(
        self, path: PathLike, columns: Iterable[Column] = (), *, integer: bool = False
    ) -> None:
        """Export what :meth:`to_pyomo` states to a ``.lp`` or ``.mps`` file."""
        from .formats.lp_files import write_program

        program = self.statement.program(pack(items_of(columns), self._names), integer)
        write_program(path, program, self.rows, self.sense)
