"""A MIP in which some blocks are stated by variables of their own, and not by their columns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..problem.column import ColumnBatch
from ..problem.oracle import Formulation
from ..problem.program import Program
from ..support.arrays import Floats


def with_formulations(
    program: Program, sign: float, parts: Sequence[tuple[Formulation, float, float]]
) -> Program:
    """Each part has bounds on its block's total. Its variables and rows follow the program's.

    The program minimises, and its first rows are the master's own. A part's first row is its total.
    """
    rows, formulations = len(program.row_lower), [part for part, _, _ in parts]
    entries = sparse.hstack([part.entries for part in formulations], format="csc")
    entries.resize(rows, entries.shape[1])
    own_rows = [
        sparse.vstack([sparse.csr_array(part.counts[None]), part.balance]) for part in formulations
    ]
    bounds = np.concatenate(
        [[(lower, upper), *[(0.0, 0.0)] * part.balance.shape[0]] for part, lower, upper in parts]
    )
    zeros = np.zeros(entries.shape[1])
    blocks = [[program.matrix, entries], [None, sparse.block_diag(own_rows)]]
    return program._replace(
        costs=np.concatenate([program.costs, *(sign * part.costs for part in formulations)]),
        matrix=sparse.csc_array(sparse.block_array(blocks)),
        lower=np.append(program.lower, zeros),
        upper=np.append(program.upper, zeros + np.inf),
        row_lower=np.append(program.row_lower, bounds[:, 0]),
        row_upper=np.append(program.row_upper, bounds[:, 1]),
        integer=np.append(program.integer, zeros == 0),
    )


def columns_in(parts: Sequence[Formulation], values: Floats) -> tuple[list[ColumnBatch], Floats]:
    """The columns that a point of such a program makes up in these blocks, and their values."""
    sizes = np.array([len(part.costs) for part in parts])
    own = np.split(values[len(values) - sizes.sum() :], sizes.cumsum()[:-1])
    found = [part.columns_of(each) for part, each in zip(parts, own, strict=True)]
    return [batch for batch, _ in found], np.concatenate([each for _, each in found])
