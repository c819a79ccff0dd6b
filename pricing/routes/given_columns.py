"""The user's first columns, start and lazy rows, in a solve with blocks of paths.

The columns of such a block are made anew from their data. So they have their originals, and none
can be something that no path is.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from colgen.errors import InputError
from colgen.problem.column import Column, ColumnBatch
from colgen.problem.cut import Cut
from colgen.problem.options import Options
from colgen.problem.oracle import Block
from colgen.problem.packing import items_of, pack, unpack
from colgen.problem.solution import Solution
from colgen.problem.statement import Statement
from colgen.support.arrays import Floats

from .model.network import Network
from .model.statement import PathStatement

_SAME = 1e-9  # Of a given column's numbers: how far they may be from those of its path.
Separate = Callable[[Solution], Cut | Iterable[Cut] | None]


def with_known_keys(separate: Separate, blocks: Sequence[PathStatement]) -> Separate:
    """The same callback, which raises if a cut names an original that is no edge of these blocks.

    With no other columns in the solve, that is a slip, and the cut would not say what was meant.
    """

    @functools.wraps(separate)
    def checked(solution: Solution) -> list[Cut]:
        found = separate(solution)
        cuts = [found] if isinstance(found, Cut) else list(found or ())
        for key in (key for cut in cuts if isinstance(cut, Cut) for key in cut.originals):
            if all(block.link_of(key) is None for block in blocks):
                raise InputError(
                    f"A cut names the original {key!r}, which is the key of no edge. The keys look "
                    f"like {blocks[0].key_of(0)!r}"
                )
        return cuts

    return checked


class GivenColumns:
    """A column that names no block belongs to the only one, if the solve has just one."""

    def __init__(self, master: Statement, blocks: Sequence[Block], options: Options) -> None:
        self._master, self._only = master, blocks[0].name if len(blocks) == 1 else None
        self._first = self._one_by_one(items_of(options.columns))
        start = list(options.start_columns or ())
        if any(isinstance(each, Column) for each in start):
            raise InputError("start_columns takes pairs of a column and its value")
        self._start = self._one_by_one(column for column, _ in start)
        self._start_values = [value for _, value in start]

    def _one_by_one(self, items: Iterable[Column | ColumnBatch]) -> list[Column]:
        columns, rows = [], self._master.rows
        for item in items:
            if item.block is None and self._only is None:
                raise InputError(
                    "With several blocks, a given column must name its own. Give each block a "
                    "name=, which PathBlock.column then puts on its columns"
                )
            packed, block = pack([item], self._master.names), item.block or self._only
            columns += [unpack(packed, at, rows, block) for at in range(len(packed.costs))]
        return columns

    def outside(self, names: Sequence[str | None]) -> list[Column]:
        """Those that belong to none of these blocks."""
        return [each for each in (*self._first, *self._start) if each.block not in names]

    def _numbers(self, column: Column) -> Floats:
        return np.concatenate([[column.cost], *map(column.dense, self._master.rows)])

    def _made_anew(self, column: Column, networks: Sequence[Network]) -> Column:
        network = next((each for each in networks if each.name == column.block), None)
        if network is None:
            return column
        path = network.notation.checked_path(column.data)
        Network.column_of(network.stated, column.data)  # It raises if the path breaks a rule.
        (made,) = self._one_by_one([network.columns(path)])
        given, true = self._numbers(column), self._numbers(made)
        is_same = np.allclose(given, true, _SAME, _SAME * np.abs(true).max())
        if network.stated.variables is None and not is_same:
            raise InputError(
                f"The column of the path {column.data} has another cost or other entries than its "
                f"edges add up to in '{column.block}'. PathBlock.column makes the right one"
            )
        return made

    def first(self, networks: Sequence[Network]) -> list[Column]:
        return [self._made_anew(each, networks) for each in self._first]

    def start(self, networks: Sequence[Network]) -> list[tuple[Column, float]]:
        columns = [self._made_anew(each, networks) for each in self._start]
        return list(zip(columns, self._start_values, strict=True))
