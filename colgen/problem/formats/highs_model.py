"""A program as a model in highspy."""

from __future__ import annotations

import highspy
import numpy as np

from ..program import Program


def pass_program(highs: highspy.Highs, program: Program, sense: int = 1) -> highspy.HighsStatus:
    """Hand over a program, and return HiGHS's status."""
    matrix = program.matrix
    return highs.passModel(
        *(matrix.shape[1], matrix.shape[0], matrix.nnz, 1, sense, program.offset),
        *(program.costs, program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        program.integer.astype(np.int32),
    )
