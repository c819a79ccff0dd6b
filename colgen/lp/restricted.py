"""The restricted master: the LP over the columns in use. Everything here minimises."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ..problem.column import Column, ColumnBatch
from ..problem.cut import Cut
from ..problem.packing import Packed, items_of, join, pack
from ..problem.program import LinearAnswer, Program, Verdict
from ..support.arrays import Bools, Floats, Ints, totals, vector
from ..support.clock import Clock
from .backends import Backend
from .certificates import TERM_WEIGHT, recession_cone
from .layout import Layout
from .lazy_rows import FEW_ROWS, LazyRows
from .mixing import whole_columns
from .node import Centre, Node, Range
from .pool import Barring
from .proving import is_convincing, prove
from .scaled_lp import ScaledLP


class Point(NamedTuple):
    """What the LP came to. ``values`` follows ``members``, the columns' indices in the pool.

    If it is infeasible, ``duals`` is a Farkas vector. If it is unbounded, ``ray`` has a step for
    each static variable and then each member.
    """

    verdict: Verdict
    objective: float
    static: Floats
    members: Ints
    values: Floats
    duals: Floats
    ray: Floats
    checked: bool

    @property
    def feasible(self) -> bool:
        return self.verdict == "optimal"

    @property
    def answer(self) -> LinearAnswer:
        values = np.concatenate([self.static, self.values])
        return LinearAnswer(self.verdict, values, self.duals, self.ray)


class RestrictedMaster:
    """Holds the static variables, and then pool columns as they come.

    The solver's answers only steer pricing, until one is to be relied on and so is checked. If
    that check fails, each further answer in the node is checked, and mended where it must be.
    """

    def __init__(self, layout: Layout, backend: Backend, row_tolerance: float = 0.0) -> None:
        self.layout, self.pool, self.backend = layout, layout.pool, backend
        master = layout.master
        self.sign, self.offset = master.sign, master.sign * master.offset
        self.row_tolerance = row_tolerance
        self.node = Node()
        self.has_costs = True
        self.seconds = 0.0
        self.static_lower, self.static_upper = master.lower, master.upper
        self.members: Ints = np.empty(0, np.int64)
        self.waiting: Bools = np.empty(0, bool)  # In the pool and allowed, but not in the LP.
        self.allowed: Bools = np.empty(0, bool)
        self._column_bounds: tuple[Floats, Floats] = np.empty(0), np.empty(0)
        self._careful = False
        self._static_count = len(master.lower)
        self._set_row_bounds(layout.lower, layout.upper)
        self._lazy = LazyRows(backend, master.lazy) if master.lazy.sum() > FEW_ROWS else None
        self._lp = ScaledLP(self._lazy or backend, self.program, self._static_count)

    @property
    def cost_unit(self) -> float:
        """The size of cost that the LP solver sees as 1."""
        return self._lp.cost_unit

    @property
    def largest_cost(self) -> float:
        costs = (self.layout.static.costs, self.pool.packed.costs)
        return max(float(np.abs(each).max(initial=0.0)) for each in costs)

    def _set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        self.row_lower, self.row_upper = lower, upper
        self._dual_lower = np.where(np.isfinite(upper), -np.inf, 0.0)
        self._dual_upper = np.where(np.isfinite(lower), np.inf, 0.0)
        self.finite_lower = np.where(np.isfinite(lower), lower, 0.0)
        self.finite_upper = np.where(np.isfinite(upper), upper, 0.0)

    def _bounds(self, members: Ints) -> tuple[Floats, Floats]:
        """Of the static variables and these columns. Columns newer than the node have none."""
        lower, upper = self._column_bounds
        at = np.minimum(members, len(lower))
        return (
            np.concatenate([self.static_lower, np.append(lower, 0.0)[at]]),
            np.concatenate([self.static_upper, np.append(upper, np.inf)[at]]),
        )

    def program(self, members: Ints | None = None) -> Program:
        """The LP of this node over some columns, by default those in use."""
        members = self.members if members is None else members
        every = join([self.layout.static, self.pool.packed.take(members)])
        return Program(
            every.costs * (self.sign * self.has_costs),
            every.matrix(len(self.row_lower)),
            *self._bounds(members),
            self.row_lower,
            self.row_upper,
            np.zeros(len(every.costs), bool),
            self.offset,
            self.row_tolerance,
        )

    def integer_program(self, members: Ints) -> Program:
        """The whole master, in no node, over some columns."""
        layout, master = self.layout, self.layout.master
        return self.program(members)._replace(
            lower=np.concatenate([master.lower, np.zeros(len(members))]),
            upper=np.concatenate([master.upper, np.full(len(members), np.inf)]),
            row_lower=layout.lower,
            row_upper=layout.upper,
            integer=np.concatenate([master.integer, whole_columns(layout, members)]),
        )

    def store(self, packed: Packed, blocks: Ints, subproblems: Ints) -> Ints:
        """Put columns in the pool, and return their indices."""
        before, node = len(self.pool), self.node
        barring = Barring(self.allowed, node.allows) if node.decisions or node.fixings else None
        indices = self.pool.add(self.layout.completed(packed, blocks), blocks, subproblems, barring)
        if len(self.pool) > before:
            self.allowed = self.node.allowed(self.pool)
            self.waiting = np.concatenate([self.waiting, self.allowed[before:]])
        return indices

    def store_mixed(self, packed: Packed, blocks: Ints) -> Ints:
        """The same for columns of any blocks."""
        subproblems = np.empty(len(blocks), np.int64)
        for block in np.unique(blocks).tolist():
            own = (blocks == block).nonzero()[0]
            subproblems[own] = self.layout.subproblems(packed.take(own), block)
        return self.store(packed, blocks, subproblems)

    def store_columns(self, items: Sequence[Column | ColumnBatch]) -> Ints:
        """The same for a user's columns. The indices follow the items only if none is a batch."""
        known = [self.pool.index_of(item) for item in items]
        indices = np.array([-1 if index is None else index for index in known], np.int64)
        new = [at for at, index in enumerate(known) if index is None]
        for name in dict.fromkeys(items[at].block for at in new):
            own = [at for at in new if items[at].block == name]
            packed = pack([items[at] for at in own], self.layout.master.names)
            blocks = np.full(len(packed.costs), self.layout.block_number(name))
            stored = self.store_mixed(packed, blocks)
            if len(stored) == len(own):
                indices[own] = stored
        return indices

    def store_weighted(self, used: Iterable[tuple[Column, float]]) -> tuple[Ints, Floats]:
        """The same for ``(column, value)`` pairs: each column's index once, and its total value."""
        listed = list(used)
        values = vector([value for _, value in listed], None, "The columns' values")
        given = self.store_columns(items_of([column for column, _ in listed]))
        indices, position = np.unique(given, return_inverse=True)
        return indices, totals(position, values, len(indices))

    def activate(self, indices: Ints) -> None:
        """Move waiting columns into the LP."""
        entries = self.pool.packed.take(indices)
        self.members = np.concatenate([self.members, indices])
        self.waiting[indices] = False
        started = perf_counter()
        self._lp.add_columns(entries.costs * (self.sign * self.has_costs), entries)
        self.seconds += perf_counter() - started

    def retire(self, leaving: Bools) -> None:
        """Move the marked members back to the pool."""
        indices = self.members[leaving]
        self._lp.delete_columns(leaving.nonzero()[0] + self._static_count)
        self.waiting[indices] = self.allowed[indices]
        self.members = self.members[~leaving]

    def add_cuts(self, cuts: Sequence[Cut], *, local: bool = False) -> None:
        """Add the rows that are not there. A local one is free except in the nodes that list it."""
        cuts = [cut for cut in dict.fromkeys(cuts) if self.layout.row_of(cut) < 0]
        cuts = list({self.layout.representative(cut): None for cut in cuts})
        if not cuts:
            return
        lower, upper = np.array(
            [(-np.inf, np.inf) if local else (c.lower, c.upper) for c in cuts], float
        ).T
        static, pooled = self.layout.add_cuts(cuts, lower, upper)
        self._set_row_bounds(np.append(self.row_lower, lower), np.append(self.row_upper, upper))
        self._lp.add_rows(lower, upper, np.hstack([static, pooled[:, self.members]]))

    def remove_cuts(self, cuts: Sequence[Cut]) -> None:
        if cuts:
            kept = self.layout.remove_cuts(cuts)
            self._set_row_bounds(self.row_lower[kept], self.row_upper[kept])
            self._lp.keep_rows(kept)

    def expect_tight(self, rows: Bools) -> None:
        if self._lazy is not None:
            self._lazy.expect(rows)

    def drop_costs(self) -> None:
        """From now on, any feasible point will do."""
        self.has_costs = False
        self._lp.clear_costs()

    def enter(self, node: Node) -> bool:
        """Apply a node's restrictions. Returns False if they contradict each other outright."""
        layout = self.layout
        self.add_cuts(node.cuts, local=True)
        rows = layout.lower.copy(), layout.upper.copy()
        static = layout.master.lower.copy(), layout.master.upper.copy()
        allowed = node.allowed(self.pool)
        columns = np.zeros(len(self.pool)), np.where(allowed, np.inf, 0.0)
        bounds_of = {"row": rows, "static": static, "column": columns}
        local = [("row", layout.row_of(cut), cut.lower, cut.upper) for cut in node.cuts]
        for target, index, lower, upper in (*node.ranges, *local):
            lowers, uppers = bounds_of[target]
            lowers[index] = max(lowers[index], lower)
            uppers[index] = min(uppers[index], upper)
        if any((lower > upper).any() for lower, upper in bounds_of.values()):
            return False

        self.node, self.allowed, self._careful = node, allowed, False
        self.waiting = allowed.copy()
        self.waiting[self.members] = False
        self.static_lower, self.static_upper = static
        self._column_bounds = columns
        self._set_row_bounds(*rows)
        if len(bounded := (self.waiting & (columns[0] > 0)).nonzero()[0]):
            self.activate(bounded)
        self._lp.set_bounds(*self._bounds(self.members), *rows)
        return True

    def estimate(self, child: Node, clock: Clock) -> float | None:
        """The objective of a child of this node without any new column, as a guide to branching.

        It is None if the child needs a new row. Enter a node before the next solve.
        """
        node, layout, static = self.node, self.layout, self._static_count
        cuts = child.cuts[len(node.cuts) :]
        if any(layout.row_of(cut) < 0 for cut in cuts):
            return None
        lower, upper = self._bounds(self.members)
        rows = self.row_lower.copy(), self.row_upper.copy()
        new = [Range("row", layout.row_of(cut), cut.lower, cut.upper) for cut in cuts]
        for target, index, low, high in (*new, *child.ranges[len(node.ranges) :]):
            lowers, uppers = rows if target == "row" else (lower, upper)
            at = static + int((self.members == index).argmax()) if target == "column" else index
            lowers[at], uppers[at] = max(lowers[at], low), min(uppers[at], high)
        usable = (upper[static:] > 0).nonzero()[0]
        obeying = self.pool.obeying(self.members[usable], child.decisions[len(node.decisions) :])
        upper[static + usable[~obeying]] = 0.0
        if (lower > upper).any() or (rows[0] > rows[1]).any():
            return math.inf
        started = perf_counter()
        self._lp.set_bounds(lower, upper, *rows)
        objective = self._lp.probe(clock)
        self.seconds += perf_counter() - started
        return None if objective is None else objective + self.offset

    def signed(self, duals: Floats) -> Floats:
        """With 0 in place of a sign that the rows' bounds rule out."""
        return np.minimum(np.maximum(duals, self._dual_lower), self._dual_upper)

    @property
    def centre(self) -> tuple[Floats, float] | None:
        """The node's best duals so far, on the present rows, and about what they prove."""
        if self.node.centre is None:
            return None
        own, of_cuts, bound = self.node.centre
        duals = np.append(own, [of_cuts.get(cut, 0.0) for cut in self.layout.cuts])
        return self.signed(duals), bound

    def keep_centre(self, duals: Floats, bound: float) -> None:
        cuts = self.layout.cuts
        of_cuts = {cut: float(duals[row]) for cut, row in cuts.items() if duals[row]}
        self.node.centre = Centre(duals[: len(duals) - len(cuts)], of_cuts, bound)

    def _point(self, answer: LinearAnswer, members: Ints, checked: bool) -> Point:
        verdict, values, duals, ray = answer
        static, values = values[: self._static_count], values[self._static_count :]
        if len(static):
            static = static.clip(self.static_lower, self.static_upper)
        if len(duals):
            duals = self.signed(duals)
        objective = math.inf
        if verdict == "optimal":
            cost = self.pool.packed.costs[members] @ values
            cost += self.layout.static.costs @ static if len(static) else 0.0
            objective = float(self.sign * self.has_costs * cost + self.offset)
        elif verdict == "infeasible" and checked:
            duals = self._lp.normalised(duals)
        return Point(verdict, objective, static, members, values, duals, ray, checked)

    def solve(self, clock: Clock) -> Point:
        started = perf_counter()
        answer = self._lp.solve(clock)
        self.seconds += perf_counter() - started
        point = self._point(answer, self.members, False)
        self._careful |= answer.verdict in ("unbounded", "unknown")
        return self.proven(point, clock) if self._careful and answer.verdict != "stopped" else point

    def proven(self, point: Point, clock: Clock) -> Point:
        """The point if its evidence holds, or else the answer of another method."""
        answer = prove(self.program(point.members), point.answer, clock)
        return self._point(answer, point.members, True)

    def confirms(self, point: Point) -> bool:
        """Check the evidence of the last answer."""
        holds = point.checked or is_convincing(self.program(point.members), point.answer)
        self._careful |= not holds
        return holds

    def dual_feasible(self, clock: Clock) -> Floats | None:
        """Duals at which no allowed column of the pool improves, if there are any."""
        cone = recession_cone(self.program(self.allowed.nonzero()[0]))
        answer = prove(cone, LinearAnswer("unknown"), clock)
        return answer.duals if answer.verdict == "optimal" else None

    def reduced_costs(self, duals: Floats, feasible: bool = True) -> Floats:
        """Of the whole pool. Against a Farkas vector, costs do not count."""
        products = self.pool.packed.products(duals)
        return self.sign * self.pool.packed.costs - products if feasible else -products

    def reduced_cost_sizes(self, duals: Floats, feasible: bool) -> Floats:
        """What each reduced cost is judged against in a proof."""
        packed = self.pool.packed
        return np.abs(packed.costs) * feasible + TERM_WEIGHT * packed.term_sizes(duals)

    def tolerances(self, columns: Ints, feasible: bool = True) -> Floats | float:
        """How negative these columns' reduced costs must be for the LP solver to see it."""
        sizes = np.abs(self.pool.packed.costs[columns]) + self.cost_unit if feasible else 1.0
        return self.backend.dual_tolerance * sizes
