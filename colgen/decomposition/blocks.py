"""The blocks of a compact model as programs of their own, with identical ones merged."""

from __future__ import annotations

import itertools
from collections.abc import Hashable
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import sparse

from ..problem.program import Program
from ..support.arrays import Ints
from .compact import CompactModel
from .implications import with_implied_bounds
from .structure import LINKING, MASTER, Structure


@attrs.frozen(eq=False, repr=False)
class CompactBlock:
    """A block of a :class:`Decomposition`, or several identical ones.

    Attributes
    ----------
    name
        As in messages.
    variables
        The names of the first copy's variables. An oracle's arrays are in this order.
    copies
        How many identical blocks this stands for.
    """

    name: str
    variables: list[str]
    positions: Ints
    program: Program
    linking_entries: sparse.csr_array
    master: Program

    def __repr__(self) -> str:
        rows, count = self.program.matrix.shape
        return f"<CompactBlock '{self.name}': {self.copies} x {rows} rows, {count} variables>"

    @property
    def copies(self) -> int:
        return len(self.positions)


class Split(NamedTuple):
    """``master`` has the linking rows, and then a row for each block's copy of a linking variable.

    Its variables are the compact model's at ``static``.
    """

    master: Program
    master_rows: Ints
    static: Ints
    blocks: list[CompactBlock]


def entry_lists(matrix: sparse.csr_array, labels: list[Any] | None = None) -> list[tuple[Any, ...]]:
    """Each row's or column's entries, as (label of the other side, value)."""
    others = matrix.indices.tolist()
    pairs = list(
        zip(
            others if labels is None else [labels[at] for at in others],
            matrix.data.tolist(),
            strict=True,
        )
    )
    first = matrix.indptr.tolist()
    return [tuple(sorted(pairs[start:stop])) for start, stop in itertools.pairwise(first)]


def _ranks(keys: list[Any]) -> list[int]:
    rank = {key: at for at, key in enumerate(sorted(set(keys)))}
    return [rank[key] for key in keys]


def _canonical(program: Program, linking_entries: sparse.csr_array) -> tuple[Ints, Hashable]:
    """An order of the variables, and a key that two blocks share only if they are then the same."""
    by_row = program.matrix.tocsr()
    own = (program.costs, program.lower, program.upper, program.integer)
    facts = list(zip(entry_lists(linking_entries), *(each.tolist() for each in own), strict=True))
    sides = list(zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True))
    colours = _ranks(facts)
    for _ in range(2 if len(set(colours)) < len(colours) else 0):  # Tell apart by their rows.
        row_colours = _ranks(list(zip(sides, entry_lists(by_row, colours), strict=True)))
        colours = _ranks(list(zip(colours, entry_lists(program.matrix, row_colours), strict=True)))
    order = np.argsort(colours, kind="stable")
    rows = sorted(zip(sides, entry_lists(by_row, order.argsort().tolist()), strict=True))
    return order, (tuple(facts[at] for at in order), tuple(rows))


def _part(program: Program, matrix: sparse.csr_array, rows: Ints, variables: Ints) -> Program:
    return Program(
        program.costs[variables],
        sparse.csc_array(matrix[:, variables]),
        program.lower[variables],
        program.upper[variables],
        program.row_lower[rows],
        program.row_upper[rows],
        program.integer[variables],
    )


def split(model: CompactModel, structure: Structure) -> Split:
    program, (of_row, of_variable) = model.program, structure
    master_rows, static = (of_row == MASTER).nonzero()[0], (of_variable < 0).nonzero()[0]
    rows_of = [(of_row == block).nonzero()[0] for block in range(structure.block_count)]
    matrices = [model.by_row[rows] for rows in rows_of]
    variables_of = [np.unique(matrix.indices) for matrix in matrices]
    copied = [own[of_variable[own] == LINKING] for own in variables_of]
    every_copy = np.concatenate([np.empty(0, np.int64), *copied])
    copy_count, first_copy = len(every_copy), len(master_rows)

    # A block's copy of a linking variable, less the master's, is zero. The master's has the cost.
    ties = sparse.csr_array(
        (-np.ones(copy_count), (np.arange(copy_count), every_copy)), (copy_count, len(of_variable))
    )
    linking = sparse.vstack([model.by_row[master_rows], ties], format="csc")
    master = _part(program, linking, master_rows, static)
    master = master._replace(
        row_lower=np.append(master.row_lower, np.zeros(copy_count)),
        row_upper=np.append(master.row_upper, np.zeros(copy_count)),
        offset=program.offset,
    )

    blocks: list[CompactBlock] = []
    known: dict[Hashable, tuple[int, Ints]] = {}
    for number, (rows, matrix, variables) in enumerate(
        zip(rows_of, matrices, variables_of, strict=True)
    ):
        is_copy = of_variable[variables] == LINKING
        own = with_implied_bounds(_part(program, matrix, rows, variables))
        own = own._replace(costs=np.where(is_copy, 0.0, own.costs))
        entries = sparse.csr_array(linking[:, variables].T)
        if count := int(is_copy.sum()):
            tied = (
                np.ones(count),
                (is_copy.nonzero()[0], np.arange(first_copy, first_copy + count)),
            )
            entries = sparse.diags_array(1.0 * ~is_copy) @ entries + sparse.csr_array(
                tied, entries.shape
            )
            entries.eliminate_zeros()
            first_copy += count
        order, key = _canonical(own, entries)
        whole_bounds = np.append(own.lower[own.integer], own.upper[own.integer])
        if key in known and np.isfinite(whole_bounds).all():  # Else branching might never end.
            at, first_order = known[key]
            positions = np.vstack([blocks[at].positions, variables[order][first_order.argsort()]])
            blocks[at] = attrs.evolve(blocks[at], positions=positions)
        else:
            known[key] = len(blocks), order
            names = [model.variable_names[at] for at in variables]
            blocks.append(
                CompactBlock(f"block {number + 1}", names, variables[None], own, entries, master)
            )
    return Split(master, master_rows, static, blocks)
