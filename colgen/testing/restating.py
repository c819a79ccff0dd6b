"""The same problem in another form, with the user's functions none the wiser.

The *outer* problem is the user's, and the *inner* one is what the engine solves. Each inner column
holds its outer column as its ``data``. The user's functions get outer duals, columns and solutions,
and what they return is turned inward.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from ..problem.column import Column, ColumnBatch
from ..problem.master import Master
from ..problem.oracle import Block
from ..problem.packing import Packed, pack, pack_columns, unpack
from ..problem.result import Result
from ..problem.rows import Rows, resolve
from ..problem.solution import Solution
from ..problem.statement import Statement
from ..support.arrays import Floats, Ints
from .problems import Setup

_ROW_UNITS = (0.001, 0.1, 0.7, 3.0, 1000.0)
"""None is a power of two, so that the numbers' digits change."""


class NotPossible(BaseException):
    """This problem has no such form. It is no ``Exception``, so that it is no oracle's error."""


class Form(NamedTuple):
    cost_factor: float = 1.0
    """A negative one turns the sense round."""
    other_row_units: bool = False
    shuffled: bool = False
    """Whether the rows of each family, and the blocks, come in another order."""
    split: str | None = None
    """The block that becomes two, which share its bounds through one more row."""
    seed: int = 0


class _OuterPool:
    """The outer columns of a pool, for a ``Solution``."""

    def __init__(self, columns: Sequence[Column], statement: Statement, blocks: Sequence[Block]):
        self._columns, self._names = columns, statement.names
        self.families: Sequence[Rows] = statement.rows
        self.block_names: Sequence[str | None] = [*(block.name for block in blocks), None]

    def __getitem__(self, index: int, /) -> Column:
        return self._columns[index]

    @cached_property
    def packed(self) -> Packed:
        return pack_columns(self._columns, self._names)

    @property
    def blocks(self) -> Ints:
        return np.array([self.block_names.index(each.block) for each in self._columns], np.int64)


class Restatement:
    """The inner master and the names of its blocks, and the way between inner and outer numbers."""

    def __init__(self, outer: Setup, form: Form) -> None:
        self.outer, self.factor = outer, form.cost_factor
        self.statement = statement = outer.master.statement
        random, count = np.random.default_rng(form.seed), len(statement.row_lower)
        self._places, self._units = np.arange(count), np.ones(count)
        self.blocks = list(outer.blocks)
        if form.shuffled:
            for rows in statement.rows:
                self._places[rows.span] = rows.start + random.permutation(rows.size)
            self.blocks = [self.blocks[at] for at in random.permutation(len(self.blocks))]
        if form.other_row_units and not outer.options.row_tolerance:
            self._units = random.choice(_ROW_UNITS, count)
            for rows_key in (each.convexity for each in self.blocks if each.convexity is not None):
                self._units[resolve(statement.names, rows_key).span] = 1.0
        self.master = Master.from_statement(self._inner_statement())
        self.split = next((block for block in self.blocks if block.name == form.split), None)
        self._shared: Rows | None = None
        if self.split is not None and self.split.has_bounds:
            name = f"the total of both halves of '{form.split}'"
            self._shared = self.master.add_rows(name, self.split.lower or None, self.split.upper)

    def _turned(self, packed: Packed) -> Packed:
        return packed._replace(
            costs=self.factor * packed.costs,
            rows=self._places[packed.rows],
            values=self._units[packed.rows] * packed.values,
        )

    def _inner_statement(self) -> Statement:
        statement, from_outer = self.statement, self._places.argsort()
        lazy = np.pad(statement.lazy, (0, len(from_outer) - len(statement.lazy)))
        return attrs.evolve(
            statement,
            sense="min" if statement.sign * self.factor > 0 else "max",
            integral_objective=abs(self.factor) * statement.integral_objective,
            offset=self.factor * statement.offset,
            row_lower=(self._units * statement.row_lower)[from_outer],
            row_upper=(self._units * statement.row_upper)[from_outer],
            lazy=lazy[from_outer],
            static=self._turned(statement.static),
            take_result=None,
        )

    def inner_names(self, block: str | None) -> list[str | None]:
        is_split = self.split is not None and block == self.split.name
        return [block, f"{block}, second half"] if is_split else [block]

    @property
    def most_in_half(self) -> float:
        """Less than the whole block's limit where that can be, so that both halves are needed."""
        assert self.split is not None
        upper = self.split.upper
        return math.ceil(upper / 2) if 2 <= upper < math.inf else upper

    def shared_dual(self, block: Block, duals: Floats) -> float:
        """Of the row that a block's halves share, or 0."""
        return float(duals[-1]) if self._shared is not None and block is self.split else 0.0

    def outer_duals(self, duals: Floats) -> Floats:
        return duals[self._places] * self._units / self.factor

    def inner_columns(
        self, items: Sequence[Column | ColumnBatch], block: str | None, half: int = 0
    ) -> list[Column]:
        packed, families = pack(items, self.statement.names), self.statement.rows
        turned, names, columns = self._turned(packed), self.inner_names(block), []
        for index in range(len(packed.costs)):
            inner = unpack(turned, index, families, names[half])
            entries = dict(inner.entries)
            if len(names) > 1 and self._shared is not None:
                if inner.ray:  # A ray needs a point in its own half, which no row can promise.
                    raise NotPossible
                entries[self._shared] = {0: 1.0}
            outer = unpack(packed, index, families, block)
            columns.append(attrs.evolve(inner, entries=entries, data=outer))
        return columns

    def _block_of(self, item: Column | ColumnBatch) -> str | None:
        return self.blocks[0].name if item.block is None and len(self.blocks) == 1 else item.block

    def inner_first_columns(self, items: Iterable[Column | ColumnBatch]) -> list[Column]:
        return [each for item in items for each in self.inner_columns([item], self._block_of(item))]

    def inner_pairs(self, pairs: Iterable[tuple[Column, float]]) -> list[tuple[Column, float]]:
        """The first half of a split block is filled first, with columns that are alike together."""
        inner, room = [], math.inf if self.split is None else self.most_in_half
        for column, value in sorted(pairs, key=lambda pair: repr(dict(pair[0].originals))):
            block, shares = self._block_of(column), [value]
            if len(self.inner_names(block)) > 1:
                shares = [min(value, room), value - min(value, room)]
                room -= shares[0]
            for half, share in enumerate(shares):
                inner += [(each, share) for each in self.inner_columns([column], block, half)]
        return [pair for pair in inner if pair[1]]

    def outer_solution(self, inner: Solution) -> Solution:
        """A column that both halves use is listed twice."""
        pool = _OuterPool(list(inner.pool.packed.data), self.statement, self.outer.blocks)
        return attrs.evolve(inner, objective=inner.objective / self.factor + 0.0, pool=pool)

    def outer_result(self, inner: Result) -> Result:
        return attrs.evolve(
            inner,
            objective=inner.objective / self.factor + 0.0,
            bound=inner.bound / self.factor + 0.0,
            solution=None if inner.solution is None else self.outer_solution(inner.solution),
            pool=[column.data for column in inner.pool],
            duals=None,
            history=(),
            evidence=None,
        )
