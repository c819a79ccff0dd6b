"""The restricted master: the LP over the columns in use. Everything here minimises.

Four modules work on it. ``storing`` fills its pool, ``cut_rows`` changes its rows, ``entering``
gives it a node's bounds, and ``checking`` solves it and checks the answers.
"""

from __future__ import annotations

from copy import copy
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ..problem.packing import join
from ..problem.program import LinearAnswer, Program, Verdict
from ..support.arrays import Bools, Floats, Ints
from .backends import Backend
from .certificates import TERM_WEIGHT
from .layout import Layout
from .lazy_rows import FEW_ROWS, LazyRows
from .mixing import whole_columns
from .node import Node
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
    """The LP, whose variables are the static ones and then the members, in the order of entry.

    Attributes
    ----------
    members
        The pool's indices of the columns in the LP.
    allowed, waiting
        For each column of the pool: whether the node allows it, and whether it does so though the
        column is not in the LP.
    careful
        Whether each answer in this node is checked, and not only those that end it.
    seconds
        The time spent in the LP solver.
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
        self.waiting: Bools = np.empty(0, bool)
        self.allowed: Bools = np.empty(0, bool)
        self.column_bounds: tuple[Floats, Floats] = np.empty(0), np.empty(0)
        self.careful = False
        self.static_count = len(master.lower)
        self.set_row_bounds(layout.lower, layout.upper)
        self._lazy = LazyRows(backend, master.lazy) if master.lazy.sum() > FEW_ROWS else None
        self.lp = ScaledLP(self._lazy or backend, self.program, self.static_count)

    @property
    def can_fork(self) -> bool:
        return self._lazy is None and hasattr(self.backend, "fork")

    def fork(self) -> RestrictedMaster:
        """A copy with the same columns, cuts and basis, for another thread. Close its backend."""
        other = copy(self)
        other.layout, other.backend = self.layout.copy(), self.backend.fork()  # type: ignore[attr-defined]
        other.pool, other.lp = other.layout.pool, self.lp.fork(other.backend, other.program)
        other.node, other.waiting, other.seconds = copy(self.node), self.waiting.copy(), 0.0
        return other

    @property
    def cost_unit(self) -> float:
        """The size of cost that the LP solver sees as 1."""
        return self.lp.cost_unit

    @property
    def largest_cost(self) -> float:
        costs = (self.layout.static.costs, self.pool.packed.costs)
        return max(float(np.abs(each).max(initial=0.0)) for each in costs)

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        """Note the rows' bounds, and the signs that they allow to the duals."""
        self.row_lower, self.row_upper = lower, upper
        self._dual_lower = np.where(np.isfinite(upper), -np.inf, 0.0)
        self._dual_upper = np.where(np.isfinite(lower), np.inf, 0.0)
        self.finite_lower = np.where(np.isfinite(lower), lower, 0.0)
        self.finite_upper = np.where(np.isfinite(upper), upper, 0.0)

    def bounds(self, members: Ints) -> tuple[Floats, Floats]:
        """Of the static variables and these columns. Columns newer than the node have none."""
        lower, upper = self.column_bounds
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
            *self.bounds(members),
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

    def activate(self, indices: Ints) -> None:
        """Move waiting columns into the LP."""
        entries = self.pool.packed.take(indices)
        self.members = np.concatenate([self.members, indices])
        self.waiting[indices] = False
        started = perf_counter()
        self.lp.add_columns(entries.costs * (self.sign * self.has_costs), entries)
        self.seconds += perf_counter() - started

    def retire(self, leaving: Bools) -> None:
        """Move the marked members back to the pool."""
        indices = self.members[leaving]
        self.lp.delete_columns(leaving.nonzero()[0] + self.static_count)
        self.waiting[indices] = self.allowed[indices]
        self.members = self.members[~leaving]

    def expect_tight(self, rows: Bools) -> None:
        """Have these lazy rows in the LP before they are violated."""
        if self._lazy is not None:
            self._lazy.expect(rows)

    def drop_costs(self) -> None:
        """From now on, any feasible point will do."""
        self.has_costs = False
        self.lp.clear_costs()

    def signed(self, duals: Floats) -> Floats:
        """With 0 in place of a sign that the rows' bounds rule out."""
        return np.minimum(np.maximum(duals, self._dual_lower), self._dual_upper)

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
