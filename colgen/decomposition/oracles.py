"""A block's solver as a pricing oracle of the engine."""

from __future__ import annotations

import math
from typing import cast

import numpy as np

from ..errors import InputError
from ..lp.certificates import ROUNDING
from ..problem.column import Column
from ..problem.decisions import OriginalBound
from ..problem.duals import Duals
from ..problem.oracle import Block, KnownBlock, Priced
from ..problem.rows import Rows
from ..support.arrays import Floats, digest_of, owners, totals
from ..support.clock import Clock
from .blocks import CompactBlock
from .implications import is_bounded, may_be_zero, switch_of
from .solvers import BlockSolver, KnapsackSolver


class BlockOracle:
    """A column's ``data`` holds the block's variables, and its originals go by their position."""

    def __init__(self, block: CompactBlock, solver: BlockSolver, sign: float, rows: Rows) -> None:
        self._program, self._solver, self._sign, self._rows = block.program, solver, sign, rows
        entries = block.linking_entries
        self._variable = owners(entries.indptr)
        self._row, self._value = entries.indices, entries.data
        self._largest_cost = np.abs(block.program.costs).max()
        self._can_cancel = bool((self._value < 0).any() or (block.program.lower < 0).any())
        self._is_knapsack = isinstance(solver, KnapsackSolver)
        self._name, self._copies, self._switch = block.name, block.copies, switch_of(block.program)
        self.__name__ = solver.name

    def column(self, values: Floats, ray: bool = False) -> Column:
        program, size = self._program, self._rows.size
        terms = self._value * values[self._variable]
        entries, costs = totals(self._row, terms, size), program.costs * values
        cost = costs.sum()
        if ray or self._can_cancel:  # What is left after cancellation is rounding error.
            entries[np.abs(entries) <= ROUNDING * totals(self._row, np.abs(terms), size)] = 0.0
            cost *= abs(cost) > ROUNDING * np.abs(costs).sum()
        used = (program.integer & (values != 0)).nonzero()[0]
        originals = dict(zip(used.tolist(), values[used].tolist(), strict=True))
        return Column(self._sign * cost, {self._rows: entries}, values, originals, self._name, ray)

    def _bounds(self, duals: Duals) -> tuple[Floats, Floats] | None:
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        # A column is a copy in use. A user's function is spared that where it changes nothing.
        if self._switch is not None and (self._is_knapsack or self._sign * duals.threshold > 0):
            lower[self._switch] = 1.0
        for bound in duals.decisions:
            if not isinstance(bound, OriginalBound):
                raise InputError(f"a compact model's block takes an OriginalBound, not {bound!r}")
            key = cast(int, bound.key)
            lower[key], upper[key] = max(lower[key], bound.lower), min(upper[key], bound.upper)
            if lower[key] > upper[key]:
                return None
        return lower, upper

    def _costs(self, duals: Duals) -> Floats:
        """The reduced cost of each of the block's variables, as if minimising."""
        own, terms = self._program.costs, duals.values[self._row] * self._value
        payments = self._sign * np.bincount(self._variable, terms, len(own))
        if duals.feasible and self._is_knapsack:
            return own - payments
        # Costs that the duals dwarf, and what cancellation leaves, would only mislead a solver.
        sizes = np.bincount(self._variable, np.abs(terms), len(own))
        own = 0 * own if not duals.feasible and sizes.max() > 1e6 * self._largest_cost else own
        costs = own - payments
        return np.where(np.abs(costs) > ROUNDING * (sizes + np.abs(own)), costs, 0.0)

    def __call__(self, duals: Duals, /) -> list[Column] | Priced:
        if (bounds := self._bounds(duals)) is None:
            return []
        sign, clock = self._sign, duals.clock or Clock()
        costs = self._costs(duals)
        point, gap, ray = self._solver.minimum(costs, *bounds, clock)
        if point is None:
            return Priced([], -sign * gap) if gap else []
        value = float(costs @ point)
        if gap:
            rays = [] if ray is None else [self.column(ray, ray=True)]
            return Priced([self.column(point), *rays], sign * (value - gap))
        return [self.column(point)] if value < sign * duals.threshold else []

    def block(self) -> Block:
        """With a switch, the block's total is the copies in use, which the search branches on."""
        program, copies = self._program, self._copies
        mixed = not (is_bounded(program) and program.integer.all())
        lower = copies if self._switch is None else 0
        return KnownBlock(
            self, lower=lower, upper=copies, name=self._name, mixed=mixed, digest=self._digest
        )

    def _digest(self) -> str:
        own, matrix = self._program, self._program.matrix
        bounds = own.lower, own.upper, own.row_lower, own.row_upper, own.integer
        linking = self._variable, self._row, self._value
        return digest_of(own.costs, matrix.indptr, matrix.indices, matrix.data, *bounds, *linking)

    def idle_columns(self) -> list[Column]:
        """The column of a copy that does nothing, if it needs one and may."""
        needed = self._switch is None and may_be_zero(self._program)
        return [self.column(np.zeros(len(self._program.costs)))] if needed else []

    def weighted_columns(self, copies: Floats) -> list[tuple[Column, float]]:
        """For the variables of each copy."""
        used = [each for each in copies if self._switch is None or each[self._switch]]
        return [(self.column(values), 1.0) for values in used]


def copies_of(block: CompactBlock, used: list[tuple[Column, float]], whole: bool) -> Floats:
    """The variables of each copy. Columns that agree in their originals fill copies together."""
    values = np.zeros(block.positions.shape)
    patterns: dict[object, list[tuple[Column, float]]] = {}
    for column, weight in used:
        if column.ray:
            values[0] += weight * column.data
        else:
            alike = frozenset(column.originals.items()) if whole and block.copies > 1 else None
            patterns.setdefault(alike, []).append((column, weight))
    filled = 0
    for columns in patterns.values():
        total = sum(weight for _, weight in columns)
        count = round(total) if whole else math.ceil(total - 1e-9) or 1
        if count:
            values[filled : filled + count] += sum(w * column.data for column, w in columns) / count
        filled += count
    return values
