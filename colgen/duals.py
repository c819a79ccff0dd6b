"""What an oracle is told."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .arrays import Floats
from .column import Column
from .cut import Cut
from .packing import pack_columns
from .rows import Rows, resolve

if TYPE_CHECKING:
    from .branching import Decision


class Duals:
    """Prices of the master's rows. ``duals[rows]`` is an array, and ``duals[constraint[i]]`` of
    a Pyomo model a number.

    A column's reduced cost is ``cost - duals . entries`` in either sense. The best column has
    the least when minimising and the greatest when maximising.

    Attributes
    ----------
    values
        The duals of all the master's own rows, in order.
    sense
        The master's sense.
    threshold
        The reduced cost that a column must beat to be of use: zero, or the dual of the block's
        bounds. An oracle may return nothing if no column beats it.
    decisions
        The branching decisions that columns should obey.
    """

    __slots__ = ("_cuts", "_names", "_read", "decisions", "sense", "threshold", "values")

    def __init__(
        self,
        names: Mapping[str, Rows],
        values: Floats,
        sense: str = "min",
        threshold: float = 0.0,
        decisions: Sequence[Decision] = (),
        cuts: Sequence[tuple[Cut, float]] = (),
    ) -> None:
        self._names = names
        self.values = values
        self.sense = sense
        self.threshold = threshold
        self.decisions = decisions
        self._cuts = cuts
        self._read: set[str] = set()

    def __getitem__(self, key: Any) -> Any:
        rows = resolve(self._names, key)
        if hasattr(key, "is_indexed") and not key.is_indexed():
            return float(self.values[rows.start])
        return self.values[rows.start : rows.start + rows.size].copy()

    def __repr__(self) -> str:
        with np.printoptions(threshold=12, precision=8):
            parts = [f"{name}={self[name]}" for name in list(self._names)[:8]]
        parts += [f"decisions={list(self.decisions)}"] if self.decisions else []
        return f"Duals({', '.join(parts)})"

    @property
    def cuts(self) -> Sequence[tuple[Cut, float]]:
        """Each cut that binds columns and has a dual other than zero, with that dual."""
        self._read.add("cuts")
        return self._cuts

    @property
    def originals(self) -> dict[Hashable, float]:
        """The cuts' price on each original variable: subtract it from that variable's cost."""
        self._read.add("originals")
        prices: dict[Hashable, float] = {}
        for cut, dual in self._cuts:
            for key, coefficient in cut.originals.items():
                prices[key] = prices.get(key, 0.0) + dual * coefficient
        return prices

    def reduced_cost(self, column: Column) -> float:
        """``cost - duals . entries``, cuts included."""
        packed = pack_columns([column], self._names)
        priced = packed.products(self.values)[0]
        priced += sum(dual * cut.entry(column) for cut, dual in self.cuts)
        return float(column.cost - priced)

    @property
    def _heeded(self) -> bool:
        """Whether the oracle looked at every price that bears on its columns."""
        if not self._cuts or "cuts" in self._read:
            return True
        return "originals" in self._read and not any(cut.coefficient for cut, _ in self._cuts)
