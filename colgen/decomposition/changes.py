"""What a decomposition carries over when its Pyomo model changes: the structure, and columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..lp.certificates import is_integer_solution
from ..problem.column import Column
from ..problem.options import OptionKeywords
from ..problem.packing import items_of
from ..problem.rows import Named
from .blocks import CompactBlock
from .compact import CompactModel
from .detection import detect
from .oracles import BlockOracle
from .structure import (
    LINKING,
    MASTER,
    UNLISTED,
    Structure,
    completed,
    structure_of,
    without_blocks,
)

DETECTED = "detected"


class FirstStructure(NamedTuple):
    """What ``decompose`` found, and from what. ``master`` is its argument of that name."""

    model: CompactModel
    structure: Structure
    origin: str
    master: Sequence[Named | str]

    def carried_over_to(self, model: CompactModel) -> Structure:
        """Rows keep their blocks, by name, so that the blocks' oracles can stay.

        A new row joins the one block that it touches, forms a new block, or joins the master.
        """
        if self.origin == DETECTED and not self.structure.block_count:
            return detect(model) or without_blocks(model.by_row)
        first, (of_row, of_variable) = self.model, self.structure
        # A row whose variables were all fixed was in the master only for lack of them.
        placed = np.where(np.diff(first.by_row.indptr) > 0, of_row, UNLISTED)
        block_of = dict(zip(first.row_names, placed.tolist(), strict=True))
        rows = np.array([block_of.get(name, UNLISTED) for name in model.row_names], np.int64)
        rows[model.rows_of(self.master, may_be_gone=True)] = MASTER
        linking_names = {first.variable_names[at] for at in np.flatnonzero(of_variable == LINKING)}
        linking = np.array([name in linking_names for name in model.variable_names], bool)
        listing = Structure(rows, np.where(linking, LINKING, UNLISTED))
        return structure_of(model.by_row, completed(model.by_row, listing), linking)


def restated_columns(
    options: OptionKeywords, blocks: Sequence[CompactBlock], oracles: Sequence[BlockOracle]
) -> OptionKeywords:
    """The options that hold columns, which may stem from a solve before the model changed.

    Each column gets its cost and entries anew from its values. One that is no solution of its block
    any more is left out of the first columns, and is an error in a start.
    """
    by_name = {block.name: (block, oracle) for block, oracle in zip(blocks, oracles, strict=True)}

    def restated(column: Column) -> Column | None:
        if column.block not in by_name or column.ray:
            return None
        block, oracle = by_name[column.block]
        fits = np.shape(column.data) == (len(block.variables),)
        fits = fits and is_integer_solution(block.program, column.data)
        return oracle.column(column.data) if fits else None

    given = [each for each in items_of(options.get("columns")) if isinstance(each, Column)]
    changed: OptionKeywords = {"columns": [new for each in given if (new := restated(each))]}
    if (start := options.get("start_columns")) is not None:
        pairs = [(restated(column), weight) for column, weight in start]
        if any(column is None for column, _ in pairs):
            raise InputError("A column in start_columns does not fit the model as it is now")
        changed["start_columns"] = [(column, weight) for column, weight in pairs if column]
    return changed
