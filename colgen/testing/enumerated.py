"""The master over all its columns, and its optimum by means that are not the engine's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse
from scipy.optimize import OptimizeResult

from ..errors import InputError, SolverError
from ..lp.scaling import cost_unit
from ..problem.column import Column
from ..problem.master import Master
from ..problem.oracle import Block, Pricing, blocks_of
from ..problem.packing import items_of, pack
from ..problem.program import Program
from . import exact
from .audit import Enumeration, listed

_DECIDED = (0, 2, 3)  # SciPy's codes for optimal, infeasible and unbounded.
_EXACT_WORK = 200_000  # Rows squared times columns, over all nodes, that take about a second.


def bounded_blocks(pricing: Pricing) -> list[Block]:
    return [block for block in blocks_of(pricing) if block.has_bounds]


def enumerated_program(
    master: Master, pricing: Pricing, columns: Sequence[Column], integer: bool
) -> Program:
    """As if minimising. The master's rows are followed by one for each block with bounds."""
    program = master.statement.program(pack(items_of(columns), master.statement.names), integer)
    bounded = bounded_blocks(pricing)
    if bounded and len(blocks_of(pricing)) > 1 and any(each.block is None for each in columns):
        raise InputError("With several blocks, each enumerated column must name its block")
    counts = np.zeros((len(bounded), len(program.costs)))
    for row, block in zip(counts, bounded, strict=True):
        row[len(master.statement.lower) :] = [
            each.block in (block.name, None) and not each.ray for each in columns
        ]
    return program._replace(
        costs=master.statement.sign * program.costs,
        offset=master.statement.sign * program.offset,
        matrix=sparse.vstack([program.matrix, sparse.csc_array(counts)], format="csc"),
        row_lower=np.append(program.row_lower, [block.lower for block in bounded]),
        row_upper=np.append(program.row_upper, [block.upper for block in bounded]),
    )


def _exact_minimum(program: Program, most_nodes: int) -> exact.Number:
    found = exact.minimum(exact.rational(program), program.integer.tolist(), most_nodes)
    return found + Fraction(program.offset)


def exact_optimum(
    master: Master,
    columns: Enumeration,
    *,
    pricing: Pricing = None,
    integer: bool = False,
    node_limit: int = 2000,
) -> Fraction | float:
    """The optimum of a small master over all its columns, in rational arithmetic.

    It is infinite if the master is infeasible or unbounded, as :attr:`Result.objective` is.
    ``pricing`` is needed only for its blocks' bounds.
    """
    program = enumerated_program(master, pricing, listed(columns), integer)
    try:
        return int(master.statement.sign) * _exact_minimum(program, node_limit)
    except exact.TooHard:
        raise SolverError(f"The exact search needs over {node_limit} nodes") from None


def _scipy_minimum(program: Program) -> float:
    def run(costs: np.ndarray, whole: ArrayLike) -> OptimizeResult:
        """A failure of SciPy's solver must not pass for infeasibility."""
        for presolve in (False, True):
            found = optimize.milp(
                costs,
                constraints=(program.matrix, program.row_lower, program.row_upper),
                bounds=(program.lower, program.upper),
                integrality=whole,
                options={"mip_rel_gap": 0, "presolve": presolve},
            )
            if found.status in _DECIDED:
                return found
        raise SolverError(f"SciPy could not solve the enumerated master: {found.message}")

    unit = cost_unit(program.costs)
    if run(0 * program.costs, False).status != 0:
        return math.inf
    if run(program.costs / unit, False).status != 0:
        return -math.inf if run(0 * program.costs, program.integer).status == 0 else math.inf
    found = run(program.costs / unit, program.integer)
    return found.fun * unit + program.offset if found.status == 0 else math.inf


def minimum(program: Program) -> float:
    """Exactly where that is quick, and else by SciPy."""
    rows, columns = program.matrix.shape
    nodes = _EXACT_WORK // (max(rows, 4) ** 2 * max(columns, 10))
    try:
        return float(_exact_minimum(program, min(nodes, 300)))
    except exact.TooHard:
        return _scipy_minimum(program)
