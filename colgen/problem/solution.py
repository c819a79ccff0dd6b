"""A point of the master."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import attrs

from ..errors import InputError
from ..support.arrays import Floats, Ints
from .column import Column
from .cut import Cut
from .packing import Packed
from .rows import Rows, Variables


class ColumnStore(Protocol):
    """The pool of a solve, as far as a solution needs it."""

    families: Sequence[Rows]
    """The master's own rows. Any rows of ``packed`` after them are the engine's."""
    block_names: Sequence[str | None]
    """Of the solve's blocks, followed by ``None``."""

    @property
    def packed(self) -> Packed: ...

    @property
    def blocks(self) -> Ints:
        """Each column's position in ``block_names``."""

    def __getitem__(self, index: int, /) -> Column: ...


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
    indices
        Those columns' indices in :attr:`Result.pool`.
    static
        The values of all static variables, in the order in which they were added.
    cuts, oracles_read_cuts
        For a branching rule: the cuts that branching has put on this node, and whether every
        block's oracle has been seen to read the duals of cuts.
    """

    objective: float
    values: Floats
    indices: Ints
    static: Floats
    _pool: ColumnStore
    _variables: Mapping[str, Variables]
    cuts: tuple[Cut, ...] = ()
    oracles_read_cuts: bool = True

    def __repr__(self) -> str:
        return f"<Solution: objective {self.objective:.10g}, {len(self.values)} columns>"

    def __iter__(self) -> Iterator[tuple[Column, float]]:
        return zip(self.columns, self.values.tolist(), strict=True)

    def __getitem__(self, variables: Variables) -> Floats:
        if self._variables.get(getattr(variables, "name", "")) != variables:
            raise InputError(f"{variables!r} is not a family of variables in this master")
        return self.static[variables.span].copy()

    @property
    def columns(self) -> list[Column]:
        """The columns in use, with ``{position: value}`` entries."""
        return [self._pool[index] for index in self.indices.tolist()]

    @property
    def data(self) -> list[Any]:
        """The ``data`` of the columns in use, without building the columns."""
        return [self._pool.packed.data[index] for index in self.indices.tolist()]

    @property
    def pool(self) -> ColumnStore:
        """Every column of the solve.

        :meta private:
        """
        return self._pool

    @property
    def blocks(self) -> list[str | None]:
        """The name of the block of each column in use."""
        return [self._pool.block_names[at] for at in self._pool.blocks[self.indices].tolist()]

    @property
    def originals(self) -> dict[Hashable, float]:
        """The values of the original variables, summed over the columns."""
        total: dict[Hashable, float] = {}
        for index, value in zip(self.indices.tolist(), self.values.tolist(), strict=True):
            for key, amount in self._pool.packed.originals[index].items():
                total[key] = total.get(key, 0.0) + value * amount
        return total
