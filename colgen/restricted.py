"""The restricted master: the LP over the columns in use. Everything here minimises."""

from __future__ import annotations

from time import perf_counter
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .arrays import Bools, Floats, Ints, totals
from .backends import Backend
from .cut import Cut
from .layout import Layout
from .node import Node
from .packing import Packed, pack_matrix
from .program import Verdict

_ARTIFICIAL = -1


class Point(NamedTuple):
    """A solution of the LP. ``values`` follows ``members``, the columns' places in the pool."""

    objective: float
    static: Floats
    members: Ints
    values: Floats
    duals: Floats


class RestrictedMaster:
    """Holds the static variables, then pool columns and artificial variables as they come.

    While ``seeking`` feasibility the objective is the sum of the artificial variables alone, so
    no big-M is involved. Otherwise the costs count, in a ``unit`` that suits the LP's tolerance.
    """

    def __init__(self, layout: Layout, backend: Backend) -> None:
        self.layout, self.pool, self.backend = layout, layout.pool, backend
        master = layout.master
        self.sign, self.offset = master._sign, master._sign * master._offset
        self.node = Node()
        self.seeking = False
        self.seconds = 0.0
        self.unit, self.largest_cost, self._least_cost = 1.0, 0.0, np.inf
        self.static_lower, self.static_upper = master._lower, master._upper
        self.members: Ints = np.empty(0, np.int64)
        self.waiting: Bools = np.empty(0, bool)  # In the pool and allowed, but not in the LP.
        self.allowed: Bools = np.empty(0, bool)
        self._floors: dict[int, float] = {}
        self._relaxed: set[tuple[int, float]] = set()
        self._static_count = len(master._lower)
        self._set_row_bounds(layout.lower, layout.upper)
        backend.add_rows(layout.lower, layout.upper)
        backend.add_columns(
            self.sign * layout.static.costs, master._lower, master._upper, layout.static
        )
        # HiGHS does not solve a model without columns, so one empty column is always there.
        self._add_artificials(sparse.csc_array((len(layout.lower), 1)))
        self._note_costs(layout.static.costs)

    def _set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        self.row_lower, self.row_upper = lower, upper
        self._dual_lower = np.where(np.isfinite(upper), -np.inf, 0.0)
        self._dual_upper = np.where(np.isfinite(lower), np.inf, 0.0)
        self.finite_lower = np.where(np.isfinite(lower), lower, 0.0)
        self.finite_upper = np.where(np.isfinite(upper), upper, 0.0)

    def _note_costs(self, costs: Floats) -> None:
        """Keep the unit near the least cost, or up to 1 where costs span many magnitudes."""
        sizes = np.abs(costs[costs != 0])
        if len(sizes):
            self._least_cost = min(self._least_cost, sizes.min())
            self.largest_cost = max(self.largest_cost, sizes.max())
            unit = max(self._least_cost, min(1.0, 1e-3 * self.largest_cost))
            if not 0.25 <= unit / self.unit <= 4:
                self.unit = 2.0 ** round(np.log2(unit))
                self._send_costs()

    def _costs(self) -> Floats:
        real = self.members >= 0
        costs = np.zeros(self._static_count + len(real))
        if self.seeking:
            costs[self._static_count :] = ~real
        else:
            costs[: self._static_count] = self.layout.static.costs
            costs[self._static_count :][real] = self.pool.packed.costs[self.members[real]]
            costs *= self.sign / self.unit
        return costs

    def _send_costs(self) -> None:
        self._sent_costs = self._costs()
        self.backend.set_costs(self._sent_costs)

    def _add_artificials(self, matrix: sparse.csc_array) -> None:
        zeros = np.zeros(matrix.shape[1])
        self.backend.add_columns(zeros, zeros, zeros, pack_matrix(zeros, matrix, None))
        self.members = np.append(self.members, np.full(len(zeros), _ARTIFICIAL))
        self._sent_costs = self._costs()

    def _bound_artificials(self, upper: Floats | float) -> None:
        columns = (self.members == _ARTIFICIAL).nonzero()[0] + self._static_count
        self.backend.set_bounds(columns, np.zeros(len(columns)), np.zeros(len(columns)) + upper)

    def store(self, packed: Packed, blocks: Ints, slots: Ints) -> Ints:
        """Put columns in the pool, and return their places."""
        before = len(self.pool)
        places = self.pool.add(self.layout.completed(packed, blocks), blocks, slots)
        if len(self.pool) > before:
            self.allowed = self.node.allowed(self.pool)
            self.waiting = np.concatenate([self.waiting, self.allowed[before:]])
        return places

    def activate(self, places: Ints) -> None:
        """Move waiting columns into the LP."""
        entries = self.pool.packed.take(places)
        if len(places) > 1 or not self._least_cost <= abs(entries.costs[0]) <= self.largest_cost:
            self._note_costs(entries.costs)
        costs = entries.costs * (0.0 if self.seeking else self.sign / self.unit)
        zeros = np.zeros(len(places))
        started = perf_counter()
        self.backend.add_columns(costs, zeros, zeros + np.inf, entries)
        self.seconds += perf_counter() - started
        self.members = np.concatenate([self.members, places])
        self._sent_costs = np.concatenate([self._sent_costs, costs])
        self.waiting[places] = False

    def retire(self, leaving: Bools) -> None:
        """Move the marked members back to the pool."""
        places = self.members[leaving]
        self.backend.delete_columns(leaving.nonzero()[0] + self._static_count)
        self.waiting[places] = self.allowed[places]
        self.members = self.members[~leaving]
        self._sent_costs = self._costs()

    def add_cut(self, cut: Cut, *, local: bool = False) -> None:
        """Add a row. A local one is free except in the nodes that list it."""
        lower, upper = (-np.inf, np.inf) if local else (cut.lower, cut.upper)
        static, pooled = self.layout.add_cut(cut, lower, upper)
        entries = np.concatenate([static, np.append(pooled, 0.0)[self.members]])
        self.backend.add_row(lower, upper, entries.nonzero()[0], entries[entries != 0])
        self._set_row_bounds(np.append(self.row_lower, lower), np.append(self.row_upper, upper))

    def enter(self, node: Node) -> bool:
        """Apply a node's restrictions. Returns False if they contradict each other outright."""
        layout = self.layout
        for cut in node.cuts:
            if cut not in layout.cuts:
                self.add_cut(cut, local=True)
        rows = layout.lower.copy(), layout.upper.copy()
        static = layout.master._lower.copy(), layout.master._upper.copy()
        columns = np.zeros(len(self.pool)), np.where(node.allowed(self.pool), np.inf, 0.0)
        kinds = {"row": rows, "static": static, "column": columns}
        local = [("row", layout.cuts[cut], cut.lower, cut.upper) for cut in node.cuts]
        for kind, place, lower, upper in (*node.ranges, *local):
            lowers, uppers = kinds[kind]
            lowers[place] = max(lowers[place], lower)
            uppers[place] = min(uppers[place], upper)
        if any((lower > upper).any() for lower, upper in kinds.values()):
            return False

        self.node, self.allowed = node, columns[1] > 0
        self._floors = {place: columns[0][place] for place in columns[0].nonzero()[0].tolist()}
        self.waiting = self.allowed.copy()
        self.waiting[self.members[self.members >= 0]] = False
        self.static_lower, self.static_upper = static
        self._set_row_bounds(*rows)
        self.backend.set_row_bounds(np.arange(len(rows[0])), *rows)
        lowers, uppers = (
            np.concatenate([fixed, np.append(pooled, 0.0)[self.members]])
            for fixed, pooled in zip(static, columns, strict=True)
        )
        self.backend.set_bounds(np.arange(len(lowers)), lowers, uppers)
        if self.seeking:
            self.seeking = False
            self._send_costs()
        return True

    def seek_feasibility(self) -> None:
        """Relax the rows that are violated when every variable is as near zero as it may be."""
        count, static = len(self.row_lower), self.layout.static
        resting = np.clip(0.0, self.static_lower, self.static_upper)
        activity = totals(static.rows, static.values * resting[static.owner], count)
        if self._floors:
            fixed = self.pool.packed.take(np.array(list(self._floors)))
            activity += fixed.matrix(count) @ np.array(list(self._floors.values()))
        needed = {(row, 1.0) for row in (activity < self.row_lower).nonzero()[0].tolist()}
        needed |= {(row, -1.0) for row in (activity > self.row_upper).nonzero()[0].tolist()}
        if missing := sorted(needed - self._relaxed):
            rows, signs = zip(*missing, strict=True)
            first = np.arange(len(rows) + 1)
            self._add_artificials(sparse.csc_array((signs, rows, first), (count, len(rows))))
            self._relaxed |= needed
        self.seeking = True
        self._bound_artificials(np.inf)
        self._send_costs()

    def seek_optimum(self, point: Point) -> None:
        """Restore the costs. Artificial variables keep what rounding error they still hold."""
        self.seeking = False
        self._bound_artificials(np.maximum(point.values[point.members == _ARTIFICIAL], 0.0))
        self._send_costs()

    def solve(self, seconds: float) -> tuple[Verdict, Point | None]:
        started = perf_counter()
        verdict, values, duals = self.backend.solve(seconds)
        self.seconds += perf_counter() - started
        if verdict != "optimal":
            return verdict, None
        objective = float((self._sent_costs * values).sum())
        duals = np.minimum(np.maximum(duals, self._dual_lower), self._dual_upper)
        if not self.seeking:
            objective, duals = objective * self.unit + self.offset, duals * self.unit
        split = self._static_count
        return verdict, Point(objective, values[:split], self.members, values[split:], duals)

    def reduced_costs(self, duals: Floats) -> Floats:
        """Of the whole pool, under the present objective."""
        products = self.pool.packed.products(duals)
        return -products if self.seeking else self.sign * self.pool.packed.costs - products

    def tolerances(self) -> Floats:
        """How negative each pool column's reduced cost must be to count."""
        tolerance = self.backend.dual_tolerance
        if self.seeking:
            return np.full(len(self.pool), tolerance)
        return tolerance * (np.abs(self.pool.packed.costs) + self.unit)
