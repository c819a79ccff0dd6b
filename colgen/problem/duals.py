"""What an oracle is told."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ..support.arrays import Floats
from ..support.clock import Clock
from .column import Column
from .cut import Cut, CutFamily
from .decisions import Decision
from .packing import pack_columns
from .rows import Rows, RowsKey, members_of, resolve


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
    feasible
        False while the master is infeasible. The duals then dwarf the costs, which an oracle may
        as well leave out. It should, if its block is unbounded by the costs alone.
    gap
        For a block's ``fixing`` and ``enumeration``: no better solution in this node has a column
        whose reduced cost is worse than ``threshold`` by more than this. Elsewhere it is infinite.
    block
        The name of the block that is being priced, or ``None`` outside a solve.
    """

    __slots__ = (
        "asked_for",
        "block",
        "clock",
        "decisions",
        "feasible",
        "gap",
        "names",
        "priced_cuts",
        "read",
        "rows_may_come",
        "sense",
        "threshold",
        "values",
    )

    def __init__(
        self,
        names: Mapping[str, Rows],
        values: Floats,
        sense: str = "min",
        threshold: float = 0.0,
        decisions: Sequence[Decision] = (),
        cuts: Sequence[tuple[Cut, float]] = (),
        clock: Clock | None = None,
        feasible: bool = True,
        block: str | None = None,
    ) -> None:
        self.names = names
        self.values = values
        self.sense = sense
        self.threshold = threshold
        self.decisions = decisions
        self.clock, self.feasible = clock, feasible
        self.priced_cuts = cuts
        self.gap = math.inf
        self.rows_may_come = False  # Whether a `separate` callback may yet rule solutions out.
        self.block = block
        self.read: set[str] = set()
        self.asked_for: set[int] = set()  # Positions of the cuts whose duals were asked for.

    def __getitem__(self, key: RowsKey) -> Any:
        if (scattered := members_of(self.names, key)) is not None:
            return self.values[scattered]
        rows = resolve(self.names, key)
        if hasattr(key, "is_indexed") and not key.is_indexed():
            return float(self.values[rows.start])
        return self.values[rows.start : rows.start + rows.size].copy()

    def __repr__(self) -> str:
        with np.printoptions(threshold=12, precision=8):
            parts = [f"{name}={self[name]}" for name in list(self.names)[:8]]
        parts += (
            [f"cuts={[(cut.name, dual) for cut, dual in self.priced_cuts]}"]
            if self.priced_cuts
            else []
        )
        parts += [f"decisions={list(self.decisions)}"] if self.decisions else []
        return f"Duals({', '.join(parts)})"

    @property
    def sign(self) -> float:
        """What turns a reduced cost into one to minimise, and back.

        :meta private:
        """
        return 1.0 if self.sense == "min" else -1.0

    @property
    def time_left(self) -> float:
        """The seconds until the solve's limit, or infinity.

        An oracle that stops early should return :class:`Priced`. If it has read this and answers
        after the limit, its answer is not taken as the best column.
        """
        self.read.add("time_left")
        return math.inf if self.clock is None else self.clock.remaining

    @property
    def cuts(self) -> Sequence[tuple[Cut, float]]:
        """Each cut that binds columns and has a dual other than zero, with that dual."""
        self.read.add("cuts")
        return self.priced_cuts

    def cuts_of(self, family: CutFamily | type) -> list[tuple[Cut, float]]:
        """Those of :attr:`cuts` that belong to one family, or to any family of a class.

        The engine then knows exactly which duals the oracle has read.
        """
        own = [
            position
            for position, (cut, _) in enumerate(self.priced_cuts)
            if cut.family is family or (isinstance(family, type) and isinstance(cut.family, family))
        ]
        self.asked_for.update(own)
        return [self.priced_cuts[position] for position in own]

    @property
    def originals(self) -> dict[Hashable, float]:
        """The cuts' price on each original variable: subtract it from that variable's cost."""
        self.read.add("originals")
        prices: dict[Hashable, float] = {}
        for position, (cut, dual) in enumerate(self.priced_cuts):
            if cut.coefficient is None and cut.family is None:
                self.asked_for.add(position)
            for key, coefficient in cut.originals.items():
                prices[key] = prices.get(key, 0.0) + dual * coefficient
        return prices

    def reduced_cost(self, column: Column) -> float:
        """``cost - duals . entries``, cuts included."""
        packed = pack_columns([column], self.names)
        priced = packed.products(self.values)[0]
        priced += sum(dual * cut.entry(column) for cut, dual in self.cuts)
        return float(column.cost - priced)

    @property
    def may_have_hurried(self) -> bool:
        """:meta private:"""
        return "time_left" in self.read and self.clock is not None and self.clock.expired

    @property
    def skimmed_cuts(self) -> list[int]:
        """The positions of the cuts that the oracle has seen only in the list of all.

        :meta private:
        """
        return self._not_asked_for() if "cuts" in self.read else []

    @property
    def unread_cuts(self) -> list[int]:
        """The positions of the cuts whose duals the oracle cannot have seen.

        :meta private:
        """
        return [] if "cuts" in self.read else self._not_asked_for()

    def _not_asked_for(self) -> list[int]:
        return [at for at in range(len(self.priced_cuts)) if at not in self.asked_for]
