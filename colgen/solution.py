"""A point of the master."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import attrs

from .arrays import Floats, Ints
from .column import Column
from .errors import InputError
from .pool import Pool
from .rows import Variables


@attrs.frozen(eq=False, repr=False)
class Solution:
    """Iterating gives ``(column, value)`` for the columns in use, and ``solution[variables]``
    the values of static variables.

    Attributes
    ----------
    objective
        The objective value.
    values
        The values of the columns in use.
    """

    objective: float
    values: Floats
    _places: Ints
    _static: Floats
    _pool: Pool
    _variables: Mapping[str, Variables]

    def __repr__(self) -> str:
        return f"<Solution: objective {self.objective:.10g}, {len(self.values)} columns>"

    def __iter__(self) -> Iterator[tuple[Column, float]]:
        return zip(self.columns, self.values.tolist(), strict=True)

    def __getitem__(self, variables: Variables) -> Floats:
        if self._variables.get(getattr(variables, "name", "")) != variables:
            raise InputError(f"{variables!r} is not a family of variables in this master")
        return self._static[variables.span].copy()

    @property
    def columns(self) -> list[Column]:
        """The columns in use, with ``{position: value}`` entries."""
        return [self._pool[place] for place in self._places.tolist()]

    @property
    def data(self) -> list[Any]:
        """The ``data`` of the columns in use, without building the columns."""
        return [self._pool.packed.data[place] for place in self._places.tolist()]

    @property
    def originals(self) -> dict[Hashable, float]:
        """The values of the original variables, summed over the columns."""
        total: dict[Hashable, float] = {}
        for place, value in zip(self._places.tolist(), self.values.tolist(), strict=True):
            for key, part in self._pool.packed.originals[place].items():
                total[key] = total.get(key, 0.0) + value * part
        return total
